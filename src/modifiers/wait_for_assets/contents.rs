//! Finding the assets that other assets hold. Bevy does not list an asset's dependencies.

use bevy_asset::{AssetPath, UntypedAssetId, prelude::*};
use bevy_asset::{LoadedFolder, LoadedUntypedAsset, ReflectAsset, StrongHandle};
use bevy_ecs::{prelude::*, reflect::AppTypeRegistry};
use bevy_platform::{collections::HashMap, hash::FixedHasher};
use bevy_reflect::{PartialReflect, ReflectRef, TypeInfo, enums::VariantInfo};
use indexmap::IndexSet;
use std::{any::TypeId, sync::Arc};

pub(super) type AssetIds = IndexSet<UntypedAssetId, FixedHasher>;

/// Whether the asset only lists others.
pub(super) fn is_list(id: UntypedAssetId) -> bool {
    let id = id.type_id();
    id == TypeId::of::<LoadedFolder>() || id == TypeId::of::<LoadedUntypedAsset>()
}

pub(super) fn file_of(server: &AssetServer, id: UntypedAssetId) -> Option<AssetPath<'static>> {
    Some(path_of(server, id)?.without_label().into_owned())
}

/// Returns the path as the game wrote it. Bevy files an untyped load under a made-up source.
pub(super) fn path_of(server: &AssetServer, id: UntypedAssetId) -> Option<AssetPath<'static>> {
    let path = server.get_path(id)?.into_owned();
    Some(match id.type_id() == TypeId::of::<LoadedUntypedAsset>() {
        true => path.with_source(None::<&'static str>),
        false => path,
    })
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
    let mut types = HandleTypes::default();
    walk(roots, |id, ids| match reflect(id) {
        Some(asset) => add_handles(asset.as_partial_reflect(), &mut types, ids),
        None => add_listed(world, id, ids),
    })
}

fn walk(roots: &[UntypedAssetId], mut add: impl FnMut(UntypedAssetId, &mut AssetIds)) -> AssetIds {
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

fn add_handles(value: &dyn PartialReflect, types: &mut HandleTypes, ids: &mut AssetIds) {
    if let Some(strong) = value.try_downcast_ref::<Arc<StrongHandle>>() {
        ids.insert(UntypedHandle::Strong(strong.clone()).id());
    }
    let (mut parts, is_uniform): (Box<dyn Iterator<Item = _>>, _) = match value.reflect_ref() {
        ReflectRef::Struct(it) => {
            let fields = (0..it.field_len()).filter_map(|at| it.field_at(at));
            (Box::new(fields), false)
        }
        ReflectRef::TupleStruct(it) => (Box::new(it.iter_fields()), false),
        ReflectRef::Tuple(it) => (Box::new(it.iter_fields()), false),
        ReflectRef::Enum(it) => (Box::new(it.iter_fields().map(|it| it.value())), false),
        ReflectRef::List(it) => (Box::new(it.iter()), true),
        ReflectRef::Array(it) => (Box::new(it.iter()), true),
        ReflectRef::Set(it) => (it.iter(), true),
        ReflectRef::Map(it) => (Box::new(it.iter().map(|(_, value)| value)), true),
        _ => return,
    };
    let Some(first) = parts.next() else { return };
    // This skips the pixels, samples and points that make up most of an asset.
    if is_uniform && !value.is_dynamic() && !first.is_dynamic() && !types.may_hold(first) {
        return;
    }
    for part in [first].into_iter().chain(parts) {
        add_handles(part, types, ids);
    }
}

/// Remembers which types can have a handle somewhere inside.
#[derive(Default)]
struct HandleTypes(HashMap<TypeId, bool>);

impl HandleTypes {
    fn may_hold(&mut self, value: &dyn PartialReflect) -> bool {
        value.get_represented_type_info().is_none_or(|info| {
            let answer = self.0.entry(info.type_id());
            *answer.or_insert_with(|| may_hold_handle(Some(info), &mut Vec::new()))
        })
    }
}

/// A type that reflection cannot describe may hold anything.
fn may_hold_handle(info: Option<&TypeInfo>, seen: &mut Vec<TypeId>) -> bool {
    let Some(info) = info else { return true };
    if seen.contains(&info.type_id()) {
        return false;
    }
    seen.push(info.type_id());
    let mut holds = |part| may_hold_handle(part, seen);
    match info {
        TypeInfo::Struct(it) => it.iter().any(|field| holds(field.type_info())),
        TypeInfo::TupleStruct(it) => it.iter().any(|field| holds(field.type_info())),
        TypeInfo::Tuple(it) => it.iter().any(|field| holds(field.type_info())),
        TypeInfo::List(it) => holds(it.item_info()),
        TypeInfo::Array(it) => holds(it.item_info()),
        TypeInfo::Map(it) => holds(it.value_info()),
        TypeInfo::Set(_) => true,
        TypeInfo::Enum(it) => it.iter().any(|variant| match variant {
            VariantInfo::Struct(it) => it.iter().any(|field| holds(field.type_info())),
            VariantInfo::Tuple(it) => it.iter().any(|field| holds(field.type_info())),
            VariantInfo::Unit(_) => false,
        }),
        TypeInfo::Opaque(it) => it.is::<Arc<StrongHandle>>(),
    }
}
