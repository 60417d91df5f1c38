//! Turns keys into the game's actions, one in each frame.

use std::{collections::VecDeque, time::Duration};

use bevy::{input::keyboard::KeyboardInput, prelude::*};
use bevy_toor::prelude::*;

use crate::{
    game::{
        flow::{Action, Input, Stage, Turn},
        map::Direction,
        players::Profile,
    },
    settings::Settings,
};

/// How often a key that is held down acts.
const REPEAT: Duration = Duration::from_millis(130);

pub fn plugin(app: &mut App) {
    app.add_services(Singleton::<Controls>::lazy(Controls::new).per_scope())
        .init_resource::<Pressed>()
        .add_systems(
            Update,
            (
                take_key.before(Turn::Input),
                steer.in_set(Turn::Input).run_if(in_state(Stage::Playing)),
                confirm_or_go_back.in_set(Turn::Input),
            ),
        );
}

/// The key of this frame, unless a menu has taken it.
#[derive(Resource, Default)]
pub struct Pressed(pub Option<KeyboardInput>);

impl Pressed {
    pub fn code(&self) -> Option<KeyCode> {
        self.0.as_ref().map(|key| key.key_code)
    }
}

/// One player's keys.
pub struct Controls {
    /// Up, left, down, right and wait.
    keys: [KeyCode; 5],
    pub help: &'static str,
}

impl Controls {
    fn new(profile: &Profile, settings: Options<Settings>) -> Self {
        use KeyCode::*;

        if (profile.seat == 0) == settings.swap_keys {
            Self {
                keys: [KeyW, KeyA, KeyS, KeyD, KeyE],
                help: "WASD move, E waits",
            }
        } else {
            Self {
                keys: [ArrowUp, ArrowLeft, ArrowDown, ArrowRight, Space],
                help: "Arrows move, Space waits",
            }
        }
    }

    fn action(&self, hero: Entity, key: KeyCode) -> Option<Action> {
        use Direction::*;

        let index = self.keys.iter().position(|&own| own == key)?;
        Some(Action::Move(
            hero,
            [Up, Left, Down, Right].get(index).copied(),
        ))
    }
}

/// Keys wait in a queue, so that a slow frame or two players at once lose none.
fn take_key(
    mut queue: Local<VecDeque<KeyboardInput>>,
    mut taken_at: Local<Duration>,
    mut keys: MessageReader<KeyboardInput>,
    mut pressed: ResMut<Pressed>,
    time: Res<Time<Real>>,
) {
    for key in keys.read().filter(|key| key.state.is_pressed()) {
        let is_due = queue.is_empty() && time.elapsed() > *taken_at + REPEAT;
        let repeats = !matches!(key.key_code, KeyCode::Enter | KeyCode::Escape);
        if !key.repeat || (repeats && is_due) {
            queue.push_back(key.clone());
        }
    }
    pressed.0 = queue.pop_front();
    if pressed.0.is_some() {
        *taken_at = time.elapsed();
    }
}

fn steer(
    pressed: Res<Pressed>,
    players: Query<(Entity, &ChildScope)>,
    mut input: ResMut<Input>,
) -> Result {
    if let Some(key) = pressed.code() {
        for (hero, player) in &players {
            input.0 = input.0.or(player.get::<Controls>()?.action(hero, key));
        }
    }
    Ok(())
}

pub fn confirm_or_go_back(pressed: Res<Pressed>, mut input: ResMut<Input>) {
    match pressed.code() {
        Some(KeyCode::Enter | KeyCode::NumpadEnter) => input.0 = Some(Action::Confirm),
        Some(KeyCode::Escape) => input.0 = Some(Action::Back),
        _ => {}
    }
}
