//! Reading RON, and laying one file over another.
//!
//! `ron::Value` forgets the names of enum variants, so the files are merged as text: the values of
//! the overlay are spliced into the file.

mod tree;

use self::tree::{Node, reason};
use super::merge::{Merge, Words};
use super::text::{Key, MAX_DEPTH, Text, join};
use super::{problem::Problem, reader::Log};
use crate::container::Instance;
use bevy_platform::collections::{HashMap, HashSet};
use ron::{Deserializer, Error, Options};

pub(super) const NO_VALUE: &str = "it holds no RON value: to ask for the defaults, put `()` in it";

pub(super) fn has_no_value(text: &Text) -> bool {
    tree::skip_comments(&text.body).is_empty()
}

pub(super) fn keys(text: &Text) -> Result<Vec<Key>, Problem> {
    list(text, &tree::parse(text)?.0, "")
}

fn list(text: &Text, node: &Node, parent: &str) -> Result<Vec<Key>, Problem> {
    if let Some(inner) = node.inner() {
        return list(text, inner, parent);
    }
    let (mut keys, mut spellings) = (Vec::new(), HashSet::new());
    for [key, value] in &node.fields {
        let (name, offset) = (key.code.trim_start_matches("r#"), text.offset(key.code));
        if !spellings.insert(name) {
            return Err(text.syntax_problem(text.offset(value.code), "duplicate key"));
        }
        let path = join(parent, name.trim_matches('"'));
        let inner = list(text, value, &path)?;
        let code = inner.is_empty().then(|| value.code.trim_end().into());
        keys.push(Key { path, offset, code });
        keys.extend(inner);
    }
    Ok(keys)
}

pub(super) fn parse(
    file: &Text,
    overlay: Option<&Text>,
    plan: &mut Merge,
    log: &Log,
    deserialize: fn(&mut Deserializer, &Log) -> Result<Instance, Error>,
) -> Result<Instance, Problem> {
    // The depth has been checked, and `ron` counts some levels several times.
    let mut options = Options::default().with_recursion_limit(8 * MAX_DEPTH);
    let mut pieces = vec![file.body.as_str()];
    if let Some(overlay) = overlay {
        let (under, over) = (tree::parse(file)?, tree::parse(overlay)?);
        options = options.with_default_extension(under.1 | over.1);
        pieces = merge(&under.0, &over.0, "", plan);
    }
    // A line break ends a comment, and keeps an error at the end of a piece out of the next.
    let merged = pieces.join("\n");
    let input = Deserializer::from_str_with_options(&merged, &options);
    let mut input = input.map_err(|error| Problem::new(&file.name, reason(error.code)))?;
    deserialize(&mut input, log).map_err(|error| {
        let spot = origin(&pieces, merged.len() - input.remainder().len());
        let is_in = |text: &&Text| text.offset(spot) <= text.body.len();
        let text = overlay.filter(is_in).unwrap_or(file);
        text.problem(Some(text.offset(spot)), &log.failed_key(), reason(error))
    })
}

/// Returns the text at `offset` in the joined pieces, or the end of the last slice before it.
fn origin<'a>(pieces: &[&'a str], offset: usize) -> &'a str {
    let (mut start, mut spot) = (0, pieces[0]);
    for piece in pieces {
        if start <= offset && !matches!(*piece, ":" | ",") {
            spot = &piece[piece.floor_char_boundary(offset - start)..];
        }
        start += piece.len() + 1;
    }
    spot
}

/// Returns slices of the two texts, and the punctuation between them.
fn merge<'a>(under: &Node<'a>, over: &Node<'a>, path: &str, plan: &mut Merge) -> Vec<&'a str> {
    let has_fields = !under.fields.is_empty() && over.is_table();
    let (outer, inside) = match (under.inner(), over.inner()) {
        _ if has_fields && under.is_like(over) => (under, merge_fields(under, over, path, plan)),
        (Some(old), Some(new)) if under.is_like(over) => (over, merge(old, new, path, plan)),
        // With `implicit_some`, either file may leave the `Some` out.
        (Some(old), _) if under.name == "Some" && over.is_table() => {
            return merge(old, over, path, plan);
        }
        (_, Some(new)) if over.name == "Some" && under.is_table() => {
            return merge(under, new, path, plan);
        }
        _ => return vec![over.code],
    };
    let closing = &outer.code[outer.code.len() - 1..];
    [&[outer.opening][..], &inside, &[closing]].concat()
}

/// New keys go last, so that the overlay wins where only the type knows that two keys are equal.
fn merge_fields<'a>(
    under: &Node<'a>,
    over: &Node<'a>,
    path: &str,
    plan: &mut Merge,
) -> Vec<&'a str> {
    plan.note(path, words(under), words(over));
    let mut by_value = HashMap::<_, Vec<_>>::new();
    for field in &over.fields {
        by_value.entry(field[0].value()).or_default().push(field);
    }
    let (mut pieces, mut used) = (Vec::new(), HashSet::new());
    for [key, old] in &under.fields {
        let label = key.label();
        if !plan.keeps(path, &label) {
            continue;
        }
        let equal = by_value.get(&key.value()).into_iter().flatten();
        let mut equal = equal.filter(|[other, _]| key.is_like(other));
        used.extend(equal.clone().map(|[other, _]| other.code));
        let value = (equal.next_back()).map_or(vec![old.code], |[_, new]| {
            merge(old, new, &join(path, &label), plan)
        });
        pieces.extend([&[key.code, ":"][..], &value, &[","]].concat());
    }
    let added = over.fields.iter().filter(|it| !used.contains(it[0].code));
    pieces.extend(added.flat_map(|[key, value]| [key.code, ":", value.code, ","]));
    pieces
}

fn words(table: &Node) -> Words {
    let word = |value: &Node| value.opening.is_empty().then(|| value.label());
    Words::from_iter((table.fields.iter()).map(|[key, value]| (key.label(), word(value))))
}
