//! A sub-app that Bevy updates after all others, as the only way to act at the end of an update.
//!
//! Bevy walks its sub-apps in the order of a hash map, which is the order of the buckets. A label
//! whose hash ends in ones takes the last bucket if it is inserted first, and keeps it until the
//! map grows.

use std::{
    hash::BuildHasher,
    mem,
    sync::{Arc, OnceLock, Weak},
};

use bevy_app::{AppLabel, InternedAppLabel, prelude::*};
use bevy_ecs::prelude::*;
use bevy_platform::hash::FixedHasher;

/// The label takes the last bucket of any map with up to `1 << BUCKET_BITS` of them.
const BUCKET_BITS: u32 = 9;

/// How many sub-apps can be inserted, unseen by the locator, before the map has to grow.
const SPARE_ROOM: usize = 24;

#[derive(AppLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct ToorExit(u32);

pub(in crate::ecs) fn label() -> InternedAppLabel {
    // An interned label is hashed by its address, so the search cannot be done at compile time.
    static LABEL: OnceLock<InternedAppLabel> = OnceLock::new();
    *LABEL.get_or_init(|| {
        let mut labels = (0..).map(|number| ToorExit(number).intern());
        let last = labels.find(|label| FixedHasher.hash_one(label).trailing_ones() >= BUCKET_BITS);
        last.expect("one of all those labels should fit")
    })
}

/// Makes `at_end` the last thing in each update. The result is dead once the sub-app is gone.
pub(in crate::ecs) fn insert(app: &mut App, at_end: fn(&mut World)) -> Weak<()> {
    let (mut sub_app, alive) = (SubApp::new(), Arc::new(()));
    let handle = Arc::downgrade(&alive);
    sub_app.set_extract(move |main, _| {
        let _alive = &alive;
        at_end(main);
    });
    app.insert_sub_app(label(), sub_app);
    keep_last(app);
    handle
}

/// Makes room for more sub-apps, and moves ours back to the end if it has lost its place.
pub(in crate::ecs) fn keep_last(app: &mut App) {
    let sub_apps = &mut app.sub_apps_mut().sub_apps;
    if sub_apps.capacity() >= sub_apps.len() + SPARE_ROOM
        && sub_apps.keys().last() == Some(&label())
    {
        return;
    }
    let mut others = mem::take(sub_apps);
    sub_apps.reserve(others.len() + SPARE_ROOM);
    sub_apps.extend(others.remove_entry(&label()));
    sub_apps.extend(others);
}
