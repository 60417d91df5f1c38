//! Reading RON, and laying one file over another.
//!
//! `ron::Value` forgets the names of enum variants, so the files are merged as text: `ron` says
//! where each value is, and those of the overlay are spliced into the file.

mod depth;
mod tree;

use std::ops::Range;

use bevy_platform::collections::HashMap;
use ron::{Deserializer, Error, Options};

use self::tree::{Node, Shape, Tree};
use super::{
    format::{Deserialized, Key, MAX_DEPTH, join},
    problem::{Place, Problem},
    text::Text,
};
use crate::container::Instance;

pub(super) fn keys(text: &Text) -> Result<Vec<Key>, Problem> {
    let mut keys = Vec::new();
    list(&text.body, &Tree::parse(text)?.root, "", &mut keys);
    Ok(keys)
}

fn list(body: &str, node: &Node, parent: &str, keys: &mut Vec<Key>) {
    match &node.shape {
        Shape::Plain => {}
        Shape::Wrapper(inner) => list(body, inner, parent, keys),
        Shape::Fields(fields) => {
            for field in fields {
                let (path, index) = (join(parent, field.key.trim_matches('"')), keys.len());
                list(body, &field.value, &path, keys);
                let is_leaf = keys.len() == index;
                let key = Key {
                    path,
                    offset: field.start,
                    value: is_leaf.then(|| body[field.value.span.clone()].trim_end().into()),
                };
                keys.insert(index, key);
            }
        }
    }
}

pub(super) fn parse(
    file: &Text,
    overlay: Option<&Text>,
    deserialize: fn(&mut Deserializer) -> Deserialized<Error>,
) -> Result<(Instance, Vec<String>), Problem> {
    let (mut merged, mut options) = (Splice::default(), Options::default());
    match overlay {
        None => merged.copy(file, 0..file.body.len()),
        Some(overlay) => {
            let (under, over) = (Tree::parse(file)?, Tree::parse(overlay)?);
            options = options.with_default_extension(under.extensions | over.extensions);
            merged.merge((file, &under.root), (overlay, &over.root));
        }
    }
    // The depth has been checked, and `ron` counts some levels several times.
    let options = options.with_recursion_limit(8 * MAX_DEPTH);
    let mut input = Deserializer::from_str_with_options(&merged.body, &options)
        .map_err(|error| Problem::new(&file.name, error.code))?;
    deserialize(&mut input).map_err(|(error, key)| {
        let origin = merged.origin(merged.body.len() - input.remainder().len());
        let place = Place {
            text: origin.map_or(file, |(text, _)| text),
            offset: origin.map(|(_, offset)| offset),
            key: &key,
        };
        Problem::at(place, error)
    })
}

/// A text made from pieces of others.
#[derive(Default)]
struct Splice<'a> {
    body: String,
    /// Where each piece starts here, and where it is from.
    pieces: Vec<(usize, &'a Text, Range<usize>)>,
}

impl<'a> Splice<'a> {
    fn copy(&mut self, text: &'a Text, range: Range<usize>) {
        self.pieces.push((self.body.len(), text, range.clone()));
        self.body.push_str(&text.body[range]);
        // This ends a line comment, and keeps an error at the end of a piece out of the next.
        self.body.push('\n');
    }

    fn origin(&self, offset: usize) -> Option<(&'a Text, usize)> {
        let (start, text, range) = self.pieces.iter().rfind(|(start, ..)| *start <= offset)?;
        Some((text, range.end.min(range.start + offset - start)))
    }

    fn merge(&mut self, (file, under): (&'a Text, &Node), (overlay, over): (&'a Text, &Node)) {
        // A struct's name is optional. Two different names are two variants of an enum.
        let is_alike = under.name == over.name || under.name.is_empty() || over.name.is_empty();
        match (&under.shape, &over.shape) {
            (Shape::Fields(old), Shape::Fields(new)) if is_alike && !old.is_empty() => {
                let mut unused: HashMap<_, _> = new.iter().map(|it| (it.key, it)).collect();
                let pairs: Vec<_> = old.iter().map(|it| (it, unused.remove(it.key))).collect();
                // New keys go first, where no comma can be missing before them.
                let mut done = old[0].start;
                self.copy(file, under.span.start..done);
                for field in new.iter().filter(|field| unused.contains_key(field.key)) {
                    self.copy(overlay, field.start..field.value.span.end);
                    self.body.push(',');
                }
                for (old, new) in pairs {
                    if let Some(new) = new {
                        self.copy(file, done..old.value.span.start);
                        self.merge((file, &old.value), (overlay, &new.value));
                        done = old.value.span.end;
                    }
                }
                self.copy(file, done..under.span.end);
            }
            (Shape::Wrapper(old), Shape::Wrapper(new)) if is_alike => {
                self.copy(overlay, over.span.start..new.span.start);
                self.merge((file, old), (overlay, new));
                self.copy(overlay, new.span.end..over.span.end);
            }
            // With `implicit_some`, either file may leave the `Some` out.
            (Shape::Wrapper(old), Shape::Fields(_)) if under.name == "Some" => {
                self.merge((file, old), (overlay, over));
            }
            (Shape::Fields(_), Shape::Wrapper(new)) if over.name == "Some" => {
                self.merge((file, under), (overlay, new));
            }
            _ => self.copy(overlay, over.span.clone()),
        }
    }
}
