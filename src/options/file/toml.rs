//! Reading TOML, and laying one file over another.

use super::merge::{Merge, Words};
use super::text::{Key, MAX_DEPTH, Text, join};
use super::{problem::Problem, reader::Log};
use crate::container::Instance;
use std::mem;
use toml::Spanned;
use toml::de::{DeTable, DeValue, Deserializer, Error};
use toml_parser::{Source, lexer::TokenKind};

pub(super) fn keys(text: &Text) -> Result<Vec<Key>, Problem> {
    check_brackets(text)?;
    let root = DeTable::parse(&text.body).map_err(|error| match error.span() {
        Some(span) => text.syntax_problem(span.start, error.message()),
        None => Problem::new(&text.name, error.message()),
    })?;
    let root = Spanned::new(root.span(), DeValue::Table(root.into_inner()));
    let mut keys = list(text, &root, "", 1).map_err(|offset| text.too_deep(offset))?;
    keys.sort_by_key(|key| key.offset);
    Ok(keys)
}

/// The parser limits brackets and dotted keys apart, and the two together can overflow the stack.
fn check_brackets(text: &Text) -> Result<(), Problem> {
    let (mut depths, mut dots) = (Vec::new(), 0);
    for token in Source::new(&text.body).lex() {
        match token.kind() {
            // One of them may be the point of a float.
            TokenKind::Dot if dots > MAX_DEPTH => return Err(text.too_deep(token.span().start())),
            TokenKind::Dot => dots += 1,
            TokenKind::Comma | TokenKind::Newline => dots = 0,
            TokenKind::LeftCurlyBracket | TokenKind::LeftSquareBracket => {
                let depth = depths.last().unwrap_or(&0) + mem::take(&mut dots) + 1;
                if depth > MAX_DEPTH {
                    return Err(text.too_deep(token.span().start()));
                }
                depths.push(depth);
            }
            TokenKind::RightCurlyBracket | TokenKind::RightSquareBracket => drop(depths.pop()),
            _ => {}
        }
    }
    Ok(())
}

/// Returns the keys inside `value`, or the offset at which it is nested too deep.
fn list(text: &Text, value: &Spanned<DeValue>, at: &str, depth: usize) -> Result<Vec<Key>, usize> {
    let (mut keys, start) = (Vec::new(), value.span().start);
    match value.get_ref() {
        DeValue::Table(_) | DeValue::Array(_) if depth > MAX_DEPTH => return Err(start),
        DeValue::Table(table) => {
            for (key, value) in table {
                let (path, offset) = (join(at, key.get_ref()), key.span().start);
                let inner = list(text, value, &path, depth + 1)?;
                let code = text.body.get(value.span()).filter(|_| inner.is_empty());
                let code = code.map(Into::into);
                keys.push(Key { path, offset, code });
                keys.extend(inner);
            }
        }
        DeValue::Array(array) => {
            for (index, item) in array.iter().enumerate() {
                keys.extend(list(text, item, &format!("{at}[{index}]"), depth + 1)?);
            }
        }
        _ => {}
    }
    Ok(keys)
}

pub(super) fn parse(
    file: &Text,
    overlay: Option<&Text>,
    plan: &mut Merge,
    log: &Log,
    deserialize: fn(Deserializer, &Log) -> Result<Instance, Error>,
) -> Result<Instance, Problem> {
    // Padding puts the overlay's spans after the file's, so that a span also tells which it is in.
    let shift = file.body.len() + 1;
    let padded = overlay.map_or(String::new(), |it| " ".repeat(shift) + &it.body);
    let problem = |error: Error, key: &str| {
        let offset = error.span().filter(|it| !it.is_empty()).map(|it| it.start);
        match overlay.zip(offset.and_then(|offset| offset.checked_sub(shift))) {
            Some((overlay, offset)) => overlay.problem(Some(offset), key, error.message()),
            None => file.problem(offset, key, error.message()),
        }
    };
    let table = |body| DeTable::parse(body).map_err(|error| problem(error, ""));
    let mut merged = table(&file.body)?;
    if overlay.is_some() {
        merge(merged.get_mut(), table(&padded)?.get_ref(), "", plan);
    }
    deserialize(merged.into(), log).map_err(|error| problem(error, &log.failed_key()))
}

fn merge<'a>(under: &mut DeTable<'a>, over: &DeTable<'a>, path: &str, plan: &mut Merge) {
    plan.note(path, words(under), words(over));
    let entries = mem::take(under).into_iter();
    under.extend(entries.filter(|(key, _)| plan.keeps(path, key.get_ref())));
    for (key, value) in over {
        match (under.get_mut(key).map(Spanned::get_mut), value.get_ref()) {
            (Some(DeValue::Table(under)), DeValue::Table(over)) => {
                merge(under, over, &join(path, key.get_ref()), plan);
            }
            _ => drop(under.insert(key.clone(), value.clone())),
        }
    }
}

fn words(table: &DeTable) -> Words {
    let word = |value: &Spanned<DeValue>| value.get_ref().as_str().map(String::from);
    Words::from_iter((table.iter()).map(|(key, value)| (key.get_ref().to_string(), word(value))))
}
