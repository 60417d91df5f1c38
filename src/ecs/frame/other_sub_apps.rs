//! Sub-apps that are no scope, and read the main world's services in their extract function.

use std::{
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
    sync::{Arc, Weak},
};

use bevy_app::SubApp;
use bevy_ecs::prelude::*;

use super::missing::Interceptor;
use crate::ecs::{WorldView, settle};

type Extract = dyn FnMut(&mut World, &mut World) + Send;

/// Wraps the sub-app's extract function. The result is dead if there is none, or once it is replaced.
pub(in crate::ecs) fn watch(sub_app: &mut SubApp) -> Weak<()> {
    let Some(extract) = sub_app.take_extract() else {
        return Weak::new();
    };
    let (mut extract, alive) = (Extractor::new(extract), Arc::new(()));
    let handle = Arc::downgrade(&alive);
    sub_app.set_extract(move |main, world| {
        let _alive = &alive;
        extract.run(main, world);
    });
    handle
}

/// An extract function that the locator did not write.
pub(in crate::ecs) struct Extractor {
    extract: Box<Extract>,
    interceptor: Interceptor,
}

impl Extractor {
    pub(in crate::ecs) fn new(extract: Box<Extract>) -> Self {
        Self {
            extract,
            interceptor: Interceptor::default(),
        }
    }

    pub(in crate::ecs) fn run(&mut self, main: &mut World, world: &mut World) {
        if !main.contains_resource::<WorldView>() {
            return (self.extract)(main, world);
        }
        settle::expect_sudden_readers(main);
        let mirror = main.resource::<WorldView>();
        let handler =
            self.interceptor
                .prepare(&mirror.container, mirror.sight, mirror.readers.named());
        handler.inspect(|handler| handler.install(world));
        let outcome = catch_unwind(AssertUnwindSafe(|| (self.extract)(main, world)));
        handler.inspect(|handler| handler.uninstall(world));
        if let Err(panic) = outcome
            && !handler.is_some_and(|handler| handler.excuses(&*panic))
        {
            resume_unwind(panic);
        }
    }
}
