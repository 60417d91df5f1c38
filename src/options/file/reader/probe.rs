//! Made-up entries that are slipped into a table, to learn from the type's answer what it is.
//!
//! serde has no way to ask a type for its tag, its aliases or the fields that it flattens.

use super::fault::{Error, NO_NAME, NUMBER};
use serde::de::value::{SeqDeserializer, StrDeserializer};
use serde::de::{DeserializeSeed, Deserializer, Error as _, Unexpected, Visitor};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::{cell::Cell, convert::Infallible, iter, mem};

pub(in crate::options::file) struct Probe<'a> {
    /// The path of the table.
    pub table: &'a str,
    pub place: Place,
    pub entries: &'a [[Sample<'a>; 2]],
}

/// Where a probe's entries go among the table's own.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::options::file) enum Place {
    First,
    Last,
    Alone,
}

/// A key or a value.
#[derive(Clone, Copy)]
pub(in crate::options::file) enum Sample<'a> {
    Text(&'a str),
    /// A number as a `u32`, which serde does not take for the name of a field or a variant.
    Narrow,
    /// The same number as a `u64`, which serde takes for the index of one.
    Wide,
    /// Bytes that hardly any type accepts, but that serde can buffer.
    Junk,
    Unit,
    List,
}

impl Sample<'_> {
    /// The name of no field or variant.
    pub const NO_NAME: Self = Self::Text(NO_NAME);

    /// Sets `variant` to a number that stands for the variant, if the type reads the sample as one.
    pub(super) fn give<'de, S: DeserializeSeed<'de>>(
        self,
        seed: S,
        variant: &Cell<Option<u64>>,
        is_key: bool,
    ) -> Result<S::Value, Error<Infallible>> {
        let is_variant = &Cell::new(false);
        let value = seed.deserialize(Input {
            sample: self,
            is_key,
            is_variant,
        })?;
        if is_variant.get() {
            let hasher = BuildHasherDefault::<DefaultHasher>::new();
            variant.set(Some(hasher.hash_one(mem::discriminant(&value))));
        }
        Ok(value)
    }
}

struct Input<'a> {
    sample: Sample<'a>,
    is_key: bool,
    /// Set if the type reads the sample as the name of a variant.
    is_variant: &'a Cell<bool>,
}

impl<'de> Deserializer<'de> for Input<'_> {
    type Error = Error<Infallible>;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Self::Error> {
        match self.sample {
            Sample::Text(text) => visitor.visit_str(text),
            Sample::Narrow => visitor.visit_u32(NUMBER),
            Sample::Wide => visitor.visit_u64(NUMBER.into()),
            Sample::Junk => visitor.visit_bytes(&[0xFF, 0]),
            Sample::Unit => visitor.visit_unit(),
            Sample::List => visitor.visit_seq(SeqDeserializer::new(iter::empty::<()>())),
        }
    }

    /// Answers as serde's buffer does, so that a probe means the same with one and without.
    fn deserialize_identifier<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Self::Error> {
        if let Sample::Narrow = self.sample {
            let number = Unexpected::Unsigned(NUMBER.into());
            return Err(Error::invalid_type(number, &visitor));
        }
        self.is_variant.set(!self.is_key);
        self.deserialize_any(visitor)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Self::Error> {
        self.is_variant.set(true);
        match self.sample {
            Sample::Text(text) => visitor.visit_enum(StrDeserializer::new(text)),
            _ => self.deserialize_any(visitor),
        }
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf option
        unit unit_struct newtype_struct seq tuple tuple_struct map struct ignored_any
    }
}
