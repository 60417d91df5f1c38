//! Taking over the app's sub-apps, which only the `App` can reach.
//!
//! After [`attach_sub_apps`], a scope's sub-app has a [`Driver`] as its extract function, and any
//! other sub-app's extract function is wrapped, once.

use super::driver::{AlreadyRun, Driver, take_extract};
use super::{commands::HeldCommands, own_schedule};
use crate::ecs::frame::{self, Phase, exit};
use crate::ecs::init::init;
use crate::ecs::{errors::report, liveness::Liveness, resource, view::WorldView, view::container};
use crate::{container::ScopeKey, error::ScopeName, error::ToorError};
use bevy_app::{InternedAppLabel, MainScheduleOrder, SubApps, prelude::*};
use bevy_ecs::prelude::*;
use bevy_platform::collections::HashMap;

#[derive(Resource, Default)]
struct KnownSubApps {
    scopes: Vec<ScopeApp>,
    others: HashMap<InternedAppLabel, Liveness>,
}

struct ScopeApp {
    label: InternedAppLabel,
    scope: ScopeKey,
    driver: Liveness,
    /// Whether the loss of the driver has been reported.
    is_reported: bool,
}

pub(super) fn add_scope(world: &mut World, label: InternedAppLabel, scope: ScopeKey) {
    let mut known = init::<KnownSubApps>(world);
    known.scopes.push(ScopeApp {
        label,
        scope,
        driver: Liveness::default(),
        is_reported: false,
    });
    frame::add_frame_hook(world, Phase::Change, report_detached);
}

/// Brings each scope's sub-app up to date, and takes over the sub-apps that are new or replaced.
pub(crate) fn attach_sub_apps(app: &mut App) {
    // The one that is always there ends the update.
    if !frame::prepare_app(app) || app.sub_apps().sub_apps.len() == 1 {
        return;
    }
    let container = container(app.world()).clone();
    let SubApps { main, sub_apps } = app.sub_apps_mut();
    let known = &mut *init::<KnownSubApps>(main.world_mut());
    for (&label, sub_app) in sub_apps.iter_mut() {
        if label != exit::last_label()
            && known.scopes.iter().all(|scope| scope.label != label)
            && !known.others.get(&label).is_some_and(Liveness::is_alive)
            && let Some(extract) = take_extract(sub_app)
        {
            let wrapper = Liveness::of_extract(sub_app, extract);
            known.others.insert(label, wrapper);
        }
    }
    for scope in &mut known.scopes {
        let Some(sub_app) = sub_apps.get_mut(&scope.label) else {
            continue;
        };
        if !sub_app.world().contains_resource::<WorldView>() {
            frame::connect(sub_app.world_mut(), &container, Some(scope.scope));
            init::<HeldCommands>(sub_app.world_mut());
            init::<AlreadyRun>(sub_app.world_mut());
            sub_app.init_resource::<MainScheduleOrder>();
            sub_app.add_message::<AppExit>();
        }
        own_schedule::wrap(sub_app);
        if !scope.driver.is_alive() {
            let mut driver = Driver::new(sub_app, scope.label, container.clone());
            let update = move |main: &mut World, world: &mut World| driver.update(main, world);
            (scope.driver, scope.is_reported) = (Liveness::of_extract(sub_app, update), false);
        }
        resource::sync(sub_app.world_mut());
    }
}

/// Has the scopes' worlds release whatever was read from them between frames.
pub(crate) fn release_sub_apps(app: &mut App) {
    for sub_app in app.sub_apps_mut().sub_apps.values_mut() {
        if sub_app.world().contains_resource::<WorldView>() {
            resource::release_all(sub_app.world_mut());
        }
    }
}

fn report_detached(world: &mut World) {
    let is_new = |scope: &&mut ScopeApp| !scope.driver.is_alive() && !scope.is_reported;
    while let known = world.resource_mut::<KnownSubApps>().into_inner()
        && let Some(scope) = known.scopes.iter_mut().find(is_new)
    {
        scope.is_reported = true;
        let problem = "has lost its sub-app or its extract function: insert the sub-app and call \
                       `set_extract` before `add_scope`, or call `App::finish` after them";
        let error = invalid_scope(scope.label, problem);
        report(world, BevyError::error(error));
    }
}

pub(super) fn invalid_scope(label: InternedAppLabel, problem: &str) -> ToorError {
    let (scope, problem) = (ScopeName::Named(label), problem.into());
    ToorError::InvalidScope { scope, problem }
}
