//! Options from a file in the assets.
//!
//! Files are read straight from their asset source. An `AssetLoader` would log an error for each
//! absent overlay, and is never told of a file that is deleted or renamed into place.

mod bell;
mod cut;
mod format;
mod problem;
mod read;
mod ron;
mod text;
mod toml;
mod watch;

use std::sync::Arc;

use bevy_asset::AssetPath;
use bevy_ecs::prelude::*;
use serde::de::DeserializeOwned;

use self::{
    format::{Format, Parse},
    problem::Problem,
    watch::Watches,
};
use super::Options;
use crate::{
    container::{Attempt, Container, QueuedBuild, Registration, ServiceKind},
    ecs::{Hosted, HostedConstructor, Leased},
    error::CallSite,
    recipe::{Recipe, kind},
};

impl<T: DeserializeOwned + Send + Sync + 'static> Options<T> {
    /// Reads the options from a TOML or RON file through Bevy's `AssetPlugin`, once they are wanted.
    ///
    /// Takers wait for the file as for any async service. In the environment `development`,
    /// `game.development.toml` is laid over `game.toml` if it exists. While Bevy watches for
    /// changes, saving either file applies it, and a bad edit is reported and changes nothing.
    /// See [the guide to options](crate::guide::options).
    ///
    /// ```
    /// # use bevy_app::prelude::*;
    /// # use bevy_asset::AssetPlugin;
    /// # use bevy_toor::{prelude::*, testing::*};
    /// #[derive(serde::Deserialize)]
    /// struct Game {
    ///     title: String,
    /// }
    ///
    /// let mut app = App::new();
    /// app.add_plugins((TaskPoolPlugin::default(), AssetPlugin::default(), ToorPlugin))
    ///     .add_services(Options::<Game>::from_asset("options/game.toml").preload())
    ///     .update_until_ready()?;
    /// assert_eq!(app.world().resource::<Options<Game>>().title, "Café Racer");
    /// # Ok::<(), ReadyError>(())
    /// ```
    ///
    /// # Panics
    ///
    /// As `AssetServer::load` does, on text that is not an asset path.
    #[track_caller]
    pub fn from_asset<'a>(path: impl Into<AssetPath<'a>>) -> Recipe<kind::Config<T>> {
        let make = Hosted::make(OptionsFile {
            path: path.into().into_owned(),
            parse: format::parse::<T>,
        });
        let site = CallSite::here();
        Self::recipe(Registration::new(
            Self::id(),
            ServiceKind::Asset,
            make,
            site,
        ))
    }
}

/// Where options are, and how to make their type.
#[derive(Clone)]
struct OptionsFile {
    path: AssetPath<'static>,
    parse: Parse,
}

impl HostedConstructor for OptionsFile {
    fn attempt(
        &mut self,
        world: &mut World,
        container: &Arc<Container>,
        work: &QueuedBuild,
    ) -> bool {
        let found = Format::of(&self.path).and_then(|format| {
            let watches = Watches::of(world, container).ok_or_else(|| {
                let reason = "there is no `AssetServer` to read it: add Bevy's `AssetPlugin`, \
                              which is among the `DefaultPlugins`";
                Problem::new(&self.path, reason)
            })?;
            Ok((format, watches))
        });
        match found {
            Ok((format, mut watches)) => watches.attempt(self, format, work),
            Err(problem) => container.attempt(work, &[], || Attempt::Made(Err(problem.into()))),
        }
    }
}
