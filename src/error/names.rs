//! Type names that are as short as they can be within one app.

use crate::sync::MutexExt;
use bevy_platform::collections::{HashMap, HashSet};
use disqualified::ShortName;
use smallvec::SmallVec;
use std::sync::Mutex;

/// What stands between the paths in a type's name, as in `Options<(a::B, c::D)>`.
const SEPARATORS: [char; 12] = ['<', '>', '(', ')', '[', ']', ',', ';', ' ', '&', '*', '+'];

/// Drops module paths. `ShortName` alone would print a type defined in a closure as that closure.
pub(crate) fn short_name(type_name: &str) -> String {
    match type_name.contains('{') {
        true => ShortName(&type_name.replace("::{{closure}}", "")).to_string(),
        false => ShortName(type_name).to_string(),
    }
}

/// The type names of one app's services. It only grows.
#[derive(Default)]
pub(super) struct Paths(Mutex<Known>);

#[derive(Default)]
struct Known {
    /// Most apps never print a name, so these are taken apart only when one does.
    unsorted: HashSet<fn() -> &'static str>,
    by_last_segment: HashMap<&'static str, SmallVec<[&'static str; 1]>>,
    /// Whether any two have the same last segment.
    has_twins: bool,
}

impl Known {
    fn sort(&mut self) {
        let paths = self.unsorted.drain().flat_map(|it| it().split(SEPARATORS));
        for path in paths.filter(|it| it.contains("::")) {
            let alike = self.by_last_segment.entry(last_segment(path)).or_default();
            if !alike.contains(&path) {
                alike.push(path);
                self.has_twins |= alike.len() > 1;
            }
        }
    }

    /// Returns the end of `path` that no other shares, if the last segment is not enough.
    fn distinct(&self, path: &str) -> Option<String> {
        let alike = self.by_last_segment.get(last_segment(path));
        let others = alike.filter(|alike| alike.contains(&path))?.iter();
        let shared = others.filter(|other| **other != path).map(|other| {
            let pairs = segments_from_end(path).zip(segments_from_end(other));
            pairs.take_while(|(ours, theirs)| ours == theirs).count()
        });
        let mut kept = Vec::from_iter(segments_from_end(path).take(shared.max()? + 1));
        kept.reverse();
        Some(kept.join("::"))
    }
}

impl Paths {
    pub(super) fn add(&self, type_name: fn() -> &'static str) {
        self.0.locked().unsorted.insert(type_name);
    }

    /// Like [`short_name`], but keeps the modules that tell a path from another that was added.
    pub(super) fn shorten(&self, type_name: &str) -> String {
        let mut known = self.0.locked();
        known.sort();
        if !known.has_twins {
            return short_name(type_name);
        }
        let (mut name, mut is_lengthened) = (String::new(), false);
        for piece in type_name.split_inclusive(SEPARATORS) {
            let path = piece.trim_end_matches(SEPARATORS);
            let distinct = known.distinct(path);
            is_lengthened |= distinct.is_some();
            name += &distinct.unwrap_or_else(|| short_name(path));
            name += &piece[path.len()..];
        }
        match is_lengthened {
            true => name,
            false => short_name(type_name),
        }
    }
}

fn last_segment(path: &str) -> &str {
    path.rsplit_once(':').map_or(path, |(_, last)| last)
}

fn segments_from_end(path: &str) -> impl Iterator<Item = &str> {
    path.rsplit("::").filter(|it| *it != "{{closure}}")
}

#[test]
fn only_the_paths_that_coincide_are_lengthened() {
    let paths = Paths::default();
    paths.add(|| "toor::Options<game::audio::Config>");
    assert_eq!(paths.shorten("game::audio::Config"), "Config");

    paths.add(|| "game::video::Config");
    paths.add(|| "engine::video::{{closure}}::Config");
    let name = "toor::Options<(game::audio::Config, &game::video::Config)>";
    let expected = "Options<(audio::Config, &game::video::Config)>";
    assert_eq!(paths.shorten(name), expected);
    assert_eq!(paths.shorten("never::added::Config"), "Config");
}
