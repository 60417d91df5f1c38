//! Options from a file in the assets: loading each wanted file, and applying its changes.

mod format;
mod problem;
mod read;
mod ron;
mod text;
mod toml;
mod watch;

use self::{format::Document, problem::Problem, read::Reads};
use super::Options;
use crate::container::{Attempt, Container, Instance, QueuedBuild, Registration};
use crate::container::{ScopeKey, ServiceKind, SlotKey, ViewScope};
use crate::ecs::{ErasedConstructor, Phase, ServiceResource, WorldConstructor};
use crate::ecs::{add_frame_hook, container, report};
use crate::error::{CallSite, Cause, ServiceId, ToorError};
use crate::recipe::{Recipe, erase, kind};
use bevy_asset::{AssetPath, AssetServer};
use bevy_ecs::prelude::*;
use bevy_platform::collections::HashMap;
use serde::de::DeserializeOwned;
use std::sync::atomic::{AtomicUsize, Ordering};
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
        let make = ErasedConstructor::make(OptionsFile { path, parse });
        let site = CallSite::here();
        let mut registration = Registration::new(Self::id(), ServiceKind::Asset, make, site);
        registration.checks.push(Arc::new(require_file));
        Self::recipe(registration)
    }
}

impl<T: Default + Send + Sync + 'static> Recipe<kind::Config<T>> {
    /// Gives options [from a file](Options::from_asset) `T::default()` while there is no file.
    ///
    /// A file that appears later applies, and a bad one is still an error. Options that are not
    /// from a file always have a value, so on those this does nothing.
    pub fn or_default(mut self) -> Self {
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
#[derive(Clone)]
struct OptionsFile {
    path: AssetPath<'static>,
    parse: format::Parse,
}

/// The files that have been asked for, one for each slot that they fill.
#[derive(Resource)]
struct OpenFiles {
    container: Arc<Container>,
    server: AssetServer,
    by_slot: HashMap<SlotKey, OpenFile>,
    /// [`Container::environment_changes`], when the files were last read for it.
    environment_changes: usize,
    /// The same, once those reads have ended. Until then the overlays count as loading.
    caught_up: Arc<AtomicUsize>,
    is_reading: bool,
}

struct OpenFile {
    file: OptionsFile,
    scope: ScopeKey,
    recipe: Weak<Registration>,
    reads: Reads,
    /// Set while the constructor waits for the read, which a reset or another environment voids.
    awaited_at: Option<(u64, usize)>,
    /// What the options were last made from, unless they have failed.
    good: Option<Vec<Document>>,
}

impl WorldConstructor for OptionsFile {
    fn attempt(&mut self, world: &mut World, at: &QueuedBuild) -> bool {
        let container = container(world).clone();
        let Some(server) = world.get_resource::<AssetServer>().cloned() else {
            let problem = Problem::new(&self.path, NO_SERVER);
            return container.attempt(at, &[], || Attempt::Made(Err(problem.into())));
        };
        if !world.contains_resource::<OpenFiles>() {
            add_frame_hook(world, Phase::Start, follow);
            let caught_up = Arc::new(AtomicUsize::new(container.environment_changes()));
            let loaded = caught_up.clone();
            container.count_as_loading(Box::new(move |now| loaded.load(Ordering::Acquire) != now));
            world.insert_resource(OpenFiles {
                container: container.clone(),
                server,
                by_slot: HashMap::new(),
                environment_changes: container.environment_changes(),
                caught_up,
                is_reading: false,
            });
        }
        world.resource_mut::<OpenFiles>().load(self, at)
    }
}

impl OpenFiles {
    /// One turn of the constructor. Returns whether it finished.
    fn load(&mut self, file: &OptionsFile, work: &QueuedBuild) -> bool {
        let (container, recipe) = (&self.container, &work.registration);
        let status = container.slot_status(work.slot, recipe);
        let now = status.map(|(version, _)| (version, container.environment_changes()));
        let is_awaited = |open: &OpenFile| now.is_some() && open.awaited_at == now;
        if !self.by_slot.get(&work.slot).is_some_and(is_awaited) {
            // The container runs the closure only if the slot is to be built now.
            return container.attempt(work, &[], || {
                let open = OpenFile {
                    file: file.clone(),
                    scope: work.scope,
                    recipe: Arc::downgrade(recipe),
                    reads: Reads::default(),
                    awaited_at: now,
                    good: None,
                };
                self.by_slot.insert(work.slot, open);
                self.is_reading = true;
                Attempt::Pending
            });
        }
        let Some(mut open) = self.by_slot.remove(&work.slot) else {
            return false;
        };
        // Tasks are started and polled outside the constructor, since on one thread that also runs
        // other tasks, whose look-ups would count as this service's.
        let paths = read::paths(&file.path, container.environment());
        open.reads.poll(&self.server, paths);
        open.awaited_at.take_if(|_| open.reads.last.is_some());
        let mut make = || self.make(&mut open).map_err(Into::into).transpose();
        let attempt = || make().map_or(Attempt::Pending, Attempt::Made);
        let finished = container.attempt(work, &[], attempt);
        self.is_reading |= !open.reads.is_done();
        self.by_slot.insert(work.slot, open);
        finished
    }

    /// Makes and checks options from the last read, if there is one and they are not from it yet.
    fn make(&self, open: &mut OpenFile) -> Result<Option<Instance>, Problem> {
        let Some((texts, recipe)) = open.reads.last.clone().zip(open.recipe.upgrade()) else {
            return Ok(None);
        };
        let (path, old) = (&open.file.path, open.good.as_deref());
        let documents = format::documents(path, texts?)?;
        if old == Some(&documents) {
            return Ok(None);
        }
        let parse = |open: &OpenFile| Cause::catch(|| (open.file.parse)(&documents));
        let (instance, mut unknown) = match documents.is_empty() {
            true => (Arc::new(NoFile) as Instance, Vec::new()),
            false => parse(open).map_err(|panic| Problem::new(path, panic))??,
        };
        // A key is no typo if another type reads it from the same file.
        let shares = |it: &&OpenFile| it.file.path == *path && !it.recipe.ptr_eq(&open.recipe);
        for other in self.by_slot.values().filter(shares) {
            if let Some(Ok(Ok((_, theirs)))) = (!unknown.is_empty()).then(|| parse(other)) {
                unknown.retain(|key| theirs.iter().any(|outer| format::is_within(key, outer)));
            }
        }
        if self.is_news(open) {
            format::warn(&recipe.id, &documents, &unknown);
        }
        // The container checks the options too, but could not name the file.
        let checked = Cause::catch(|| recipe.check(instance).map_err(Cause::new)).flatten();
        let suspects = || format::suspects(path, old.unwrap_or_default(), &documents);
        let instance = checked.map_err(|cause| Problem::new(suspects(), cause))?;
        open.good = Some(documents);
        Ok(Some(instance))
    }

    /// Whether no other scope's copy of these options has read, and so spoken of, the same contents.
    fn is_news(&self, open: &OpenFile) -> bool {
        let mut others = self.by_slot.values();
        !others.any(|it| it.recipe.ptr_eq(&open.recipe) && it.reads.last == open.reads.last)
    }

    /// Returns the changes that were refused.
    fn catch_up(&mut self, world: &mut World, has_changed: bool) -> Vec<ToorError> {
        let changes = self.container.environment_changes();
        let is_new_environment = self.environment_changes != changes;
        (self.environment_changes, self.is_reading) = (changes, false);
        let mut errors = Vec::new();
        for slot in Vec::from_iter(self.by_slot.keys().copied()) {
            // A file is forgotten once its recipe is removed or overridden, or its scope is gone.
            if let Some(mut open) = self.by_slot.remove(&slot)
                && let Some(recipe) = open.recipe.upgrade()
                && let Some((_, is_filled)) = self.container.slot_status(slot, &recipe)
            {
                let paths = read::paths(&open.file.path, self.container.environment());
                let is_watched = paths.iter().all(|it| watch::add(world, &self.server, it));
                open.reads.is_up_to_date &= !(is_new_environment || has_changed && is_watched);
                // An empty slot is the constructor's to fill, and that polls for itself. If
                // `set_options` overtook it, that holds until the file differs from the first read.
                if is_filled || open.awaited_at.is_none() {
                    let differs = open.reads.poll(&self.server, paths);
                    if !is_filled {
                        open.reads.last = None;
                    } else if differs && open.awaited_at.take().is_none() {
                        errors.extend(self.apply(&mut open, recipe.id.clone()));
                    }
                    self.is_reading |= !open.reads.is_done();
                }
                self.by_slot.insert(slot, open);
            }
        }
        if !self.is_reading && self.caught_up.swap(changes, Ordering::AcqRel) != changes {
            self.container.wake();
        }
        errors
    }

    /// Replaces the options with the last read, or returns why that is refused.
    fn apply(&self, open: &mut OpenFile, service: ServiceId) -> Option<ToorError> {
        let (is_news, scope) = (self.is_news(open), ViewScope::Scope(open.scope));
        match self.make(open).map_err(Cause::new) {
            Ok(instance) => self.container.put(scope, &service, instance?).err(),
            Err(cause) => is_news.then(|| ToorError::InvalidOptions { service, cause }),
        }
    }
}

/// Runs at the start of each frame, once a file has been asked for.
fn follow(world: &mut World) {
    let is_busy = world.get_resource::<OpenFiles>().is_some_and(|files| {
        files.is_reading || files.environment_changes != files.container.environment_changes()
    });
    let has_changed = watch::take_change(world, is_busy);
    if is_busy || has_changed {
        let run = |world: &mut World, mut files: Mut<OpenFiles>| files.catch_up(world, has_changed);
        for error in world.try_resource_scope(run).unwrap_or_default() {
            report(world, BevyError::error(error));
        }
    }
}
