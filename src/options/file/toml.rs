//! Reading TOML, and laying one file over another.

use super::problem::Problem;
use super::text::{Key, MAX_DEPTH, Text, join};
use toml::Spanned;
use toml::de::{DeTable, DeValue, Deserializer, Error};
use toml_parser::{Source, lexer::TokenKind};

pub(super) fn keys(text: &Text) -> Result<Vec<Key>, Problem> {
    check_brackets(text)?;
    let root = DeTable::parse(&text.body).map_err(|error| match error.span() {
        // The parser has a higher limit of its own.
        span if error.message().contains("recurs") => text.too_deep(span.unwrap_or(0..0).start),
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
            TokenKind::Dot => dots += 1,
            TokenKind::Comma | TokenKind::Newline => dots = 0,
            TokenKind::LeftCurlyBracket | TokenKind::LeftSquareBracket => {
                let depth = depths.last().unwrap_or(&0) + std::mem::take(&mut dots) + 1;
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

/// `deserialize` fails with an error and its key.
pub(super) fn parse<R>(
    file: &Text,
    overlay: Option<&Text>,
    deserialize: fn(Deserializer) -> Result<R, (Error, String)>,
) -> Result<R, Problem> {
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
    let (under, over) = (table(&file.body)?, table(&padded)?);
    let read = |is_enum: &mut dyn FnMut() -> bool| {
        let mut merged = under.clone();
        merge(merged.get_mut(), over.get_ref(), is_enum);
        deserialize(merged.into())
    };

    // An enum is a table of one key, and only the type can tell that it is not to be merged. If the
    // type finds two variants, each table that may be an enum is merged in turn, to see if it is.
    let mut are_enums = Vec::new();
    let mut outcome = read(&mut || {
        are_enums.push(true);
        false
    });
    if has_two_variants(&outcome) {
        let read = |are_enums: &[bool]| {
            let mut answers = are_enums.iter();
            read(&mut || answers.next() == Some(&true))
        };
        for index in 0..are_enums.len() {
            are_enums[index] = false;
            are_enums[index] = has_two_variants(&read(&are_enums));
        }
        outcome = read(&are_enums);
    }
    outcome.map_err(|(error, key)| problem(error, &key))
}

/// The first wording is `toml`'s, and the second is serde's inside a flattened struct.
fn has_two_variants<R>(outcome: &Result<R, (Error, String)>) -> bool {
    let says = |words| matches!(outcome, Err((error, _)) if error.message().contains(words));
    says("more than 1 element") || says("map with a single key")
}

/// Asks `is_enum` about each table in which the files have one key each, and not the same one.
fn merge<'a>(under: &mut DeTable<'a>, over: &DeTable<'a>, is_enum: &mut dyn FnMut() -> bool) {
    if under.len() == 1 && over.len() == 1 && under.keys().ne(over.keys()) && is_enum() {
        under.clear();
    }
    for (key, value) in over {
        match (under.get_mut(key).map(Spanned::get_mut), value.get_ref()) {
            (Some(DeValue::Table(under)), DeValue::Table(over)) => merge(under, over, is_enum),
            _ => drop(under.insert(key.clone(), value.clone())),
        }
    }
}
