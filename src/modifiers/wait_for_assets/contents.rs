//! Finding the assets that other assets hold. Bevy does not list an asset's dependencies.

use bevy_asset::{LoadedFolder, LoadedUntypedAsset, ReflectAsset, StrongHandle};
use bevy_asset::{UntypedAssetId, prelude::*};
use bevy_ecs::{prelude::*, reflect::AppTypeRegistry};
use bevy_platform::hash::FixedHasher;
use bevy_reflect::{PartialReflect, ReflectKind, ReflectRef};
use indexmap::IndexSet;
use std::{any::TypeId, sync::Arc};

pub(super) type AssetIds = IndexSet<UntypedAssetId, FixedHasher>;

/// Whether the asset only lists others.
pub(super) fn is_list(id: UntypedAssetId) -> bool {
    let id = id.type_id();
    id == TypeId::of::<LoadedFolder>() || id == TypeId::of::<LoadedUntypedAsset>()
}

/// Returns the `roots`, and what the lists among them hold.
pub(super) fn with_listed(world: &World, roots: &[UntypedAssetId]) -> AssetIds {
    walk(roots, |id, ids| add_listed(world, id, ids))
}

/// Like [`with_listed`], and also finds the handles in assets whose type is reflected.
pub(super) fn with_dependencies(world: &World, roots: &[UntypedAssetId]) -> AssetIds {
    let registry = world.get_resource::<AppTypeRegistry>().map(|it| it.read());
    let reflect = |id: UntypedAssetId| {
        let assets = registry
            .as_ref()?
            .get_type_data::<ReflectAsset>(id.type_id())?;
        world
            .components()
            .get_id(assets.assets_resource_type_id())?;
        assets.get(world, id)
    };
    walk(roots, |id, ids| match reflect(id) {
        Some(asset) => add_handles(asset.as_partial_reflect(), ids),
        None => add_listed(world, id, ids),
    })
}

fn walk(roots: &[UntypedAssetId], add: impl Fn(UntypedAssetId, &mut AssetIds)) -> AssetIds {
    let (mut ids, mut next) = (AssetIds::from_iter(roots.iter().copied()), 0);
    while let Some(&id) = ids.get_index(next) {
        next += 1;
        add(id, &mut ids);
    }
    ids
}

fn add_listed(world: &World, id: UntypedAssetId, ids: &mut AssetIds) {
    if let Some(folder) = get::<LoadedFolder>(world, id) {
        ids.extend(folder.handles.iter().map(UntypedHandle::id));
    }
    ids.extend(get::<LoadedUntypedAsset>(world, id).map(|it| it.handle.id()));
}

fn get<A: Asset>(world: &World, id: UntypedAssetId) -> Option<&A> {
    let id = id.try_typed::<A>().ok()?;
    world.get_resource::<Assets<A>>()?.get(id)
}

fn add_handles(value: &dyn PartialReflect, ids: &mut AssetIds) {
    if let Some(strong) = value.try_downcast_ref::<Arc<StrongHandle>>() {
        ids.insert(UntypedHandle::Strong(strong.clone()).id());
    }
    let add = |part: &dyn PartialReflect| add_handles(part, ids);
    // A handle is an enum, so this skips the pixels and samples that make up most of an asset.
    let may_hold = |item: &&dyn PartialReflect| item.reflect_kind() != ReflectKind::Opaque;
    match value.reflect_ref() {
        ReflectRef::Struct(it) => (0..it.field_len())
            .filter_map(|at| it.field_at(at))
            .for_each(add),
        ReflectRef::TupleStruct(it) => it.iter_fields().for_each(add),
        ReflectRef::Tuple(it) => it.iter_fields().for_each(add),
        ReflectRef::Enum(it) => it.iter_fields().map(|field| field.value()).for_each(add),
        ReflectRef::List(it) => it.iter().take_while(may_hold).for_each(add),
        ReflectRef::Array(it) => it.iter().take_while(may_hold).for_each(add),
        ReflectRef::Set(it) => it.iter().take_while(may_hold).for_each(add),
        ReflectRef::Map(it) => it.iter().map(|(_, value)| value).for_each(add),
        _ => {}
    }
}
