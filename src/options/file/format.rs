//! What TOML and RON have in common: from texts to a value, and from a key back to its line.

use super::problem::{BACKSLASH_HINT, Problem, has_drive_path};
use super::reader::{self, Log};
use super::text::{Key, Text};
use super::{merge::Merge, ron, toml};
use crate::{container::Instance, error::ServiceId, recipe::erase};
use bevy_asset::AssetPath;
use bevy_platform::collections::HashMap;
use serde::de::DeserializeOwned;
use std::sync::Arc;

/// How many keys of one file are logged by name.
const MAX_WARNINGS: usize = 32;

/// A text that is well-formed and within the limits.
#[derive(Clone, PartialEq)]
pub(super) struct Document {
    pub(super) is_ron: bool,
    text: Text,
    /// In the order of the text. Those inside a RON list or tuple are left out.
    keys: Vec<Key>,
}

pub(super) type Parse = fn(&[Document], &mut Merge, &Log) -> Result<Instance, Problem>;

/// Checks the file and its overlay. An overlay that holds nothing is left out.
pub(super) fn documents(path: &AssetPath, texts: Vec<Text>) -> Result<Vec<Document>, Problem> {
    let extension = path.path().extension().unwrap_or_default();
    let is_ron = extension.eq_ignore_ascii_case("ron");
    if !is_ron && !extension.eq_ignore_ascii_case("toml") {
        return Err(Problem::new(path, "its name must end in `.toml` or `.ron`"));
    }
    let mut documents = Vec::new();
    for text in texts {
        let is_blank = text.body.trim().is_empty() || is_ron && ron::has_no_value(&text);
        let keys = match is_ron {
            _ if is_blank && !documents.is_empty() => continue,
            true if is_blank => return Err(Problem::new(path, ron::NO_VALUE)),
            true => ron::keys(&text)?,
            false => toml::keys(&text)?,
        };
        documents.push(Document { is_ron, text, keys });
    }
    Ok(documents)
}

pub(super) fn parse<T: DeserializeOwned + Send + Sync + 'static>(
    documents: &[Document],
    merge: &mut Merge,
    log: &Log,
) -> Result<Instance, Problem> {
    let (file, overlay) = (&documents[0].text, documents.get(1).map(|it| &it.text));
    if documents[0].is_ron {
        ron::parse(file, overlay, merge, log, |input, log| {
            reader::deserialize::<T, _>(input, log).map(|it| erase(Arc::new(it)))
        })
    } else {
        toml::parse(file, overlay, merge, log, |input, log| {
            reader::deserialize::<T, _>(input, log).map(|it| erase(Arc::new(it)))
        })
    }
}

/// Whether `path` is `outer`, or a key inside it.
pub(super) fn is_within(path: &str, outer: &str) -> bool {
    let rest = path.strip_prefix(outer);
    rest.is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
}

/// Logs what parses but is probably not meant.
pub(super) fn warn(options: &ServiceId, documents: &[Document], typos: &[String]) {
    let keys = (documents.iter()).flat_map(|it| it.keys.iter().map(|key| (&it.text, key)));
    for typo in typos.iter().take(MAX_WARNINGS) {
        // This finds the key, or else the nearest one around it. The overlay comes first.
        let around = keys.clone().filter(|(_, key)| is_within(typo, &key.path));
        let place = match around.max_by_key(|(_, key)| key.path.len()) {
            Some((text, key)) => text.place(Some(key.offset), typo),
            None => documents[0].text.place(None, typo),
        };
        log::warn!("{place}: `{options}` has no such key, so it is ignored: check its spelling");
    }
    if let (more @ 1.., [file, ..]) = (typos.len().saturating_sub(MAX_WARNINGS), documents) {
        log::warn!("{}: `{options}` ignores {more} more keys", file.text.name);
    }
    let paths = keys.filter(|(_, key)| key.code.as_deref().is_some_and(has_drive_path));
    for (text, key) in paths.take(MAX_WARNINGS) {
        let place = text.place(Some(key.offset), &key.path);
        log::warn!("{place}: {BACKSLASH_HINT}");
    }
}

/// Names what a validator's refusal is about: the first few edited keys, or failing that the files.
pub(super) fn suspects(path: &AssetPath, old: &[Document], new: &[Document]) -> String {
    let mut places = Vec::new();
    for Document { text, keys, .. } in new {
        let Some(old) = old.iter().find(|old| old.text.name == text.name) else {
            places.push(text.name.clone());
            continue;
        };
        let values: HashMap<_, _> = old.keys.iter().map(|key| (&key.path, &key.code)).collect();
        let is_edited = |it: &&Key| it.code.is_some() && values.get(&it.path) != Some(&&it.code);
        let edited = keys.iter().filter(is_edited).take(3);
        places.extend(edited.map(|key| text.place(Some(key.offset), &key.path)));
    }
    places.extend(places.is_empty().then(|| path.to_string()));
    places.join(" and ")
}
