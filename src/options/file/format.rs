//! What TOML and RON have in common: from texts to a value, and from a key back to its line.

use std::sync::Arc;

use bevy_asset::AssetPath;
use bevy_platform::collections::HashMap;
use serde::{Deserializer, de::DeserializeOwned};
use serde_ignored::Path;

use super::{
    problem::{Place, Problem},
    ron,
    text::Text,
    toml,
};
use crate::{container::Instance, recipe::erase};

/// How many tables, structs and lists may be inside each other, the whole file counting as one.
pub(super) const MAX_DEPTH: usize = 32;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Format {
    Toml,
    Ron,
}

/// A text that is well-formed and within the limits.
pub(super) struct Document {
    pub(super) text: Text,
    /// In the order of the text. Those inside a list or an inline table are left out.
    pub(super) keys: Vec<Key>,
}

pub(super) struct Key {
    /// Dotted.
    pub(super) path: String,
    pub(super) offset: usize,
    /// As it is written. `None` if it holds other keys.
    pub(super) value: Option<String>,
}

/// Returns the options, and the keys that their type does not have.
pub(super) type Parse = fn(Format, &[Document]) -> Result<(Instance, Vec<String>), Problem>;

impl Format {
    pub(super) fn of(path: &AssetPath) -> Result<Self, Problem> {
        match path.path().extension() {
            Some(extension) if extension.eq_ignore_ascii_case("toml") => Ok(Self::Toml),
            Some(extension) if extension.eq_ignore_ascii_case("ron") => Ok(Self::Ron),
            _ => Err(Problem::new(path, "its name must end in `.toml` or `.ron`")),
        }
    }

    /// Returns the file, and its overlay unless that is blank.
    pub(super) fn documents(self, texts: &[Text]) -> Result<Vec<Document>, Problem> {
        if let Some(file) = texts.first().filter(|file| file.is_blank()) {
            let least = match self {
                Self::Toml => "a comment",
                Self::Ron => "`()`",
            };
            let reason = format!("it is empty: to ask for the defaults, put {least} in it");
            return Err(Problem::new(&file.name, reason));
        }
        let document = |text: &Text| {
            let keys = match self {
                Self::Toml => toml::keys(text)?,
                Self::Ron => ron::keys(text)?,
            };
            let text = text.clone();
            Ok(Document { text, keys })
        };
        let filled = texts.iter().filter(|text| !text.is_blank());
        filled.map(document).collect()
    }
}

impl Document {
    pub(super) fn place<'a>(&'a self, key: &'a Key) -> Place<'a> {
        Place {
            text: &self.text,
            offset: Some(key.offset),
            key: &key.path,
        }
    }
}

pub(super) fn parse<T: DeserializeOwned + Send + Sync + 'static>(
    format: Format,
    documents: &[Document],
) -> Result<(Instance, Vec<String>), Problem> {
    let (file, overlay) = (&documents[0].text, documents.get(1).map(|it| &it.text));
    let tracked = match format {
        Format::Toml => toml::parse(file, overlay, |input| track_unknown::<T, _>(input)),
        Format::Ron => ron::parse(file, overlay, |input| track_unknown::<T, _>(input)),
    };
    // `serde_ignored` fails on a map key that it cannot name, such as a `char` or a tuple.
    tracked.or_else(|_| match format {
        Format::Toml => toml::parse(file, overlay, |input| deserialize::<T, _>(input)),
        Format::Ron => ron::parse(file, overlay, |input| deserialize::<T, _>(input)),
    })
}

/// The options and their unknown keys, or an error and its key.
pub(super) type Deserialized<E> = Result<(Instance, Vec<String>), (E, String)>;

fn track_unknown<'de, T: DeserializeOwned + Send + Sync + 'static, D: Deserializer<'de>>(
    input: D,
) -> Deserialized<D::Error> {
    let mut unknown = Vec::new();
    let mut note = |path: Path| unknown.push(dotted(&path));
    let input = serde_ignored::Deserializer::new(input, &mut note);
    let (instance, _) = deserialize::<T, _>(input)?;
    Ok((instance, unknown))
}

fn deserialize<'de, T: DeserializeOwned + Send + Sync + 'static, D: Deserializer<'de>>(
    input: D,
) -> Deserialized<D::Error> {
    match serde_path_to_error::deserialize::<_, T>(input) {
        Ok(value) => Ok((erase(Arc::new(value)), Vec::new())),
        Err(error) => {
            let key = error.path().to_string();
            Err((error.into_inner(), key.trim_end_matches(['.', '?']).into()))
        }
    }
}

fn dotted(path: &Path) -> String {
    match path {
        Path::Root => String::new(),
        Path::Seq { parent, index } => format!("{}[{index}]", dotted(parent)),
        Path::Map { parent, key } => join(&dotted(parent), key),
        Path::Some { parent }
        | Path::NewtypeStruct { parent }
        | Path::NewtypeVariant { parent } => dotted(parent),
    }
}

pub(super) fn join(parent: &str, key: &str) -> String {
    match parent {
        "" => key.into(),
        _ => format!("{parent}.{key}"),
    }
}

/// Whether `path` is `outer`, or a key inside it.
pub(super) fn is_within(path: &str, outer: &str) -> bool {
    let rest = path.strip_prefix(outer);
    rest.is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
}

pub(super) fn too_deep(text: &Text, offset: usize) -> Problem {
    let reason = format!("it is nested deeper than the limit of {MAX_DEPTH} levels");
    Problem::in_syntax(text, offset, reason)
}

/// Returns where `path` is written, or else the nearest key around it. The overlay comes first.
pub(super) fn locate<'a>(documents: &'a [Document], path: &'a str) -> Place<'a> {
    let around = documents.iter().flat_map(|document| {
        let keys = document.keys.iter();
        keys.filter(|key| is_within(path, &key.path))
            .map(|key| document.place(key))
    });
    let nearest = around.max_by_key(|place| place.key.len());
    Place {
        text: nearest.as_ref().map_or(&documents[0].text, |it| it.text),
        offset: nearest.and_then(|place| place.offset),
        key: path,
    }
}

/// Names what a validator's refusal is about: the first few edited keys, or failing that the files.
pub(super) fn suspects(old: &[Document], new: &[Document]) -> String {
    let mut places = Vec::new();
    for document in new {
        let Some(old) = old.iter().find(|old| old.text.name == document.text.name) else {
            places.push(document.text.name.clone());
            continue;
        };
        let values: HashMap<_, _> = old.keys.iter().map(|key| (&key.path, &key.value)).collect();
        let is_edited =
            |key: &&Key| key.value.is_some() && values.get(&key.path) != Some(&&key.value);
        let edited = document.keys.iter().filter(is_edited).take(3);
        places.extend(edited.map(|key| document.place(key).to_string()));
    }
    if places.is_empty() {
        places.extend(new.iter().map(|document| document.text.name.clone()));
    }
    places.join(" and ")
}
