//! Takes over the terminal: keys in, frames out.

use std::{
    backtrace::{Backtrace, BacktraceStatus},
    panic,
    time::Duration,
};

use async_channel::Receiver;
use bevy_app::prelude::*;
use bevy_ecs::prelude::*;
use bevy_state::prelude::*;
use ratatui::{
    DefaultTerminal,
    crossterm::event::{self, KeyCode, KeyEvent, KeyModifiers},
};

use crate::{
    flow::{Account, Action, Input, Journal},
    map::Direction,
    view::View,
};

/// How long a frame waits for a key, which also sets the pace of the demo.
const FRAME: Duration = Duration::from_millis(35);

pub struct TerminalPlugin;

impl Plugin for TerminalPlugin {
    fn build(&self, app: &mut App) {
        app.add_systems(Startup, enter)
            .add_systems(First, read_key)
            .add_systems(PostUpdate, draw)
            .add_systems(Last, leave.run_if(on_message::<AppExit>));
    }
}

/// A plain resource and not a service: no reset should ever take the screen away.
#[derive(Resource)]
struct Console {
    terminal: DefaultTerminal,
    shows_report: bool,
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
    commands.insert_resource(Console {
        terminal,
        shows_report: false,
        panics,
    });
    Ok(())
}

fn leave(world: &mut World) {
    world.remove_resource::<Console>();
    if let Some(line) = world.resource::<Journal>().0.last() {
        println!("{line}");
    }
}

fn read_key(
    mut console: ResMut<Console>,
    mut input: ResMut<Input>,
    account: Res<State<Account>>,
) -> Result {
    if event::poll(FRAME)?
        && let Some(key) = event::read()?.as_key_press_event()
    {
        console.shows_report ^= key.code == KeyCode::Tab;
        input.0 = action(key, *account == Account::LoggedOut);
    }
    Ok(())
}

fn action(key: KeyEvent, is_typing: bool) -> Option<Action> {
    use KeyCode::*;

    Some(match key.code {
        Char('c') if key.modifiers.contains(KeyModifiers::CONTROL) => Action::Quit,
        Char(letter) if is_typing => Action::Type(letter),
        Esc if is_typing => Action::Quit,
        Up | Char('w' | 'k') => Action::Move(Direction::Up),
        Down | Char('s' | 'j') => Action::Move(Direction::Down),
        Left | Char('a' | 'h') => Action::Move(Direction::Left),
        Right | Char('d' | 'l') => Action::Move(Direction::Right),
        Char(' ' | '.') => Action::Wait,
        Char('q') => Action::Quit,
        Backspace => Action::Erase,
        Enter => Action::Confirm,
        Esc => Action::Back,
        _ => return None,
    })
}

fn draw(mut console: ResMut<Console>, view: View) -> Result {
    let shows_report = console.shows_report;
    console
        .terminal
        .draw(|frame| view.draw(frame, shows_report))?;
    Ok(())
}
