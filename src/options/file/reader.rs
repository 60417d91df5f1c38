//! Standing between a format and the options' type, to see what the type reads and why it refuses.
//!
//! Every wrapper here keeps the `Value` type of what it wraps, by which `ron` knows serde's buffers.

mod fault;
mod log;
mod probe;

pub(super) use self::fault::Fault;
pub(super) use self::log::{Asked, Log, Notes};
pub(super) use self::probe::{Place, Probe, Sample};

use self::fault::Error;
use serde::de::{self, DeserializeOwned, DeserializeSeed, Deserializer, IgnoredAny, Visitor};
use std::{fmt, marker::PhantomData, slice};

pub(super) fn deserialize<'de, T: DeserializeOwned, D: Deserializer<'de>>(
    input: D,
    log: &Log,
) -> Result<T, D::Error> {
    Logged(PhantomData, log).deserialize(input)
}

/// A seed, a deserializer, or the access to an enum.
struct Logged<'a, X>(X, &'a Log<'a>);

impl<'de, S: DeserializeSeed<'de>> DeserializeSeed<'de> for Logged<'_, S> {
    type Value = S::Value;

    fn deserialize<D: Deserializer<'de>>(self, input: D) -> Result<S::Value, D::Error> {
        let Self(seed, log) = self;
        log.run(|| seed.deserialize(Logged(input, log)))
    }
}

macro_rules! forward_requests {
    ($($asked:ident: $($method:ident($($name:ident: $type:ty),*))*;)*) => {$($(
        fn $method<V: Visitor<'de>>(
            self,
            $($name: $type,)*
            visitor: V,
        ) -> Result<V::Value, Self::Error> {
            let visitor = LoggedVisitor::new(visitor, self.1, Asked::$asked);
            self.0.$method($($name,)* visitor).map_err(Error::Format)
        }
    )*)*};
}

type Names = &'static [&'static str];

impl<'de, D: Deserializer<'de>> Deserializer<'de> for Logged<'_, D> {
    type Error = Error<D::Error>;

    forward_requests! {
        Any: deserialize_any();
        Name: deserialize_identifier();
        Enum: deserialize_enum(name: &'static str, variants: Names);
        Struct: deserialize_struct(name: &'static str, fields: Names);
        Map: deserialize_map();
        Other: deserialize_bool() deserialize_char() deserialize_f32() deserialize_f64()
            deserialize_i8() deserialize_i16() deserialize_i32() deserialize_i64()
            deserialize_u8() deserialize_u16() deserialize_u32() deserialize_u64()
            deserialize_i128() deserialize_u128() deserialize_str() deserialize_string()
            deserialize_bytes() deserialize_byte_buf() deserialize_option() deserialize_unit()
            deserialize_seq() deserialize_tuple(len: usize)
            deserialize_unit_struct(name: &'static str)
            deserialize_newtype_struct(name: &'static str)
            deserialize_tuple_struct(name: &'static str, len: usize);
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Self::Error> {
        self.1.ask(Asked::Nothing);
        (self.0.deserialize_ignored_any(visitor)).map_err(Error::Format)
    }

    fn is_human_readable(&self) -> bool {
        self.0.is_human_readable()
    }
}

struct LoggedVisitor<'a, V> {
    visitor: V,
    log: &'a Log<'a>,
    asked: Asked,
}

impl<'a, V> LoggedVisitor<'a, V> {
    fn new(visitor: V, log: &'a Log<'a>, asked: Asked) -> Self {
        log.ask(asked);
        Self {
            visitor,
            log,
            asked,
        }
    }
}

macro_rules! forward_values {
    ($($kind:literal: $($method:ident($type:ty))*;)*) => {$($(
        fn $method<E: de::Error>(self, value: $type) -> Result<V::Value, E> {
            // `1` and `1.0` are the same to a type that has asked for a float.
            let kind = if self.asked == Asked::Any { $kind } else { "value" };
            self.log.run(|| {
                self.log.value(kind, &value);
                self.visitor.$method(value)
            })
        }
    )*)*};
}

impl<'de, V: Visitor<'de>> Visitor<'de> for LoggedVisitor<'_, V> {
    type Value = V::Value;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.visitor.expecting(f)
    }

    forward_values! {
        "bool": visit_bool(bool);
        "integer": visit_i8(i8) visit_i16(i16) visit_i32(i32) visit_i64(i64) visit_i128(i128)
            visit_u8(u8) visit_u16(u16) visit_u32(u32) visit_u64(u64) visit_u128(u128);
        "float": visit_f32(f32) visit_f64(f64);
        "char": visit_char(char);
        "string": visit_str(&str) visit_borrowed_str(&'de str) visit_string(String);
    }

    fn visit_bytes<E: de::Error>(self, value: &[u8]) -> Result<V::Value, E> {
        self.log.run(|| {
            self.log.value("bytes", &value.escape_ascii());
            self.visitor.visit_bytes(value)
        })
    }

    fn visit_byte_buf<E: de::Error>(self, value: Vec<u8>) -> Result<V::Value, E> {
        self.log.run(|| {
            self.log.value("bytes", &value.escape_ascii());
            self.visitor.visit_byte_buf(value)
        })
    }

    fn visit_none<E: de::Error>(self) -> Result<V::Value, E> {
        self.log.shape("none").run(|| self.visitor.visit_none())
    }

    fn visit_unit<E: de::Error>(self) -> Result<V::Value, E> {
        self.log.shape("unit").run(|| self.visitor.visit_unit())
    }

    fn visit_some<D: Deserializer<'de>>(self, input: D) -> Result<V::Value, D::Error> {
        let log = self.log.shape("some");
        log.run(|| self.visitor.visit_some(Logged(input, log)))
    }

    fn visit_newtype_struct<D: Deserializer<'de>>(self, input: D) -> Result<V::Value, D::Error> {
        let log = self.log.shape("newtype");
        log.run(|| self.visitor.visit_newtype_struct(Logged(input, log)))
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, items: A) -> Result<V::Value, A::Error> {
        let (log, index) = (self.log.shape("list"), 0);
        log.run(|| self.visitor.visit_seq(List { items, log, index }))
    }

    fn visit_map<A: de::MapAccess<'de>>(self, entries: A) -> Result<V::Value, A::Error> {
        let log = self.log.shape("table");
        let probe = log.probe_here();
        let mut table = Table {
            entries,
            log,
            place: probe.map_or(Place::First, |it| it.place),
            samples: probe.map_or(&[][..], |it| it.entries).iter(),
            sample: None,
            has_ended: false,
            key: String::new(),
            starts: Vec::new(),
        };
        let outcome = log.run(|| self.visitor.visit_map(&mut table));
        if self.asked == Asked::Struct {
            log.sort_fields(&table.starts);
        }
        outcome
    }

    fn visit_enum<A: de::EnumAccess<'de>>(self, access: A) -> Result<V::Value, A::Error> {
        let log = self.log;
        log.run(|| self.visitor.visit_enum(Logged(access, log)))
    }
}

struct List<'a, A> {
    items: A,
    log: &'a Log<'a>,
    index: usize,
}

impl<'de, A: de::SeqAccess<'de>> de::SeqAccess<'de> for List<'_, A> {
    type Error = Error<A::Error>;

    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Self::Error> {
        let (log, index) = (self.log, self.index);
        self.index += 1;
        log.in_item(index, || self.items.next_element_seed(Logged(seed, log)))
            .map_err(Error::Format)
    }

    fn size_hint(&self) -> Option<usize> {
        self.items.size_hint()
    }
}

struct Table<'a, A> {
    entries: A,
    log: &'a Log<'a>,
    place: Place,
    /// The entries that a probe has yet to add.
    samples: slice::Iter<'a, [Sample<'a>; 2]>,
    /// The value of the probe's entry whose key has just been read.
    sample: Option<Sample<'a>>,
    has_ended: bool,
    key: String,
    /// Where in the log each entry starts.
    starts: Vec<usize>,
}

impl<'de, A: de::MapAccess<'de>> de::MapAccess<'de> for Table<'_, A> {
    type Error = Error<A::Error>;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Self::Error> {
        while self.place == Place::Alone && !self.has_ended {
            let entry = self.entries.next_entry::<IgnoredAny, IgnoredAny>();
            self.has_ended = entry.map_err(Error::Format)?.is_none();
        }
        let (log, mut seed) = (self.log, Some(seed));
        if !self.has_ended && (self.place == Place::Last || self.samples.len() == 0) {
            let start = log.position();
            let read = || self.entries.next_key_seed(Logged(Lent(&mut seed), log));
            let (outcome, name) = log.key(read);
            if let Some(key) = outcome.map_err(Error::Format)? {
                self.starts.push(start);
                self.key = name;
                return Ok(Some(key));
            }
            self.has_ended = true;
        }
        let (Some(seed), Some(&[key, value])) = (seed, self.samples.next()) else {
            return Ok(None);
        };
        self.sample = Some(value);
        key.give(seed, &log.variant, true)
            .map(Some)
            .map_err(Error::widen)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<S::Value, Self::Error> {
        let log = self.log;
        if let Some(sample) = self.sample.take() {
            let outcome = sample.give(seed, &log.variant, false);
            return outcome.map_err(Error::widen);
        }
        let read = || self.entries.next_value_seed(Logged(seed, log));
        log.in_entry(&self.key, read).map_err(Error::Format)
    }

    fn size_hint(&self) -> Option<usize> {
        self.entries.size_hint()
    }
}

/// A seed that its owner keeps if the table has no more keys.
struct Lent<'a, S>(&'a mut Option<S>);

impl<'de, S: DeserializeSeed<'de>> DeserializeSeed<'de> for Lent<'_, S> {
    type Value = S::Value;

    fn deserialize<D: Deserializer<'de>>(self, input: D) -> Result<S::Value, D::Error> {
        let seed = self.0.take().expect("a seed should be used only once");
        seed.deserialize(input)
    }
}

impl<'a, 'de, A: de::EnumAccess<'de>> de::EnumAccess<'de> for Logged<'a, A> {
    type Error = Error<A::Error>;
    type Variant = Variant<'a, A::Variant>;

    fn variant_seed<S: DeserializeSeed<'de>>(
        self,
        seed: S,
    ) -> Result<(S::Value, Self::Variant), Self::Error> {
        let Self(access, log) = self;
        let (outcome, name) = log.key(|| access.variant_seed(Logged(seed, log)));
        let (value, content) = outcome.map_err(Error::Format)?;
        log.value("variant", &name);
        Ok((value, Variant { content, log, name }))
    }
}

struct Variant<'a, A> {
    content: A,
    log: &'a Log<'a>,
    name: String,
}

impl<'de, A: de::VariantAccess<'de>> de::VariantAccess<'de> for Variant<'_, A> {
    type Error = Error<A::Error>;

    fn unit_variant(self) -> Result<(), Self::Error> {
        self.content.unit_variant().map_err(Error::Format)
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(
        self,
        seed: S,
    ) -> Result<S::Value, Self::Error> {
        let Self { content, log, name } = self;
        log.in_variant(&name, || content.newtype_variant_seed(Logged(seed, log)))
            .map_err(Error::Format)
    }

    fn tuple_variant<V: Visitor<'de>>(self, len: usize, inner: V) -> Result<V::Value, Self::Error> {
        let Self { content, log, name } = self;
        let read = || content.tuple_variant(len, LoggedVisitor::new(inner, log, Asked::Other));
        log.in_variant(&name, read).map_err(Error::Format)
    }

    fn struct_variant<V: Visitor<'de>>(
        self,
        fields: Names,
        inner: V,
    ) -> Result<V::Value, Self::Error> {
        let Self { content, log, name } = self;
        let read = || content.struct_variant(fields, LoggedVisitor::new(inner, log, Asked::Struct));
        log.in_variant(&name, read).map_err(Error::Format)
    }
}
