use crate::container::{Hook, ServiceModifier};
use crate::recipe::{HookOutput, Recipe, kind::CanDispose, unerase};
use crate::sync::box_future;
use bevy_tasks::ConditionalSend;
use std::{sync::Arc, time::Duration};

impl<K> Recipe<K> {
    /// Runs `hook` on Bevy's `IoTaskPool` when an instance is disposed, after its other hooks. The
    /// hook may return a `Result`. Several run one after the other.
    ///
    /// No frame waits for it. What the service was built from is disposed only after it, and a
    /// replacement that is async or built by a system starts only after it. A teardown that begins
    /// outside the main world waits for the next frame.
    ///
    /// The exit, and dropping the app, give each such hook
    /// [`ToorSettings::exit_timeout`](crate::ToorSettings::exit_timeout). One that takes longer is
    /// dropped and reported as an error. A running app waits for as long as it takes, unless the
    /// recipe has a [`dispose_timeout`](Self::dispose_timeout).
    ///
    /// ```
    /// # use {bevy_app::prelude::*, bevy_toor::prelude::*, std::sync::Arc};
    /// struct SaveServer;
    ///
    /// impl SaveServer {
    ///     async fn upload(&self) -> std::io::Result<()> {
    ///         Ok(())
    ///     }
    /// }
    ///
    /// App::new().add_plugins(ToorPlugin).add_services(
    ///     Singleton::<SaveServer>::lazy(|| SaveServer)
    ///         .on_dispose_async(|server: Arc<SaveServer>| async move { server.upload().await }),
    /// );
    /// ```
    pub fn on_dispose_async<M, F>(
        mut self,
        hook: impl Fn(Arc<K::Service>) -> F + Send + Sync + 'static,
    ) -> Self
    where
        K: CanDispose,
        F: Future<Output: HookOutput<M>> + ConditionalSend + 'static,
    {
        self.registration.hooks.push(Hook::Async {
            share: K::share,
            run: Box::new(move |instance| {
                let future = hook(unerase::<K::Service>(instance).clone());
                box_future(async { future.await.into_result() })
            }),
        });
        self.with_modifier(ServiceModifier::OnDisposeAsync)
    }

    /// Gives up each of the recipe's [async hooks](Self::on_dispose_async) that has run for `limit`,
    /// or that the task pool has not started within it.
    ///
    /// The hook's future is dropped, that is reported as an error, and the next hook gets its turn.
    /// The limit holds in a running app, where the clock is read once a frame, and at the exit, in
    /// place of [`ToorSettings::exit_timeout`](crate::ToorSettings::exit_timeout). A second call
    /// replaces the first.
    pub fn dispose_timeout(mut self, limit: Duration) -> Self
    where
        K: CanDispose,
    {
        self.registration.limits.get_or_insert_default().dispose = Some(limit);
        self
    }
}
