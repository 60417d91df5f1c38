//! Where the values of a RON text are. `ron` checks the syntax, and skips comments and literals.

use crate::options::file::problem::Problem;
use crate::options::file::text::{MAX_DEPTH, Text};
use ron::{Deserializer, Error, Options, Value, extensions::Extensions};
use serde::{Deserialize, de::IgnoredAny};

/// A value or a key. The strings are slices of the text.
#[derive(Default)]
pub(super) struct Node<'a> {
    pub(super) code: &'a str,
    /// The code up to and with the opening bracket. Empty if there is none.
    pub(super) opening: &'a str,
    /// That of the struct or variant, if it is written.
    pub(super) name: &'a str,
    /// The keys and values of a struct or a map.
    pub(super) fields: Vec<[Self; 2]>,
    /// The values of a list, a tuple, a newtype or `Some(..)`.
    items: Vec<Self>,
}

impl Node<'_> {
    /// Whether it is a struct or a map.
    pub(super) fn is_table(&self) -> bool {
        self.opening.ends_with(['(', '{']) && self.items.is_empty()
    }

    /// Returns what a newtype or `Some(..)` holds.
    pub(super) fn inner(&self) -> Option<&Self> {
        let is_wrapper = self.opening.ends_with('(') && self.items.len() == 1;
        self.items.first().filter(|_| is_wrapper)
    }

    /// A struct's name is optional. Two different names are two variants of an enum.
    pub(super) fn is_like(&self, other: &Node) -> bool {
        self.name == other.name || self.name.is_empty() || other.name.is_empty()
    }

    /// What the type's reading calls this as a key: its plain values, joined by commas.
    pub(super) fn label(&self) -> String {
        if self.opening.is_empty() {
            return match ron::from_str(self.code) {
                Ok(Value::String(text)) => text,
                Ok(Value::Char(char)) => char.into(),
                _ => self.value(),
            };
        }
        // The type is told the name of a variant, but not that of a struct or `Some`.
        let is_variant = !matches!(self.name, "" | "Some") && self.fields.is_empty();
        let values = self.fields.iter().map(|[_, value]| value);
        let mut parts = Vec::from_iter(is_variant.then(|| self.name.to_owned()));
        parts.extend(values.chain(&self.items).map(Self::label));
        parts.join(",")
    }

    /// One spelling for all the ways to write this value, without its own name.
    pub(super) fn value(&self) -> String {
        if self.opening.is_empty() {
            return match ron::from_str(self.code) {
                Ok(Value::Unit) | Err(_) => self.code.trim_start_matches("r#").into(),
                Ok(value) => ron::to_string(&value).unwrap_or_default(),
            };
        }
        let named = |node: &Self| format!("{}{}", node.name, node.value());
        let field = |[key, value]: &[Self; 2]| format!("{}:{}", named(key), named(value));
        let mut parts: Vec<_> = self.fields.iter().map(field).collect();
        parts.sort();
        parts.extend(self.items.iter().map(named));
        format!("({})", parts.join(","))
    }
}

/// Returns the root, and the extensions that the text enables.
pub(super) fn parse(text: &Text) -> Result<(Node<'_>, Extensions), Problem> {
    let header = Deserializer::from_str(&text.body).map_err(|error| {
        let lines = text.body.split_inclusive('\n');
        let offset = lines.take(error.span.end.line - 1).map(str::len).sum();
        text.syntax_problem(offset, reason(error.code))
    })?;
    let rest = skip_comments(skip_value(text, header.remainder(), Extensions::empty())?);
    if !rest.is_empty() {
        return Err(text.syntax_problem(text.offset(rest), Error::TrailingCharacters));
    }
    Ok((node(text, header.remainder(), 1)?.0, header.extensions()))
}

/// Words an error of `ron` without the value that it would quote.
pub(super) fn reason(error: Error) -> String {
    match error {
        Error::InvalidValueForType { expected, .. } => format!("Expected {expected}"),
        Error::ExpectedDifferentStructName { expected, .. } => {
            format!("Expected struct `{expected}`")
        }
        Error::InvalidIntegerDigit { base, .. } => format!("Invalid digit for base {base}"),
        Error::UnexpectedChar(_) => "Unexpected character".into(),
        Error::InvalidIdentifier(_) => "Invalid identifier".into(),
        Error::SuggestRawIdentifier(_) => {
            "Invalid identifier: put a string in double quotes, or `r#` before a name".into()
        }
        without_value => without_value.to_string(),
    }
}

pub(super) fn skip_comments(code: &str) -> &str {
    Deserializer::from_str(code).map_or(code, |input| input.remainder())
}

fn skip_value<'a>(text: &Text, code: &'a str, syntax: Extensions) -> Result<&'a str, Problem> {
    let options = Options::default().with_default_extension(syntax);
    let input = Deserializer::from_str_with_options(code, &options);
    let mut input =
        input.map_err(|error| text.syntax_problem(text.offset(code), reason(error.code)))?;
    let outcome = IgnoredAny::deserialize(&mut input);
    let offset = || (text.offset(input.remainder())).min(text.body.trim_end().len());
    match outcome {
        Ok(_) => Ok(input.remainder()),
        Err(Error::ExceededRecursionLimit) => Err(text.too_deep(offset())),
        // The other file may enable this extension. It is slow on deep values, so it comes second.
        Err(_) if syntax.is_empty() => skip_value(text, code, Extensions::UNWRAP_VARIANT_NEWTYPES),
        Err(error) => Err(text.syntax_problem(offset(), reason(error))),
    }
}

/// Returns the node that the well-formed `code` starts with, and what follows its comments.
fn node<'a>(text: &Text, code: &'a str, depth: usize) -> Result<(Node<'a>, &'a str), Problem> {
    let before = |rest: &str| &code[..code.len() - rest.len()];
    let is_in_word = |char: char| char.is_alphanumeric() || "_.+-#".contains(char);
    let mut rest = code.trim_start_matches(is_in_word);
    let mut node = Node::default();
    if let Some(inside) = skip_comments(rest).strip_prefix(['(', '[', '{']) {
        // `ron`'s own limit counts calls, not levels.
        if depth > MAX_DEPTH {
            return Err(text.too_deep(text.offset(code)));
        }
        (node.name, node.opening) = (before(rest).trim_start_matches("r#"), before(inside));
        rest = skip_comments(inside);
        while !rest.starts_with([')', ']', '}']) {
            let (first, second);
            (first, rest) = self::node(text, rest, depth + 1)?;
            if let Some(value) = rest.strip_prefix(':') {
                (second, rest) = self::node(text, skip_comments(value), depth + 1)?;
                node.fields.push([first, second]);
            } else {
                node.items.push(first);
            }
            rest = skip_comments(rest.trim_start_matches(','));
        }
        rest = &rest[1..];
    } else if rest == code || !skip_comments(rest).starts_with([':', ',', ')', ']', '}']) {
        // It is more than a word or a number, so only `ron` knows where it ends.
        rest = skip_value(text, code, Extensions::empty())?;
    }
    node.code = before(rest);
    Ok((node, skip_comments(rest)))
}
