//! Keeping a world's resources in step with the container.

use std::{
    mem,
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
    sync::Arc,
};

use bevy_ecs::{component::ComponentId, prelude::*};
use bevy_platform::collections::{HashMap, HashSet};

use super::{
    Lease, Projection,
    demand::Readers,
    frame::missing::{Handler, Interceptor},
    inputs::PlainInputs,
    lease::{Pins, Presence, ResourceLink},
    projection::Storage,
    removal,
};
use crate::{
    container::{
        Container, Demand, Disposal, Instance, Readable, SlotKey, ViewFlags, ViewKey, ViewScope,
        When,
    },
    error::{IdMap, IdSet, ServiceId, ToorError},
};

/// What one world shows of the container.
#[derive(Resource)]
pub(crate) struct WorldView {
    pub(crate) container: Arc<Container>,
    pub(crate) sight: ViewScope,
    pub(super) signal: Arc<ViewFlags>,
    pub(super) readers: Readers,
    interceptor: Interceptor,
    /// The components of the managed resources that have been shown.
    pub(super) managed: Vec<ComponentId>,
    /// The plain resources that a constructor system has had to wait for.
    pub(super) awaited: Vec<ComponentId>,
    pub(super) plain_inputs: PlainInputs,
    /// Whether other code has inserted a managed resource in this frame.
    has_insertions: bool,
    /// Managed resources that it inserted along with that one, while they were being rebuilt.
    adopted: Vec<ComponentId>,
    viewer: ViewKey,
    shown: IdMap<Shown>,
    by_component: HashMap<ComponentId, ServiceId>,
    /// Resources that someone else has removed, and may still bring back.
    out: Vec<ServiceId>,
    skipped_while_out: bool,
    /// Managed resources whose value never came back.
    lost: HashSet<SlotKey>,
    /// Services whose ambiguity has been reported.
    ambiguous: IdSet,
    pins: Option<Arc<Pins>>,
}

struct Shown {
    terms: Arc<ResourceLink>,
    projection: &'static Projection,
    component: ComponentId,
    /// Resources are components, and one on any other entity is a stray that Bevy throws away.
    entity: Option<Entity>,
    /// Where a managed resource's value goes when it is hidden.
    stash: Option<Instance>,
}

impl WorldView {
    pub(super) fn new(container: Arc<Container>, sight: ViewScope) -> Self {
        let (viewer, signal) = container.add_view(sight);
        Self {
            container,
            sight,
            signal,
            interceptor: Interceptor::default(),
            plain_inputs: PlainInputs::default(),
            has_insertions: false,
            adopted: Vec::new(),
            managed: Vec::new(),
            awaited: Vec::new(),
            readers: Readers::default(),
            viewer,
            shown: IdMap::default(),
            by_component: HashMap::new(),
            out: Vec::new(),
            skipped_while_out: false,
            lost: HashSet::new(),
            ambiguous: IdSet::default(),
            pins: (sight != ViewScope::Main).then(|| Arc::new(Pins::new(viewer))),
        }
    }

    fn by_component(&self, component: ComponentId) -> Option<&Shown> {
        self.shown.get(self.by_component.get(&component)?)
    }

    /// Arms the disposal of a resource that someone else removes. Returns what was built from it.
    pub(super) fn removed(
        &mut self,
        component: ComponentId,
        entity: Option<Entity>,
    ) -> Option<Vec<ServiceId>> {
        let shown = self.by_component(component)?;
        let terms = entity
            .is_none_or(|entity| shown.entity == Some(entity))
            .then(|| shown.terms.clone())?;
        terms.moves(Presence::InWorld, Presence::Out).then(|| {
            terms.begin_removal();
            self.out.push(terms.id.clone());
            self.container.dependents(terms.slot)
        })
    }

    /// Disarms it when the resource comes back. Returns whether there is catching up to do.
    pub(super) fn inserted(&mut self, component: ComponentId, entity: Entity) -> bool {
        let Some(id) = self.by_component.get(&component) else {
            return false;
        };
        let Some(shown) = self.shown.get_mut(id) else {
            if self.has_insertions && self.managed.contains(&component) {
                self.adopted.push(component);
            }
            return false;
        };
        shown.entity = Some(entity);
        let (terms, is_managed) = (shown.terms.clone(), shown.projection.is_managed());
        let is_back = terms.moves(Presence::Out, Presence::InWorld);
        if is_back {
            self.out.retain(|id| *id != terms.id);
        }
        if is_managed {
            self.has_insertions = true;
            self.container.inserted(terms.slot, !is_back);
        }
        // What changed while it was out has not been applied.
        let is_outdated = mem::take(&mut self.skipped_while_out);
        if is_outdated {
            self.out
                .iter()
                .chain([&terms.id])
                .for_each(|id| self.container.mark_changed(id));
        }
        is_outdated || is_managed && self.container.has_requests()
    }

    pub(super) fn has_any_out(&self) -> bool {
        !self.out.is_empty()
    }

    pub(super) fn is_out(&self, slot: SlotKey) -> bool {
        let mut out = self.out.iter().filter_map(|id| self.shown.get(id));
        out.any(|shown| shown.terms.slot == slot && shown.terms.is(Presence::Out))
    }

    /// Returns the terms of a resource that is in the world and points to the container.
    pub(super) fn leased(
        &self,
        id: &ServiceId,
    ) -> Option<(&Arc<ResourceLink>, &'static Projection)> {
        let Shown {
            terms, projection, ..
        } = self.shown.get(id)?;
        (terms.is(Presence::InWorld) && !projection.is_managed()).then_some((terms, projection))
    }

    pub(super) fn has_lost(&self, disposal: &Disposal) -> bool {
        self.lost.contains(&disposal.slot)
    }

    /// What is inserted from now on does not belong together with what was inserted before.
    pub(super) fn forget_insertions(&mut self) {
        if mem::take(&mut self.has_insertions) {
            self.container.forget_insertions();
        }
    }

    /// Keeps what this world reads from being disposed until [`end_frame`]: what its systems name,
    /// or with `all`, whatever it shows.
    pub(super) fn begin_frame(&self, all: bool) {
        self.container.begin_frame(self.viewer);
        match all {
            true => self.shown.values().for_each(|shown| shown.terms.hold()),
            false => self.hold_named(),
        }
    }

    pub(super) fn hold_named(&self) {
        let named = self
            .readers
            .named()
            .iter()
            .filter_map(|id| self.shown.get(id));
        named.for_each(|shown| shown.terms.hold());
    }

    fn look(&mut self, id: &ServiceId) -> Result<Option<Readable>, ToorError> {
        let mut unwanted = None;
        let seen = self.container.look(self.sight, id, |registration| {
            let demand = self.readers.demand(id, registration);
            unwanted = (demand == Demand::None).then_some(registration.kind);
            demand
        });
        self.readers
            .set_unwanted(id, unwanted.filter(|_| matches!(seen, Ok(None))));
        self.plain_inputs.reset(&self.container, id);
        match seen {
            Err(_) if !self.is_named(id) => Ok(None),
            seen => seen,
        }
    }

    fn is_named(&mut self, id: &ServiceId) -> bool {
        // A managed resource is known for one only from its recipe.
        for recipe in self.container.recipes_for(id).into_iter().flatten() {
            self.readers.demand(id, &recipe);
        }
        self.readers.named().contains(id)
    }
}

impl Drop for WorldView {
    fn drop(&mut self) {
        self.container.remove_view(self.viewer);
    }
}

/// Lets go of what the world has read, and of the teardowns that waited for that.
pub(super) fn end_frame(world: &mut World) {
    unpin_all(world);
    let mirror = world.resource::<WorldView>();
    mirror.container.end_frame(mirror.viewer);
}

/// Has the failures of this world's systems explained, if a missing service could cause one.
pub(super) fn intercept_errors(world: &mut World) {
    let mirror = world.resource_mut::<WorldView>().into_inner();
    if mirror.readers.may_miss_any() || !mirror.signal.is_open() {
        let handler =
            mirror
                .interceptor
                .prepare(&mirror.container, mirror.sight, mirror.readers.named());
        handler.inspect(|handler| handler.install(world));
    }
}

pub(super) fn stop_intercepting(world: &mut World) {
    let handler: Option<Handler> = world.resource::<WorldView>().interceptor.handler();
    handler.inspect(|handler| handler.uninstall(world));
}

/// Applies what has changed in the container, and returns any new ambiguities.
pub(super) fn sync(world: &mut World) -> Vec<ToorError> {
    let mut errors = Vec::new();
    let mirror = world.resource::<WorldView>();
    if !mirror.signal.is_behind() {
        return errors;
    }
    let (mut ids, everything) = mirror.container.take_changed(mirror.viewer);
    if everything {
        ids.extend(
            mirror
                .shown
                .keys()
                .chain(mirror.readers.services())
                .cloned(),
        );
    }
    let mut panicked = None;
    for id in &ids {
        let mut mirror = world.resource_mut::<WorldView>();
        let seen = match mirror.look(id) {
            Ok(seen) => {
                mirror.ambiguous.remove(id);
                seen
            }
            Err(ambiguous) => {
                errors.extend(mirror.ambiguous.insert(id.clone()).then_some(ambiguous));
                None
            }
        };
        // One observer's panic must not leave the other resources behind.
        if let Err(panic) = catch_unwind(AssertUnwindSafe(|| show(world, id, seen))) {
            panicked.get_or_insert(panic);
        }
    }
    panicked.map_or(errors, |panic| resume_unwind(panic))
}

/// Inserts the resources that the world lacks, and leaves the others as its frame found them.
pub(super) fn show_missing(world: &mut World) {
    let mirror = world.resource::<WorldView>();
    let missing = mirror
        .readers
        .services()
        .filter(|id| !mirror.shown.contains_key(*id));
    for id in missing.cloned().collect::<Vec<_>>() {
        let seen = world.resource_mut::<WorldView>().look(&id);
        show(world, &id, seen.ok().flatten());
    }
}

/// Empties a scope's world for the exit, whose teardown cannot reach it.
pub(super) fn hide_all(world: &mut World) {
    let ids: Vec<_> = world
        .resource::<WorldView>()
        .shown
        .keys()
        .cloned()
        .collect();
    ids.iter().for_each(|id| _ = show(world, id, None));
    world.resource::<WorldView>().container.mark_all_changed();
}

/// Makes the world show `seen` for `id`. Returns whether that changed anything.
pub(super) fn show(world: &mut World, id: &ServiceId, seen: Option<Readable>) -> bool {
    let mirror = world.resource::<WorldView>();
    let wanted = seen.and_then(|seen| {
        let group = || mirror.readers.projection(id).filter(|_| id.key().is_tag);
        let projection = Projection::of(&seen.registration).or_else(group)?;
        (mirror.sight == ViewScope::Main || !projection.is_managed()).then_some((seen, projection))
    });
    match (mirror.shown.get(id), &wanted) {
        (None, None) => return false,
        (Some(Shown { terms, .. }), _) if terms.is(Presence::Out) => {
            world.resource_mut::<WorldView>().skipped_while_out = true;
            return false;
        }
        (Some(shown), Some((seen, projection)))
            if shown.terms.is(Presence::InWorld)
                && (shown.terms.slot, shown.terms.version()) == (seen.slot, seen.version)
                && shown.projection.resource == projection.resource =>
        {
            return false;
        }
        (Some(_), _) => hide(world, id),
        (None, Some(_)) => {}
    }
    if let Some((seen, projection)) = wanted {
        insert(world, id, seen, projection);
    }
    true
}

fn insert(world: &mut World, id: &ServiceId, seen: Readable, projection: &'static Projection) {
    let known = world.components().get_id(projection.resource);
    let present =
        known.filter(|&known| projection.is_managed() && world.contains_resource_by_id(known));
    let is_adopted =
        present.is_some_and(|present| world.resource::<WorldView>().adopted.contains(&present));
    if present.is_some() && !is_adopted {
        log::warn!(
            "the managed `{id}` replaces a resource that other code inserted, which is lost: \
             remove that `insert_resource` or `init_resource`"
        );
    }
    let is_new = known.is_none();
    let mut mirror = world.resource_mut::<WorldView>();
    if is_new {
        mirror.readers.will_insert(projection.resource);
    }
    let terms = Arc::new(ResourceLink::new(
        mirror.container.clone(),
        id.clone(),
        &seen,
        mirror.pins.clone(),
    ));
    // The value is in the world before an observer of it can panic, so it is recorded regardless.
    let inserted = catch_unwind(AssertUnwindSafe(|| {
        match (&projection.storage, &seen.instance) {
            (Storage::Leased { insert, .. }, _) => insert(world, Lease(terms.clone())),
            (Storage::Managed { .. }, _) if is_adopted => {}
            (Storage::Managed { insert, .. }, stash) => {
                stash.iter().for_each(|stash| insert(world, stash))
            }
        }
    }));
    let component = world
        .components()
        .get_id(projection.resource)
        .expect("inserting should register the type");
    let entity = world.resource_entities().get(component);
    let mirror = world.resource_mut::<WorldView>().into_inner();
    mirror.adopted.retain(|adopted| *adopted != component);
    if is_new {
        mirror.readers.skip(component);
    }
    let is_unwatched = mirror.by_component.insert(component, id.clone()).is_none();
    mirror.shown.insert(
        id.clone(),
        Shown {
            terms,
            projection,
            component,
            entity,
            stash: seen.instance,
        },
    );
    if is_unwatched && projection.is_managed() {
        mirror.managed.push(component);
        removal::watch_managed(world, component);
    }
    inserted.unwrap_or_else(|panic| resume_unwind(panic));
}

fn hide(world: &mut World, id: &ServiceId) {
    let Some(shown) = world.resource_mut::<WorldView>().shown.remove(id) else {
        return;
    };
    shown.terms.moves(Presence::InWorld, Presence::Gone);
    shown.terms.unpin();
    match (&shown.projection.storage, &shown.stash) {
        (Storage::Managed { take, .. }, Some(stash)) => take(world, stash),
        _ => {
            world.remove_resource_by_id(shown.component);
        }
    }
}

/// Removes the resource of an instance that is about to be disposed.
pub(super) fn withdraw(world: &mut World, disposal: &Disposal) {
    let mut mirror = world.resource_mut::<WorldView>();
    mirror.lost.remove(&disposal.slot);
    let Some(Shown { terms, .. }) = mirror
        .shown
        .get(&disposal.id)
        .filter(|shown| shown.terms.slot == disposal.slot)
    else {
        return;
    };
    if !disposal.current {
        // The resource stands for a newer instance, but may have been read before that came.
        unpin(world, &disposal.id);
    } else if !terms.is(Presence::Out) {
        hide(world, &disposal.id);
    }
}

/// Counts each resource that is still out as removed for good. No `resource_scope` spans a frame.
pub(super) fn give_up_on_removed(world: &mut World) {
    give_up_on(world, |_| true);
}

/// The same for the chosen slots. Returns whether there were any.
pub(super) fn give_up_on(world: &mut World, is_chosen: impl Fn(SlotKey) -> bool) -> bool {
    let WorldView {
        out, shown, lost, ..
    } = world.resource_mut::<WorldView>().into_inner();
    let mut any = false;
    out.retain(|id| {
        let Some(Shown {
            terms, projection, ..
        }) = shown.get(id).filter(|shown| shown.terms.is(Presence::Out))
        else {
            return false;
        };
        if !is_chosen(terms.slot) {
            return true;
        }
        if projection.is_managed() {
            lost.insert(terms.slot);
        }
        terms.complete_removal(When::InMainWorld);
        any = true;
        false
    });
    any
}

/// Has a resource forget its instance, so that its next read asks the container.
pub(super) fn unpin(world: &mut World, id: &ServiceId) {
    let shown = world
        .resource::<WorldView>()
        .shown
        .get(id)
        .filter(|shown| shown.terms.unpin());
    if let Some(&Storage::Leased { unpin, .. }) = shown.map(|shown| &shown.projection.storage) {
        unpin(world);
    }
}

pub(super) fn unpin_all(world: &mut World) {
    let mirror = world.resource::<WorldView>();
    let Some(pins) = mirror.pins.clone() else {
        let ids: Vec<_> = mirror.shown.keys().cloned().collect();
        return ids.iter().for_each(|id| unpin(world, id));
    };
    // One at a time, which keeps the list's memory and holds no lock while a value drops.
    while let Some(id) = { pins.lock().pop() } {
        unpin(world, &id);
    }
}
