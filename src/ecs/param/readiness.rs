//! What a loading screen needs: progress, run conditions and events.

use super::service_id;
use crate::container::{Container, Summary};
use crate::error::{ScopeName, ServiceId, ToorError};
use crate::{ecs::view::WorldView, recipe::Services};
use bevy_app::AppLabel;
use bevy_ecs::{prelude::*, system::SystemParam};
use std::sync::{Arc, Weak};

/// How far loading has come, in the main world.
///
/// It counts the services in open scopes that are preloaded, or that wait and are
/// [wanted](crate::guide::loading#wanted-services). That includes child scopes, which
/// [`Services::progress`] leaves out.
#[derive(Resource, Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ServiceProgress {
    /// How many are built.
    pub ready: usize,
    /// How many have failed.
    pub failed: usize,
    /// How many there are, with those still on their way.
    pub total: usize,
}

impl ServiceProgress {
    /// Returns the share that is ready, from 0 to 1. With nothing to load, that is 1.
    pub fn fraction(&self) -> f32 {
        match self.total {
            0 => 1.0,
            total => self.ready as f32 / total as f32,
        }
    }

    pub(crate) fn of([pending, ready, failed]: [usize; 3]) -> Self {
        Self {
            ready,
            failed,
            total: pending + ready + failed,
        }
    }
}

impl Services {
    /// Returns how far loading has come in this scope and those around it, from any thread.
    ///
    /// Unlike `Res<ServiceProgress>`, it leaves out the scopes inside and beside this one. So one
    /// player's profile has no say in whether the server is ready. Nor has any key of a keyed service.
    ///
    /// ```
    /// # use {bevy_ecs::prelude::*, bevy_toor::prelude::*};
    /// fn is_healthy(services: Res<Services>) -> bool {
    ///     let progress = services.progress();
    ///     progress.ready == progress.total
    /// }
    /// ```
    #[must_use]
    pub fn progress(&self) -> ServiceProgress {
        ServiceProgress::of(self.container.load_counts(self.scope_in_graph()))
    }
}

/// A run condition: the service `T` can be read without waiting, and is not known to have failed.
///
/// Asking makes `T` wanted. It is `false` if `T` is not registered or its scope is closed.
/// `Singleton<T>` means the same as `T`.
///
/// ```
/// # use {bevy_app::prelude::*, bevy_ecs::prelude::*, bevy_toor::prelude::*};
/// # struct Db;
/// # fn save(_: Res<Singleton<Db>>) {}
/// # let mut app = App::new();
/// app.add_systems(Update, save.run_if(service_ready::<Db>));
/// ```
pub fn service_ready<T: ?Sized + 'static>(mut input: ConditionInput) -> bool {
    let is_ready = |view: &WorldView| view.container.is_ready(view.scope, &service_id::<T>());
    input.answer(is_ready) == Some(true)
}

/// A run condition: every service that [`ServiceProgress`] counts is ready. A failure keeps it `false`.
pub fn services_ready(mut input: ConditionInput, _asks: Option<Res<ServiceProgress>>) -> bool {
    let is_done = |it: Summary| it.pending + it.failed == 0;
    input.answer(|view| is_done(view.container.summary())) != Some(false)
}

/// Returns a run condition: the scope with this label is declared and open.
pub fn scope_is_open(label: impl AppLabel) -> impl FnMut(Option<Res<Services>>) -> bool + Clone {
    let (label, mut last) = (label.intern(), LastAnswer::default());
    move |services| {
        services.is_some_and(|it| last.get(&it.container, || it.container.is_open(label)))
    }
}

/// What the run conditions read.
#[derive(SystemParam, derive_more::Debug)]
#[debug("ConditionInput")]
pub struct ConditionInput<'w, 's>(Option<Res<'w, WorldView>>, Local<'s, LastAnswer>);

impl ConditionInput<'_, '_> {
    /// Returns `None` in a world without services.
    fn answer(&mut self, ask: impl FnOnce(&WorldView) -> bool) -> Option<bool> {
        let view = self.0.as_ref()?;
        Some(self.1.get(&view.container, || ask(view)))
    }
}

/// Saves a run condition the container's lock for as long as nothing changes there.
#[derive(Clone, Default)]
struct LastAnswer(Option<(Weak<Container>, usize, bool)>);

impl LastAnswer {
    fn get(&mut self, container: &Arc<Container>, ask: impl FnOnce() -> bool) -> bool {
        let (address, now) = (Arc::as_ptr(container), container.graph_version());
        match self.0 {
            Some((ref of, version, answer)) if of.as_ptr() == address && version == now => answer,
            _ => self.0.insert((Arc::downgrade(container), now, ask())).2,
        }
    }
}

/// Triggered in the main world when a singleton, a managed resource or options have been built.
///
/// Like [`ServiceFailed`] and [`ServiceDisposed`], it comes by the end of the frame, and not for
/// the services of child scopes.
#[derive(Event, Clone, Debug)]
#[non_exhaustive]
pub struct ServiceReady {
    /// The service. Test it with [`ServiceId::is`].
    pub service: ServiceId,
    /// The scope that owns it.
    pub scope: ScopeName,
}

/// Triggered in the main world when a service has failed, by itself or through a dependency.
#[derive(Event, Clone, Debug)]
#[non_exhaustive]
pub struct ServiceFailed {
    /// The service. Test it with [`ServiceId::is`].
    pub service: ServiceId,
    /// The scope that owns it.
    pub scope: ScopeName,
    /// Why it failed.
    pub error: ToorError,
    /// Whether it is [optional](crate::Recipe::optional), so that its readers go on without it.
    pub is_optional: bool,
    /// Whether it was a rebuild that failed, and readers still get the instance that was
    /// [kept](crate::Recipe::keep_while_rebuilding) through it.
    pub keeps_old_instance: bool,
}

/// Triggered in the main world when an instance has been disposed.
#[derive(Event, Clone, Debug)]
#[non_exhaustive]
pub struct ServiceDisposed {
    /// The service. Test it with [`ServiceId::is`].
    pub service: ServiceId,
    /// The scope that owned it.
    pub scope: ScopeName,
}

#[test]
fn condition_asks_again_only_after_a_change_or_of_another_container() {
    // In unit tests the container's lock is one of `shuttle`'s.
    shuttle::check_dfs(
        || {
            let [container, other] = [(); 2].map(|()| Container::new());
            let mut last = LastAnswer::default();
            assert!(last.get(&other, || true));
            assert!(!last.get(&container, || false));
            assert!(!last.get(&container, || unreachable!("nothing has changed")));
            container.wake();
            assert!(last.get(&container, || true));
        },
        None,
    );
}
