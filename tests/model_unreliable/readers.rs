//! Reads services as the main world's systems do.

use std::sync::Arc;

use bevy_app::prelude::*;
use bevy_ecs::{prelude::*, schedule::SingleThreadedExecutor};
use bevy_state::prelude::*;
use bevy_toor::prelude::*;

use crate::{
    journal::Event,
    recipes::{AnyService, Context, Playing, Service},
    script::{Home, Id},
};

/// Adds a system that wants the service, and reads it in each frame.
pub fn watch<const N: Id>(app: &mut App, context: &Arc<Context>) {
    let context = context.clone();
    let system = move |service: Option<Res<Singleton<Service<N>>>>, state: Res<State<Playing>>| {
        note(service.as_deref(), &state, &context);
    };
    app.add_systems(Update, system);
    // One system at a time, in the same order in each run.
    app.edit_schedule(Update, |schedule| {
        schedule.set_executor(SingleThreadedExecutor::new());
    });
}

pub fn note_resource<const N: Id>(world: &World, context: &Context) {
    note::<N>(world.get_resource(), world.resource(), context);
}

fn note<const N: Id>(
    resource: Option<&Singleton<Service<N>>>,
    state: &State<Playing>,
    context: &Context,
) {
    let found = match resource.map(Singleton::try_get) {
        Some(Ok(service)) => Ok(service.serial()),
        Some(Err(error)) => Err(error.to_string()),
        None => Err("no resource".into()),
    };
    // The scope of a state shadows the root, so the main world sees its wrappers.
    let from = match context.specs[N].home {
        Home::Root if state.0 => Home::State,
        home => home,
    };
    context.journal.note(Event::Read(N, from, found));
}
