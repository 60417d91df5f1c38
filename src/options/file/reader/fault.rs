//! Why a type refuses its input: a kind to act on, and a message that quotes no value.

use serde::de::{self, Expected, Unexpected};
use std::{cell::Cell, convert::Infallible, fmt::Debug, fmt::Display};

/// What a probe gives a type, so that a refusal of it cannot be taken for one of the file.
pub(super) const NUMBER: u32 = 0xFEDC_BA98;
pub(super) const NO_NAME: &str = "\0";

thread_local! {
    /// serde makes errors without any context, and an untagged enum then drops them.
    static RAISED: Cell<usize> = const { Cell::new(0) };
}

/// Returns how many errors types have raised on this thread, whether they passed them on or not.
pub(super) fn raised() -> usize {
    RAISED.get()
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::options::file) enum Fault {
    DuplicateField(&'static str),
    MissingField,
    /// The type wants a variant, and got [`Sample::NO_NAME`](super::Sample::NO_NAME).
    NoSuchVariant,
    /// The type has no use for a probe's number.
    Number,
    /// The type has no use for `()`.
    Unit,
    /// The type's own code wrote the message, which may quote a value.
    Custom,
    Other,
}

#[derive(thiserror::Error, Debug)]
pub(super) enum Error<E> {
    #[error("{0}")]
    Format(E),
    #[error("{1}")]
    Type(Fault, String),
}

impl<E> Error<E> {
    fn new(fault: Fault, message: String) -> Self {
        RAISED.set(RAISED.get().wrapping_add(1));
        Self::Type(fault, message)
    }

    pub(super) fn widen(Error::Type(fault, message): Error<Infallible>) -> Self {
        Self::Type(fault, message)
    }
}

impl<E: Debug + Display> de::Error for Error<E> {
    fn custom<T: Display>(message: T) -> Self {
        Self::new(Fault::Custom, message.to_string())
    }

    fn invalid_type(found: Unexpected, expected: &dyn Expected) -> Self {
        let fault = match found {
            Unexpected::Unsigned(number) if number == NUMBER.into() => Fault::Number,
            Unexpected::Unit => Fault::Unit,
            _ => Fault::Other,
        };
        let found = kind_of(found);
        Self::new(fault, format!("invalid type: {found}, expected {expected}"))
    }

    fn invalid_value(found: Unexpected, expected: &dyn Expected) -> Self {
        let message = format!("invalid value: {}, expected {expected}", kind_of(found));
        Self::new(Fault::Other, message)
    }

    fn invalid_length(length: usize, expected: &dyn Expected) -> Self {
        let message = format!("invalid length {length}, expected {expected}");
        Self::new(Fault::Other, message)
    }

    fn unknown_variant(found: &str, expected: &'static [&'static str]) -> Self {
        let fault = match found {
            NO_NAME => Fault::NoSuchVariant,
            _ => Fault::Other,
        };
        // The value is not shown, so the message points out what is hard to see in the file.
        let hint = if expected.iter().any(|it| it.eq_ignore_ascii_case(found)) {
            " (upper and lower case count)"
        } else if !found.is_ascii() && expected.iter().all(|it| it.is_ascii()) {
            " (it has a character that is not ASCII)"
        } else {
            ""
        };
        Self::new(
            fault,
            format!("unknown variant{hint}, {}", one_of(expected)),
        )
    }

    fn unknown_field(found: &str, expected: &'static [&'static str]) -> Self {
        let message = format!("unknown field `{found}`, {}", one_of(expected));
        Self::new(Fault::Other, message)
    }

    fn missing_field(field: &'static str) -> Self {
        Self::new(Fault::MissingField, format!("missing field `{field}`"))
    }

    fn duplicate_field(field: &'static str) -> Self {
        let message = format!("duplicate field `{field}`");
        Self::new(Fault::DuplicateField(field), message)
    }
}

fn kind_of(found: Unexpected) -> String {
    match found {
        Unexpected::Bool(_) => "boolean".into(),
        Unexpected::Unsigned(_) | Unexpected::Signed(_) => "integer".into(),
        Unexpected::Float(_) => "floating point number".into(),
        Unexpected::Char(_) => "character".into(),
        Unexpected::Str(_) => "string".into(),
        // serde describes a 128-bit integer this way, with its digits.
        Unexpected::Other(_) => "this value".into(),
        without_value => without_value.to_string(),
    }
}

fn one_of(names: &[&str]) -> String {
    match names {
        [] => "expected none".into(),
        [name] => format!("expected `{name}`"),
        _ => format!("expected one of `{}`", names.join("`, `")),
    }
}

/// Replaces `value` wherever it is not part of a longer word.
pub(super) fn redact(message: &str, value: &str) -> String {
    let (mut redacted, mut done) = (String::new(), 0);
    for (start, _) in message.match_indices(value) {
        let (before, after) = (&message[..start], &message[start + value.len()..]);
        if !before.ends_with(char::is_alphanumeric) && !after.starts_with(char::is_alphanumeric) {
            redacted.extend([&before[done..], "..."]);
            done = start + value.len();
        }
    }
    redacted + &message[done..]
}
