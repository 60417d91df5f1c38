//! Services for another crate to discover.

#![deny(warnings)]

use bevy_toor::prelude::*;

#[derive(Service)]
struct Gravity;

/// A part of the crate that can be chosen alone.
pub mod joints {
    use std::sync::Arc;

    use bevy_toor::prelude::*;

    #[derive(Service)]
    #[service(factory)]
    struct Hinge {
        _gravity: Arc<crate::Gravity>,
    }
}
