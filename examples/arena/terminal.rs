//! Takes over the terminal: keys in, frames out.

use std::{
    backtrace::{Backtrace, BacktraceStatus},
    panic,
    time::Duration,
};

use async_channel::Receiver;
use bevy::prelude::*;
use bevy_toor::prelude::*;
use ratatui::{
    DefaultTerminal,
    crossterm::event::{self, KeyCode, KeyModifiers},
};

use crate::{
    game::{
        flow::{Action, Input, Journal, Screen, Turn},
        hero::Hero,
        map::Direction,
        players::Names,
    },
    view::View,
};

/// How long a frame waits for a key, which also sets the pace of the demo.
const FRAME: Duration = Duration::from_millis(35);

pub struct TerminalPlugin;

impl Plugin for TerminalPlugin {
    fn build(&self, app: &mut App) {
        app.add_systems(Startup, enter)
            .add_systems(Update, read_key.before(Turn::Input))
            .add_systems(PostUpdate, draw)
            .add_systems(Last, leave.run_if(on_message::<AppExit>));
    }
}

/// A plain resource and not a service: no reset should ever take the screen away.
#[derive(Resource)]
struct Console {
    terminal: DefaultTerminal,
    panics: Receiver<String>,
}

/// Also runs when a panic unwinds through the app.
impl Drop for Console {
    fn drop(&mut self) {
        ratatui::restore();
        while let Ok(message) = self.panics.try_recv() {
            eprintln!("{message}");
        }
    }
}

fn enter(mut commands: Commands) -> Result {
    let terminal = ratatui::try_init()?;
    // Ratatui's hook gives the terminal back at any panic, but the game outlives one in a
    // constructor, such as redb's on a damaged file. So the messages wait until the end.
    let (sender, panics) = async_channel::unbounded();
    panic::set_hook(Box::new(move |info| {
        let backtrace = Backtrace::capture();
        let message = match backtrace.status() {
            BacktraceStatus::Captured => format!("{info}\n{backtrace}"),
            _ => info.to_string(),
        };
        if let Err(unsent) = sender.try_send(message) {
            eprintln!("{}", unsent.into_inner());
        }
    }));
    commands.insert_resource(Console { terminal, panics });
    Ok(())
}

fn leave(world: &mut World) {
    world.remove_resource::<Console>();
    if let Some(line) = world.resource::<Singleton<Journal>>().lines().pop() {
        println!("{line}");
    }
}

fn read_key(
    mut input: ResMut<Input>,
    mut names: ResMut<Names>,
    screen: Res<State<Screen>>,
    hero: Option<Single<Entity, With<Hero>>>,
) -> Result {
    use KeyCode::*;

    if !event::poll(FRAME)? {
        return Ok(());
    }
    let Some(key) = event::read()?.as_key_press_event() else {
        return Ok(());
    };
    let is_typing = *screen == Screen::Menu;
    let step = |direction| hero.map(|hero| Action::Move(*hero, direction));
    input.0 = match key.code {
        Char('c') if key.modifiers.contains(KeyModifiers::CONTROL) => Some(Action::Quit),
        Char(letter) if is_typing => {
            names.push(0, letter);
            None
        }
        Backspace if is_typing => {
            names.pop(0);
            None
        }
        Esc if is_typing => Some(Action::Quit),
        Up | Char('w' | 'k') => step(Some(Direction::Up)),
        Down | Char('s' | 'j') => step(Some(Direction::Down)),
        Left | Char('a' | 'h') => step(Some(Direction::Left)),
        Right | Char('d' | 'l') => step(Some(Direction::Right)),
        Char(' ' | '.') => step(None),
        Char('g') => Some(Action::GiveUp),
        Char('q') => Some(Action::Quit),
        Enter => Some(Action::Confirm),
        Esc => Some(Action::Back),
        _ => None,
    };
    Ok(())
}

fn draw(mut console: ResMut<Console>, view: View) -> Result {
    console.terminal.draw(|frame| view.draw(frame))?;
    Ok(())
}
