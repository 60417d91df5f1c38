//! Where the values of a RON text are, as `ron`'s own parser finds them.

use std::{fmt, ops::Range};

use bevy_platform::collections::HashSet;
use ron::{Deserializer, Error, extensions::Extensions, value::RawValue};
use serde::de::{
    self, Deserialize, DeserializeSeed, Deserializer as _, MapAccess, SeqAccess, Visitor,
};

use super::depth::{Room, TOO_DEEP};
use crate::options::file::{
    format::{MAX_DEPTH, too_deep},
    problem::Problem,
    text::Text,
};

pub(super) struct Tree<'a> {
    pub(super) root: Node<'a>,
    pub(super) extensions: Extensions,
}

pub(super) struct Node<'a> {
    /// May take in a comment after the value.
    pub(super) span: Range<usize>,
    /// That of the struct or variant, if it is written.
    pub(super) name: &'a str,
    pub(super) shape: Shape<'a>,
}

pub(super) enum Shape<'a> {
    /// A struct or a map.
    Fields(Vec<Field<'a>>),
    /// `Some(..)`, or a newtype.
    Wrapper(Box<Node<'a>>),
    /// Anything that an overlay replaces whole.
    Plain,
}

pub(super) struct Field<'a> {
    pub(super) key: &'a str,
    pub(super) start: usize,
    pub(super) value: Node<'a>,
}

impl<'a> Tree<'a> {
    pub(super) fn parse(text: &'a Text) -> Result<Self, Problem> {
        let mut input = Deserializer::from_str(&text.body).map_err(|error| {
            let lines = text.body.split_inclusive('\n');
            let offset = lines.take(error.span.end.line - 1).map(str::len).sum();
            Problem::in_syntax(text, offset, error.code)
        })?;
        let (value, extensions) = (input.remainder(), input.extensions());
        let checked = Room(MAX_DEPTH)
            .deserialize(&mut input)
            .and_then(|()| input.end());
        checked.map_err(|error| problem(text, input.remainder(), error))?;
        let root = node(text, value)?;
        Ok(Self { root, extensions })
    }
}

/// `part` is a slice of the text.
fn offset(text: &Text, part: &str) -> usize {
    part.as_ptr().addr() - text.body.as_ptr().addr()
}

fn problem(text: &Text, rest: &str, error: Error) -> Problem {
    let offset = offset(text, rest).min(text.body.trim_end().len());
    match error {
        Error::ExceededRecursionLimit => too_deep(text, offset),
        Error::Message(message) if message == TOO_DEEP => too_deep(text, offset),
        error => Problem::in_syntax(text, offset, error),
    }
}

fn skip_comments(part: &str) -> &str {
    Deserializer::from_str(part).map_or(part, |input| input.remainder())
}

fn node<'a>(text: &'a Text, part: &'a str) -> Result<Node<'a>, Problem> {
    let part = skip_comments(part);
    let start = offset(text, part);
    let unnamed = part.strip_prefix("r#").unwrap_or(part);
    let unnamed =
        unnamed.trim_start_matches(|it: char| it.is_alphanumeric() || "_.+-".contains(it));
    let shape = match skip_comments(unnamed).chars().next() {
        Some(bracket @ ('(' | '{')) => shape(text, part, bracket)?,
        _ => Shape::Plain,
    };
    Ok(Node {
        span: start..start + part.len(),
        name: &part[..part.len() - unnamed.len()],
        shape,
    })
}

fn shape<'a>(text: &'a Text, part: &'a str, bracket: char) -> Result<Shape<'a>, Problem> {
    let mut input = Deserializer::from_str(part).map_err(|it| problem(text, part, it.code))?;
    let children = input.deserialize_any(Children {
        is_map: bracket == '{',
    });
    let children = children.map_err(|error| problem(text, input.remainder(), error))?;

    let (mut fields, mut items, mut keys) = (Vec::new(), Vec::new(), HashSet::new());
    for (key, value) in children {
        let value = node(text, value)?;
        let Some(key) = key else {
            items.push(value);
            continue;
        };
        let before = &text.body[..offset(text, key)];
        let start = before.strip_suffix("r#").unwrap_or(before).len();
        if !keys.insert(key) {
            return Err(Problem::in_syntax(text, value.span.start, "duplicate key"));
        }
        fields.push(Field { key, start, value });
    }
    Ok(match items.pop() {
        _ if !items.is_empty() => Shape::Plain,
        Some(only) => Shape::Wrapper(Box::new(only)),
        None => Shape::Fields(fields),
    })
}

/// Collects the text of each value inside a pair of brackets, with its key if it has one.
struct Children {
    is_map: bool,
}

impl<'de> Visitor<'de> for Children {
    type Value = Vec<(Option<&'de str>, &'de str)>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a value in brackets")
    }

    fn visit_unit<E>(self) -> Result<Self::Value, E> {
        Ok(Vec::new())
    }

    fn visit_some<D: de::Deserializer<'de>>(self, inner: D) -> Result<Self::Value, D::Error> {
        Ok(vec![(None, <&RawValue>::deserialize(inner)?.get_ron())])
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self::Value, A::Error> {
        let mut children = Vec::new();
        while let Some(item) = items.next_element::<&RawValue>()? {
            children.push((None, item.get_ron()));
        }
        Ok(children)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Self::Value, A::Error> {
        let mut children = Vec::new();
        while let Some(key) = match self.is_map {
            true => entries
                .next_key::<&RawValue>()?
                .map(|key| key.trim().get_ron()),
            false => entries.next_key()?,
        } {
            children.push((Some(key), entries.next_value::<&RawValue>()?.get_ron()));
        }
        Ok(children)
    }
}
