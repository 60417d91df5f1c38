//! Loading each wanted file, and applying it again when it changes.

use std::{
    mem,
    sync::{Arc, Weak},
};

use bevy_asset::AssetServer;
use bevy_ecs::prelude::*;
use bevy_platform::collections::HashMap;

use super::{
    OptionsFile,
    bell::Bell,
    cut,
    format::{self, Document, Format},
    problem::Problem,
    read::{Contents, Read},
};
use crate::{
    container::{
        Attempt, Container, Instance, QueuedBuild, Registration, ScopeKey, SlotKey, ViewScope,
    },
    ecs::{Host, report},
    error::{Cause, ServiceId, ToorError},
};

/// How many unknown keys of one file are logged by name.
const MAX_WARNINGS: usize = 32;

/// The files that have been asked for, one for each slot that they fill.
#[derive(Resource)]
pub(super) struct Watches {
    container: Arc<Container>,
    server: AssetServer,
    by_slot: HashMap<SlotKey, Watch>,
    bells: Vec<Bell>,
    /// [`Container::environment_changes`], when the files were last read for it.
    environment_changes: usize,
    is_reading: bool,
}

struct Watch {
    file: OptionsFile,
    format: Format,
    scope: ScopeKey,
    registration: Weak<Registration>,
    phase: Phase,
    /// What was last read, good or bad, so that nothing is applied or reported twice.
    seen: Option<Contents>,
    /// What the options were last made from. Empty if they have failed.
    good: Vec<Document>,
}

enum Phase {
    /// The constructor waits for this. A reset or another environment changes the stamp, and so
    /// voids the read.
    Loading {
        read: Read,
        stamp: (u64, usize),
        is_stale: bool,
    },
    Reloading {
        read: Read,
        is_stale: bool,
    },
    Idle,
}

impl Watches {
    /// Returns `None` if the app has no assets.
    pub(super) fn of<'w>(
        world: &'w mut World,
        container: &Arc<Container>,
    ) -> Option<Mut<'w, Self>> {
        if !world.contains_resource::<Self>() {
            let server = world.get_resource::<AssetServer>()?.clone();
            world.resource_mut::<Host>().follow_files = Some(follow);
            container.files_have_caught_up(container.environment_changes());
            world.insert_resource(Self {
                container: container.clone(),
                server,
                by_slot: HashMap::new(),
                bells: Vec::new(),
                environment_changes: container.environment_changes(),
                is_reading: false,
            });
        }
        world.get_resource_mut()
    }

    /// One turn of the constructor. Returns whether it finished.
    pub(super) fn attempt(
        &mut self,
        file: &OptionsFile,
        format: Format,
        work: &QueuedBuild,
    ) -> bool {
        let container = self.container.clone();
        let Some((version, _)) = container.tenure(work.slot, &work.registration) else {
            return container.attempt(work, &[], || Attempt::Pending);
        };
        let now = (version, container.environment_changes());
        // Tasks are started and polled outside the constructor, since on one thread that also runs
        // other tasks, whose look-ups would count as this service's.
        let arrived = match self.by_slot.get_mut(&work.slot).map(|it| &mut it.phase) {
            Some(Phase::Loading { read, stamp, .. }) if *stamp == now => read.poll(),
            _ => {
                let mut is_clear = false;
                container.attempt(work, &[], || {
                    is_clear = true;
                    Attempt::Pending
                });
                if is_clear {
                    self.begin(file, format, work, now);
                }
                return false;
            }
        };
        let Some(contents) = arrived else {
            return container.attempt(work, &[], || Attempt::Pending);
        };
        let Some(mut watch) = self.by_slot.remove(&work.slot) else {
            return false;
        };
        self.end_read(&mut watch);
        let finished = container.attempt(work, &[], || {
            let made = self.load(&mut watch, &contents, &work.registration);
            Attempt::Made(made.map_err(Into::into))
        });
        watch.seen = Some(contents);
        self.by_slot.insert(work.slot, watch);
        finished
    }

    fn begin(
        &mut self,
        file: &OptionsFile,
        format: Format,
        work: &QueuedBuild,
        stamp: (u64, usize),
    ) {
        let source = file.path.source().clone_owned();
        if !self.bells.iter().any(|bell| bell.source == source) {
            self.bells.push(Bell::new(&self.server, source));
        }
        // Child scopes come and go whether or not a file ever changes.
        if self.by_slot.len() == self.by_slot.capacity() {
            self.prune();
        }
        let watch = Watch {
            file: file.clone(),
            format,
            scope: work.scope,
            registration: Arc::downgrade(&work.registration),
            phase: Phase::Loading {
                read: self.read(file),
                stamp,
                is_stale: false,
            },
            seen: None,
            good: Vec::new(),
        };
        self.by_slot.insert(work.slot, watch);
    }

    fn read(&self, file: &OptionsFile) -> Read {
        let environment = self.container.environment();
        Read::start(&self.server, &file.path, environment.as_deref())
    }

    /// Forgets the files whose recipe was removed or overridden, or whose scope is gone.
    fn prune(&mut self) {
        self.by_slot.retain(|&slot, watch| {
            let registration = watch.registration.upgrade();
            registration.is_some_and(|it| self.container.tenure(slot, &it).is_some())
        });
    }

    fn end_read(&mut self, watch: &mut Watch) {
        if let Phase::Loading { is_stale: true, .. } | Phase::Reloading { is_stale: true, .. } =
            mem::replace(&mut watch.phase, Phase::Idle)
        {
            self.read_again(watch);
        }
    }

    /// A read that is under way is left to finish, so that a stream of events cannot starve it.
    fn read_again(&mut self, watch: &mut Watch) {
        if let Phase::Loading { is_stale, .. } | Phase::Reloading { is_stale, .. } =
            &mut watch.phase
        {
            *is_stale = true;
        } else {
            watch.phase = Phase::Reloading {
                read: self.read(&watch.file),
                is_stale: false,
            };
            self.is_reading = true;
        }
    }

    fn is_idle(&self) -> bool {
        !self.is_reading
            && self.environment_changes == self.container.environment_changes()
            && !self.bells.iter().any(Bell::has_rung)
    }

    /// Returns the changes that were refused.
    fn catch_up(&mut self) -> Vec<ToorError> {
        let changes = self.container.environment_changes();
        let is_new_environment = mem::replace(&mut self.environment_changes, changes) != changes;
        let mut changed = Vec::new();
        for bell in self.bells.iter_mut().filter(|bell| bell.has_rung()) {
            bell.listen(&self.server);
            changed.push(bell.source.clone());
        }
        self.prune();
        self.is_reading = false;
        let mut errors = Vec::new();
        for slot in self.by_slot.keys().copied().collect::<Vec<_>>() {
            let Some(mut watch) = self.by_slot.remove(&slot) else {
                continue;
            };
            if is_new_environment || changed.contains(watch.file.path.source()) {
                self.read_again(&mut watch);
            }
            errors.extend(self.advance(slot, &mut watch));
            self.is_reading |= matches!(watch.phase, Phase::Reloading { .. });
            self.by_slot.insert(slot, watch);
        }
        if !self.is_reading {
            self.container.files_have_caught_up(changes);
        }
        errors
    }

    fn advance(&mut self, slot: SlotKey, watch: &mut Watch) -> Option<ToorError> {
        let registration = watch.registration.upgrade()?;
        let (_, is_filled) = self.container.tenure(slot, &registration)?;
        let contents = match &mut watch.phase {
            Phase::Reloading { read, .. } => read.poll()?,
            // `set_options` overtook the constructor, and holds until the file differs from this.
            Phase::Loading { read, .. } if is_filled => {
                watch.seen = read.poll();
                self.is_reading |= watch.seen.is_none();
                watch.seen.as_ref()?.clone()
            }
            _ => return None,
        };
        self.end_read(watch);
        if !is_filled {
            // An empty slot is the constructor's to fill, and that reads for itself.
            watch.seen = None;
            return None;
        }
        if watch.seen.as_ref() == Some(&contents) {
            return None;
        }
        let refusal = self.reload(watch, &contents, &registration.id).err();
        let refusal = refusal.filter(|_| self.is_news(watch, &contents));
        watch.seen = Some(contents);
        refusal.map(|problem| ToorError::InvalidOptions {
            service: registration.id.clone(),
            cause: Cause::new(problem),
        })
    }

    /// Whether no other scope's copy of these options has spoken of the contents.
    fn is_news(&self, watch: &Watch, contents: &Contents) -> bool {
        !self.by_slot.values().any(|other| {
            other.registration.ptr_eq(&watch.registration) && other.seen.as_ref() == Some(contents)
        })
    }

    fn load(
        &self,
        watch: &mut Watch,
        contents: &Contents,
        registration: &Registration,
    ) -> Result<Instance, Problem> {
        let texts = contents.as_ref().map_err(Clone::clone)?;
        let documents = watch.format.documents(texts)?;
        let instance = self.make(watch, contents, &documents, &registration.id)?;
        // The container checks it too, but could not name the file.
        let checked = registration.check(instance);
        let instance = checked
            .map_err(|error| Problem::new(format::suspects(&[], &documents), Cause::new(error)))?;
        watch.good = documents;
        Ok(instance)
    }

    fn reload(
        &self,
        watch: &mut Watch,
        contents: &Contents,
        id: &ServiceId,
    ) -> Result<(), Problem> {
        let texts = contents.as_ref().map_err(Clone::clone)?;
        let documents = watch.format.documents(texts)?;
        cut::check(watch.format, &watch.good, &documents, texts)?;
        let old = watch.good.iter().map(|it| &it.text);
        if old.eq(documents.iter().map(|it| &it.text)) {
            return Ok(());
        }
        let instance = self.make(watch, contents, &documents, id)?;
        match self
            .container
            .put(ViewScope::Scope(watch.scope), id, instance)
        {
            Ok(_) => watch.good = documents,
            Err(ToorError::InvalidOptions { cause, .. }) => {
                let suspects = format::suspects(&watch.good, &documents);
                return Err(Problem::new(suspects, cause));
            }
            Err(error) => log::debug!("not applying `{}`: {error}", watch.file.path),
        }
        Ok(())
    }

    fn make(
        &self,
        watch: &Watch,
        contents: &Contents,
        documents: &[Document],
        id: &ServiceId,
    ) -> Result<Instance, Problem> {
        let parse = |file: &OptionsFile| {
            Cause::catch(|| (file.parse)(watch.format, documents))
                .unwrap_or_else(|panic| Err(Problem::new(&file.path, panic)))
        };
        let (instance, mut unknown) = parse(&watch.file)?;
        if unknown.is_empty() || !self.is_news(watch, contents) {
            return Ok(instance);
        }
        // A key is no typo if another type reads it from the same file.
        let sharers = self.by_slot.values().filter(|other| {
            other.file.path == watch.file.path && !other.registration.ptr_eq(&watch.registration)
        });
        for (_, theirs) in sharers.filter_map(|other| parse(&other.file).ok()) {
            unknown.retain(|key| theirs.iter().any(|outer| format::is_within(key, outer)));
        }
        for key in unknown.iter().take(MAX_WARNINGS) {
            let place = format::locate(documents, key);
            log::warn!("{place}: `{id}` has no such key, so it is ignored: check its spelling");
        }
        if let more @ 1.. = unknown.len().saturating_sub(MAX_WARNINGS) {
            log::warn!("{}: `{id}` ignores {more} more keys", watch.file.path);
        }
        Ok(instance)
    }
}

/// Runs at the start of each frame, once a file has been asked for.
fn follow(world: &mut World) {
    if world.get_resource::<Watches>().is_none_or(Watches::is_idle) {
        return;
    }
    for error in world.resource_mut::<Watches>().catch_up() {
        report(world, BevyError::error(error));
    }
}
