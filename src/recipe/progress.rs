use super::Argument;
use crate::container::{Container, Dependency, NodeKey, Resolver};
use crate::error::ToorError;
use std::sync::{Arc, Weak};

/// A constructor argument that lets a slow constructor move the bar of a `load_state`.
///
/// A constructor system gets one from `services.inject::<BuildProgress>()`.
///
/// ```
/// # use bevy_toor::prelude::*;
/// struct Terrain(Vec<u32>);
///
/// let terrain = Singleton::<Terrain>::lazy_async(|progress: BuildProgress| async move {
///     let chunks = (1..=64).inspect(|&done| progress.set(done as f32 / 64.0));
///     Terrain(chunks.collect())
/// });
/// ```
#[derive(Clone, derive_more::Debug)]
#[debug("BuildProgress")]
pub struct BuildProgress(Weak<Container>, Option<NodeKey>);

impl BuildProgress {
    /// Says which share of the work is done, from 0 to 1. It can be called from any thread, and does
    /// nothing once the constructor has returned.
    pub fn set(&self, fraction: f32) {
        if let Some((container, node)) = self.0.upgrade().zip(self.1).filter(|_| !fraction.is_nan())
        {
            container.set_progress(node, fraction.clamp(0.0, 1.0));
        }
    }
}

impl Argument for BuildProgress {
    type Bound = Self;
    type Loan = ();
    type Item<'a> = Self;

    const KEEPS_SCOPE: bool = false;

    fn needs(_: Option<&str>, _: &mut Vec<Dependency>) {}

    fn bind(resolver: Resolver, _: Option<&str>) -> Result<Self, ToorError> {
        Ok(Self(
            Arc::downgrade(resolver.container),
            resolver.constructor(),
        ))
    }

    fn lend(bound: &Self, _: &mut ()) -> Result<Self, Box<ToorError>> {
        Ok(bound.clone())
    }
}
