//! Telling a half-written file from an edit.
//!
//! RON that stops early lacks its closing bracket. TOML that stops early is often still TOML, with
//! its last keys back at their defaults, so it is held against the last good version.

use bevy_platform::collections::HashSet;

use super::{
    format::{Document, Format, Key},
    problem::Problem,
    text::Text,
};

/// A last line by which a TOML file says that it is whole.
const END: &str = "# end";

/// `texts` are those of `new`, and the blank overlay that it leaves out.
pub(super) fn check(
    format: Format,
    old: &[Document],
    new: &[Document],
    texts: &[Text],
) -> Result<(), Problem> {
    for old in old {
        let name = &old.text.name;
        if texts.iter().any(|it| it.name == *name && it.is_blank()) {
            let reason = "it is empty, as if half written: to do without an overlay, delete it";
            return Err(Problem::new(name, reason));
        }
        let new = new.iter().find(|new| new.text.name == *name);
        if let Some(new) = new.filter(|new| format == Format::Toml && !says_it_is_whole(new))
            && let Some(key) = lost_key(old, new).or_else(|| shortened_key(old, new))
        {
            let line = new.text.line_number(new.text.body.trim_end().len());
            let reason = format!(
                "it looks half written, as it ends where the last good version went on with `{}`: \
                 if it is whole, make `{END}` its last line",
                key.path
            );
            return Err(Problem::new(format!("{name}, line {line}"), reason));
        }
    }
    Ok(())
}

fn says_it_is_whole(document: &Document) -> bool {
    let last = document.text.body.trim_end().lines().next_back();
    last.is_some_and(|line| line.trim().eq_ignore_ascii_case(END))
}

fn values(document: &Document) -> impl DoubleEndedIterator<Item = &Key> {
    document.keys.iter().filter(|key| key.value.is_some())
}

/// The keys at the end of `document` that `other` does not have, last first.
fn own_tail<'a>(document: &'a Document, other: &Document) -> Vec<&'a Key> {
    let shared: HashSet<_> = values(other).map(|key| &key.path).collect();
    let keys = values(document).rev();
    keys.take_while(|key| !shared.contains(&key.path)).collect()
}

/// Returns the first of the keys that went from the end, unless they were renamed or commented out.
fn lost_key<'a>(old: &'a Document, new: &Document) -> Option<&'a Key> {
    let lost = own_tail(old, new);
    let old_lines: HashSet<_> = old.text.body.lines().map(str::trim).collect();
    let commented_out = new.text.body.lines().map(str::trim).filter(|line| {
        let code = line.trim_start_matches('#').trim_start();
        code.contains('=') && !old_lines.contains(line) && old_lines.contains(code)
    });
    let made_up_for = own_tail(new, old).len() + commented_out.count();
    lost.last().copied().filter(|_| lost.len() > made_up_for)
}

/// Returns the last key if the text breaks off inside its value, as `70` does inside `7000`.
fn shortened_key<'a>(old: &'a Document, new: &Document) -> Option<&'a Key> {
    let (was, is) = (values(old).next_back()?, values(new).next_back()?);
    let (old_value, new_value) = (was.value.as_ref()?, is.value.as_ref()?);
    let is_shortened = was.path == is.path
        && old_value != new_value
        && old_value.starts_with(new_value)
        && new.text.body.ends_with(new_value)
        && !old.text.body.ends_with(old_value);
    is_shortened.then_some(was)
}
