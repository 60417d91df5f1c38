use crate::container::{Hook, ServiceModifier};
use crate::recipe::{HookOutput, Recipe, kind::CanRunTasks, unerase};
use crate::sync::box_future;
use bevy_tasks::ConditionalSend;
use std::sync::Arc;

impl<K> Recipe<K> {
    /// Runs `task` on Bevy's `IoTaskPool` for as long as each instance lives: from when it is ready
    /// until just before its first dispose hook, when the future is dropped.
    ///
    /// `Ok` ends only the task. An error or a panic disposes the instance, as a reset does, and
    /// counts as a failed attempt. With [`retry`](Self::retry) the service is built again after the
    /// next delay, and otherwise it has failed. The delays start again once an instance has lasted
    /// 10 s. So a task that ends with its connection is all that reconnecting takes.
    ///
    /// For [`while_used`](Self::while_used), a task that holds its `Arc` is a user like any other.
    ///
    /// ```
    /// # use {bevy_app::prelude::*, bevy_toor::prelude::*, std::{io, sync::Arc, time::Duration}};
    /// struct Backend;
    ///
    /// impl Backend {
    ///     async fn connect() -> io::Result<Self> {
    ///         Ok(Self)
    ///     }
    ///
    ///     /// Returns an error when the connection drops.
    ///     async fn pump(self: Arc<Self>) -> io::Result<()> {
    ///         std::future::pending().await
    ///     }
    /// }
    ///
    /// App::new().add_plugins(ToorPlugin).add_services(
    ///     Singleton::<Backend>::lazy_async(Backend::connect)
    ///         .with_task(Backend::pump)
    ///         .retry(std::iter::repeat(Duration::from_secs(1))),
    /// );
    /// ```
    pub fn with_task<M, F>(
        mut self,
        task: impl Fn(Arc<K::Service>) -> F + Send + Sync + 'static,
    ) -> Self
    where
        K: CanRunTasks,
        F: Future<Output: HookOutput<M>> + ConditionalSend + 'static,
    {
        let start = move |instance: &_| {
            let future = task(unerase::<K::Service>(instance).clone());
            box_future(async { future.await.into_result() })
        };
        self.registration.hooks.push(Hook::Task(Box::new(start)));
        self.with_modifier(ServiceModifier::WithTask)
    }
}
