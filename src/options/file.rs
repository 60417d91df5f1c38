//! Options from a file in the assets: loading each wanted file, and applying its changes.

mod format;
mod merge;
mod problem;
mod read;
mod reader;
mod reading;
mod ron;
mod text;
mod toml;
mod watch;

use self::read::{Contents, Read, shared, shared::Stamp};
use self::{format::Document, problem::Problem, reading::Reading};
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
use std::sync::{Arc, Weak};

const NO_SERVER: &str = "there is no `AssetServer` to read it: add Bevy's `AssetPlugin`, \
                         which is among the `DefaultPlugins`";

impl<T: DeserializeOwned + Send + Sync + 'static> Options<T> {
    /// Reads the options from a TOML or RON file through Bevy's `AssetPlugin`, once they are wanted.
    ///
    /// Takers wait for the file as for any async service. In the environment `development`,
    /// `game.development.toml` is laid over `game.toml` if it exists. While Bevy watches for
    /// changes, an edit to what `T` reads is applied, and a bad one is reported and changes nothing.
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
        self.wrap_preparation(|prepare, instance| match instance.is::<NoFile>() {
            true => prepare(&erase(Arc::new(T::default()))),
            false => prepare(instance),
        });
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
    /// The slot's own first read, so that a reset sees the file as it is now. Later ones are shared.
    first: Option<Read>,
    /// What was last read, good or bad, so that nothing is applied or reported twice.
    last: Option<Contents>,
    /// When that read started.
    read_at: Stamp,
    is_watched: bool,
    /// Whether the constructor has yet to use a read.
    is_awaited: bool,
    /// Whether the constructor has been started. The slot may also be filled by `set_options`.
    is_started: bool,
    /// What the options were last made from, unless they have failed.
    good: Option<Reading>,
    spoken_of: Option<Arc<Contents>>,
}

impl OpenFile {
    /// Starts the first read, or collects it.
    fn read_first(&mut self, world: &World, server: &AssetServer, path: &AssetPath) {
        match &mut self.first {
            _ if self.last.is_some() => {}
            Some(read) => self.last = read.poll(),
            None => {
                let paths = read::paths(path, container(world).environment());
                (self.read_at, self.first) = (stamp(world), Some(Read::start(server, paths)));
            }
        }
    }
}

fn stamp(world: &World) -> Stamp {
    Stamp {
        environment: container(world).environment_changes(),
        changes: watch::changes(world),
    }
}

impl OptionsFile {
    fn read(&self, documents: Vec<Document>) -> Result<(Reading, Option<Instance>), Problem> {
        let outcome = Cause::catch(|| Reading::new(self.parse, documents));
        outcome.map_err(|panic| Problem::new(&self.path, panic))?
    }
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
    fn begins_attempt(&self) -> bool {
        true
    }

    fn put_off(&mut self, state: StepState) {
        let open = state.get::<OpenFile>();
        *open = OpenFile::default();
        open.is_started = true;
    }

    fn before(&mut self, state: StepState, world: &mut World, _: &Build) -> Result<Option<Wait>> {
        let (open, path) = (state.get::<OpenFile>(), &self.file.path);
        let server = world.get_resource::<AssetServer>().cloned();
        let server = server.ok_or_else(|| Problem::new(path, NO_SERVER))?;
        if !open.is_awaited || open.read_at.environment != stamp(world).environment {
            *open = OpenFile::default();
            (open.is_started, open.is_awaited) = (true, true);
            let KnownFiles(known) = world.get_resource_or_init::<KnownFiles>().into_inner();
            known.retain(|it| it.upgrade().is_some_and(|it| !Arc::ptr_eq(&it, &self.file)));
            known.push(Arc::downgrade(&self.file));
        }
        open.read_first(world, &server, path);
        let wait = || Wait::new(format!("its file `{path}`")).loading();
        Ok(open.last.is_none().then(wait))
    }

    fn watch(
        &mut self,
        state: StepState,
        world: &mut World,
        at: &Build,
    ) -> Result<Watch, ToorError> {
        let (open, container) = (state.get::<OpenFile>(), container(world).clone());
        let now = stamp(world);
        if now == open.read_at && open.is_watched && open.last.is_some() && !open.is_awaited {
            return Ok(Watch::Continue);
        }
        let Some(server) = world.get_resource::<AssetServer>().cloned() else {
            container.end_wait(at.slot);
            return Ok(Watch::Continue);
        };
        let paths = read::paths(&self.file.path, container.environment());
        let has_watcher = paths.iter().all(|it| watch::add(world, &server, it));
        open.is_watched = true;
        // An empty slot is the constructor's to fill, from a read of its own.
        let is_filled = container.is_filled(at.slot);
        if !is_filled && open.is_started {
            return Ok(Watch::Continue);
        }
        if !has_watcher {
            open.read_at.changes = now.changes;
        }
        // `set_options` may have overtaken the constructor, before or after its read had finished.
        let is_first = open.last.is_none() || open.is_awaited;
        let mut differs = false;
        if is_first {
            open.read_first(world, &server, &self.file.path);
            differs = open.last.is_some();
            open.is_awaited &= !differs;
        } else if open.read_at != now
            && let Some((stamp, new)) = shared::newer_read(world, &server, paths, open.read_at, now)
        {
            open.read_at = stamp;
            differs = open.last.replace(new) != open.last;
        }
        if is_filled && open.last.is_some() && open.read_at.environment == now.environment {
            container.end_wait(at.slot);
        }
        if differs && (is_first || !is_filled) {
            // A value from `set_options` holds until the type reads something other than this.
            let has_failed = is_filled && container.built(at.slot).is_none();
            open.good = self.read_quietly(open).filter(|_| !has_failed);
        } else if differs {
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
        self.spoken_of.upgrade().as_deref() != open.last.as_ref()
    }

    fn read_quietly(&self, open: &OpenFile) -> Option<Reading> {
        let documents = format::documents(&self.file.path, open.last.clone()?.ok()?);
        Some(self.file.read(documents.ok()?).ok()?.0)
    }

    /// Makes and checks options from the last read, if there is one and it has news for their type.
    fn make(
        &mut self,
        open: &mut OpenFile,
        world: &World,
        recipe: &Registration,
    ) -> Result<Option<Instance>, Problem> {
        let Some(texts) = open.last.clone() else {
            return Ok(None);
        };
        let is_news = self.is_news(open);
        if is_news {
            self.spoken_of = Arc::downgrade(open.spoken_of.insert(Arc::new(texts.clone())));
        }
        let path = &self.file.path;
        let documents = format::documents(path, texts?)?;
        let old = open.good.as_ref().map(|it| &it.documents[..]);
        if old == Some(&documents) {
            return Ok(None);
        }
        let (reading, instance) = self.file.read(documents)?;
        if is_news {
            format::warn(&recipe.id, &reading.documents, &self.typos(world, &reading));
        }
        let is_same = |old: &Reading| Cause::catch(|| old.is_same(&reading)).unwrap_or(false);
        if open.good.as_ref().is_some_and(is_same) {
            open.good = Some(reading);
            return Ok(None);
        }

        // The container checks the options too, but could not name the file.
        let instance = instance.unwrap_or_else(|| Arc::new(NoFile));
        let suspects = || format::suspects(path, old.unwrap_or_default(), &reading.documents);
        Cause::of(|| recipe.check(instance.clone())).map_err(|it| Problem::new(suspects(), it))?;
        open.good = Some(reading);
        Ok(Some(instance))
    }

    /// Returns the keys that neither this type nor any other reads from the file.
    fn typos(&self, world: &World, reading: &Reading) -> Vec<String> {
        let (mut typos, KnownFiles(known)) = (reading.ignored().to_vec(), world.resource());
        let is_other =
            |it: &Arc<OptionsFile>| it.path == self.file.path && !Arc::ptr_eq(it, &self.file);
        for other in known.iter().filter_map(Weak::upgrade).filter(is_other) {
            if !typos.is_empty()
                && let Ok((theirs, _)) = other.read(reading.documents.clone())
            {
                let ignored = theirs.ignored();
                typos.retain(|key| ignored.iter().any(|outer| format::is_within(key, outer)));
            }
        }
        typos
    }
}
