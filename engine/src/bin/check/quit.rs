//! Ends the game once it has been played enough.

use std::process::{self, Command};

use bevy::{diagnostic::FrameCount, prelude::*};

use crate::{game::Screen, probe};

const MIN_FRAMES: u32 = 120;
/// When to stop waiting for the readers, so that the check can name those that do not run.
const MAX_FRAMES: u32 = 600;

#[derive(Resource, Clone, Copy, Debug)]
pub enum Quit {
    AppExit,
    CtrlC,
}

impl Quit {
    pub fn expected_exit(self) -> AppExit {
        match self {
            Self::AppExit => AppExit::Success,
            Self::CtrlC => AppExit::from_code(130),
        }
    }
}

impl Plugin for Quit {
    fn build(&self, app: &mut App) {
        app.insert_resource(*self)
            .add_systems(Update, quit.run_if(has_played_enough.and_then(run_once)));
    }
}

/// Waits for a level, so that the exit has a state's service to dispose too.
fn has_played_enough(frame: Res<FrameCount>, screen: Res<State<Screen>>) -> bool {
    let is_done = frame.0 >= MIN_FRAMES && probe::readers_have_seen_enough();
    (is_done && *screen.get() == Screen::Playing) || frame.0 >= MAX_FRAMES
}

fn quit(how: Res<Quit>, mut exit: MessageWriter<AppExit>) -> Result {
    match *how {
        Quit::AppExit => {
            exit.write(AppExit::Success);
        }
        Quit::CtrlC => {
            // Bevy takes a second SIGINT as an order to stop at once, so this must run only once.
            let kill = format!("kill -INT {}", process::id());
            let status = Command::new("sh").args(["-c", &kill]).status()?;
            assert!(status.success(), "`{kill}` failed");
        }
    }
    Ok(())
}
