//! Options from a file in the assets: loading each wanted file, and applying its changes.

mod format;
mod problem;
mod read;
mod ron;
mod text;
mod toml;
mod watch;

use self::{format::Document, problem::Problem, read::Contents, read::Reads};
use super::Options;
use crate::container::{
    Attempt, Build, Instance, Registration, ServiceKind, ViewScope, Wait, Watch,
};
use crate::ecs::{ErasedConstructor, ServiceResource, Step, StepState, WorldConstructor};
use crate::ecs::{container, with_step};
use crate::error::{CallSite, Cause, ToorError};
use crate::recipe::{Recipe, erase, kind};
use bevy_asset::{AssetPath, AssetServer};
use bevy_ecs::prelude::*;
use serde::de::DeserializeOwned;
use std::mem;
use std::sync::{Arc, Weak};

const NO_SERVER: &str = "there is no `AssetServer` to read it: add Bevy's `AssetPlugin`, \
                         which is among the `DefaultPlugins`";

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
        let (path, parse) = (path.into().into_owned(), format::parse::<T>);
        let (make, site) = (ErasedConstructor::make(FromFile), CallSite::here());
        let mut registration = Registration::new(Self::id(), ServiceKind::Asset, make, site);
        registration.has_source = true;
        registration.add_step(FileStep {
            file: Arc::new(OptionsFile { path, parse }),
            spoken_of: Weak::new(),
        });
        registration.checks.push(Arc::new(require_file));
        Self::recipe(registration)
    }
}

impl<T: Default + Send + Sync + 'static> Recipe<kind::Config<T>> {
    /// Gives options [from a file](Options::from_asset) `T::default()` while there is no file.
    ///
    /// A file that appears later applies, and a bad one is still an error. Options that are not
    /// from a file always have a value, so on those this only logs a warning.
    pub fn or_default(mut self) -> Self {
        if self.registration.kind != ServiceKind::Asset {
            self.registration
                .warn_unused("or_default", "they are not from a file");
        }
        let fill = |instance: &Instance| match instance.is::<NoFile>() {
            true => Ok(erase(Arc::new(T::default()))),
            false => Ok(instance.clone()),
        };
        self.registration.checks.insert(0, Arc::new(fill));
        self
    }
}

/// What the recipe's checks are given for an absent file. The first one replaces or refuses it.
struct NoFile;

fn require_file(instance: &Instance) -> Result<Instance> {
    let found = (!instance.is::<NoFile>()).then(|| instance.clone());
    Ok(found.ok_or("there is no such file in the assets")?)
}

/// Where options are, and how to make their type.
struct OptionsFile {
    path: AssetPath<'static>,
    parse: format::Parse,
}

/// The options that have been asked for. Several types may read one file.
#[derive(Resource, Default)]
struct KnownFiles(Vec<Weak<OptionsFile>>);

/// Reads the file before the options are made, and again whenever it may have changed.
struct FileStep {
    file: Arc<OptionsFile>,
    /// The contents whose mistakes have been told, so that another scope's copy does not repeat them.
    spoken_of: Weak<Contents>,
}

/// The file of one slot.
#[derive(Default)]
struct OpenFile {
    reads: Reads,
    /// How often the environment had been set, and any file had changed, when a read was last asked for.
    asked_at: (usize, usize),
    is_watched: bool,
    /// Whether the constructor has yet to use a read.
    is_awaited: bool,
    /// What the options were last made from, unless they have failed.
    good: Option<Vec<Document>>,
    spoken_of: Option<Arc<Contents>>,
}

struct FromFile;

impl WorldConstructor for FromFile {
    fn attempt(&mut self, world: &mut World, at: &Build) -> bool {
        container(world).attempt(at, &[], || {
            let made = with_step(at, |step: &mut FileStep, state| {
                let open = state.get::<OpenFile>();
                open.is_awaited = false;
                step.make(open, world, &at.registration)
            });
            let made = made
                .and_then(Result::transpose)
                .expect("the step should have read the file");
            Attempt::Made(made.map_err(Into::into))
        })
    }
}

impl Step for FileStep {
    fn before(&mut self, state: StepState, world: &mut World, _: &Build) -> Result<Option<Wait>> {
        let (open, path) = (state.get::<OpenFile>(), &self.file.path);
        let server = world.get_resource::<AssetServer>().cloned();
        let server = server.ok_or_else(|| Problem::new(path, NO_SERVER))?;
        let environment = container(world).environment_changes();
        if !open.is_awaited || open.asked_at.0 != environment {
            *open = OpenFile::default();
            (open.is_awaited, open.asked_at) = (true, (environment, watch::changes(world)));
            let KnownFiles(known) = world.get_resource_or_init::<KnownFiles>().into_inner();
            known.retain(|it| it.upgrade().is_some_and(|it| !Arc::ptr_eq(&it, &self.file)));
            known.push(Arc::downgrade(&self.file));
        }
        open.reads
            .poll(&server, read::paths(path, container(world).environment()));
        Ok(open
            .reads
            .last
            .is_none()
            .then(|| Wait::new(format!("its file `{path}`")).loading()))
    }

    fn watch(
        &mut self,
        state: StepState,
        world: &mut World,
        at: &Build,
    ) -> Result<Watch, ToorError> {
        let (open, container) = (state.get::<OpenFile>(), container(world).clone());
        let now = (container.environment_changes(), watch::changes(world));
        if now == open.asked_at && open.is_watched && open.reads.is_done() {
            return Ok(Watch::Continue);
        }
        let Some(server) = world.get_resource::<AssetServer>().cloned() else {
            container.end_wait(at.slot);
            return Ok(Watch::Continue);
        };
        let paths = read::paths(&self.file.path, container.environment());
        let has_watcher = paths.iter().all(|it| watch::add(world, &server, it));
        open.reads.is_up_to_date &= !has_watcher || now.1 == open.asked_at.1;
        (open.is_watched, open.asked_at.1) = (true, now.1);
        // An empty slot is the constructor's to fill, from a read of its own.
        let is_filled = container.is_filled(at.slot);
        if !is_filled && open.is_awaited {
            return Ok(Watch::Continue);
        }
        open.reads.is_up_to_date &= mem::replace(&mut open.asked_at.0, now.0) == now.0;
        let differs = open.reads.poll(&server, paths);
        if is_filled && open.reads.is_done() {
            container.end_wait(at.slot);
        }
        // If `set_options` overtook the first read, that holds until the file differs from it.
        if is_filled && differs && !mem::take(&mut open.is_awaited) {
            let (is_news, service) = (self.is_news(open), at.registration.id.clone());
            match self.make(open, world, &at.registration).map_err(Cause::new) {
                Ok(Some(new)) => _ = container.put(ViewScope::Scope(at.scope), &service, new)?,
                Err(cause) if is_news => return Err(ToorError::InvalidOptions { service, cause }),
                _ => {}
            }
        }
        Ok(Watch::Continue)
    }
}

impl FileStep {
    /// Whether no other scope's copy of these options has read, and so spoken of, the same contents.
    fn is_news(&self, open: &OpenFile) -> bool {
        self.spoken_of.upgrade().as_deref() != open.reads.last.as_ref()
    }

    /// Makes and checks options from the last read, if there is one and they are not from it yet.
    fn make(
        &mut self,
        open: &mut OpenFile,
        world: &World,
        recipe: &Registration,
    ) -> Result<Option<Instance>, Problem> {
        let Some(texts) = open.reads.last.clone() else {
            return Ok(None);
        };
        let is_news = self.is_news(open);
        if is_news {
            self.spoken_of = Arc::downgrade(open.spoken_of.insert(Arc::new(texts.clone())));
        }
        let (path, old) = (&self.file.path, open.good.as_deref());
        let documents = format::documents(path, texts?)?;
        if old == Some(&documents) {
            return Ok(None);
        }

        let parse = |file: &OptionsFile| Cause::catch(|| (file.parse)(&documents));
        let (instance, mut unknown) = match documents.is_empty() {
            true => (Arc::new(NoFile) as Instance, Vec::new()),
            false => parse(&self.file).map_err(|panic| Problem::new(path, panic))??,
        };
        // A key is no typo if another type reads it from the same file.
        let known = world
            .resource::<KnownFiles>()
            .0
            .iter()
            .filter_map(Weak::upgrade);
        for other in known.filter(|it| it.path == *path && !Arc::ptr_eq(it, &self.file)) {
            if let Some(Ok(Ok((_, theirs)))) = (!unknown.is_empty()).then(|| parse(&other)) {
                unknown.retain(|key| theirs.iter().any(|outer| format::is_within(key, outer)));
            }
        }
        if is_news {
            format::warn(&recipe.id, &documents, &unknown);
        }

        // The container checks the options too, but could not name the file.
        let suspects = || format::suspects(path, old.unwrap_or_default(), &documents);
        let instance =
            Cause::of(|| recipe.check(instance)).map_err(|it| Problem::new(suspects(), it))?;
        open.good = Some(documents);
        Ok(Some(instance))
    }
}
