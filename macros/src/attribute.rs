//! The syntax of `#[service(..)]`, on a type or on a field.

use proc_macro2::Span;
use quote::ToTokens;
use syn::{
    Attribute, Error, Ident, LitStr, Meta, Result, Token, Type,
    ext::IdentExt,
    parse::{Parse, ParseStream},
};

/// Where an attribute stands.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Place {
    Type,
    Field,
}

impl Place {
    /// Each key, and how it is written.
    fn keys(self) -> &'static [(&'static str, &'static str)] {
        match self {
            Self::Type => &[
                ("singleton", "`singleton`"),
                ("factory", "`factory`"),
                ("required", "`required`"),
                ("expose", "`expose = dyn Trait`"),
                ("name", "`name = \"text\"` or `name = Type`"),
                ("tag", "`tag = TagType`"),
                ("environment", "`environment = \"text\"`"),
                ("scope", "`scope = Label`"),
                ("per_scope", "`per_scope`"),
                ("preload", "`preload`"),
                ("if_missing", "`if_missing`"),
                ("disposable", "`disposable`"),
            ],
            Self::Field => &[
                ("name", "`name = \"text\"` or `name = Type`"),
                ("tag", "`tag = TagType`"),
                ("param", "`param` or `param = \"text\"`"),
                ("default", "`default` or `default = expression`"),
            ],
        }
    }

    fn usage(self, key: &Ident) -> Option<&'static str> {
        let known = self.keys().iter().find(|(name, _)| key == name);
        known.map(|(_, usage)| *usage)
    }

    fn key_list(self) -> String {
        let names: Vec<_> = self.keys().iter().map(|(name, _)| *name).collect();
        format!("`{}`", names.join("`, `"))
    }

    fn refuse(self, key: &Ident) -> Error {
        let message = match self {
            Self::Type if Self::Field.usage(key).is_some() => {
                format!("`{key}` describes a field: move it to one")
            }
            Self::Field if Self::Type.usage(key).is_some() => {
                format!("`{key}` describes the whole service: move it above the struct")
            }
            _ => format!(
                "unknown attribute `{key}`: write one of {}",
                self.key_list()
            ),
        };
        Error::new(key.span(), message)
    }
}

/// One `key` or `key = value`, of which the key has been read.
pub(crate) struct Entry<'a> {
    pub(crate) key: Ident,
    usage: &'static str,
    input: ParseStream<'a>,
}

impl Entry<'_> {
    pub(crate) fn value<T: Parse>(&self) -> Result<T> {
        self.optional_value()?
            .ok_or_else(|| self.malformed(self.key.span()))
    }

    pub(crate) fn optional_value<T: Parse>(&self) -> Result<Option<T>> {
        if self.input.parse::<Option<Token![=]>>()?.is_none() {
            return Ok(None);
        }
        let span = if self.is_over() {
            self.key.span()
        } else {
            self.input.span()
        };
        self.input.parse().map(Some).or(Err(self.malformed(span)))
    }

    /// Fills a setting that can be given only once.
    pub(crate) fn set<T>(&self, setting: &mut Option<T>, value: T) -> Result<()> {
        match setting.replace(value) {
            Some(_) => Err(self.error(format!("`{}` is given twice: keep one", self.key))),
            None => Ok(()),
        }
    }

    pub(crate) fn set_flag(&self, flag: &mut Option<Span>) -> Result<()> {
        self.set(flag, self.key.span())
    }

    /// Adds the value to a setting that can be repeated.
    pub(crate) fn push<T: Parse + ToTokens>(&self, values: &mut Vec<T>) -> Result<()> {
        let value: T = self.value()?;
        let text = |value: &T| value.to_token_stream().to_string();
        if values.iter().any(|old| text(old) == text(&value)) {
            let message = format!("`{}` is given twice with this value: keep one", self.key);
            return Err(Error::new_spanned(value, message));
        }
        values.push(value);
        Ok(())
    }

    pub(crate) fn error(&self, message: String) -> Error {
        Error::new(self.key.span(), message)
    }

    fn is_over(&self) -> bool {
        self.input.is_empty() || self.input.peek(Token![,])
    }

    fn malformed(&self, span: Span) -> Error {
        Error::new(span, format!("write this as {}", self.usage))
    }
}

/// Calls `visit` for each entry. It sees only keys that belong in `place`.
pub(crate) fn for_each_entry(
    attributes: &[Attribute],
    place: Place,
    mut visit: impl FnMut(&Entry) -> Result<()>,
) -> Result<()> {
    let expected = || format!("write `#[service(..)]` around any of {}", place.key_list());
    for attribute in attributes {
        if !attribute.path().is_ident("service") {
            continue;
        }
        let Meta::List(list) = &attribute.meta else {
            return Err(Error::new_spanned(attribute, expected()));
        };
        list.parse_args_with(|input: ParseStream| {
            while !input.is_empty() {
                let key =
                    Ident::parse_any(input).map_err(|at| Error::new(at.span(), expected()))?;
                let usage = place.usage(&key).ok_or_else(|| place.refuse(&key))?;
                let entry = Entry { key, usage, input };
                visit(&entry)?;
                if input.peek(Ident::peek_any) {
                    return Err(input.error("write a comma between attributes"));
                }
                if !entry.is_over() {
                    return Err(entry.malformed(input.span()));
                }
                input.parse::<Option<Token![,]>>()?;
            }
            Ok(())
        })?;
    }
    Ok(())
}

/// The value of `name`.
pub(crate) enum Name {
    Text(LitStr),
    Type(Box<Type>),
}

impl Parse for Name {
    fn parse(input: ParseStream) -> Result<Self> {
        if input.peek(LitStr) {
            input.parse().map(Self::Text)
        } else {
            input.parse().map(Self::Type)
        }
    }
}
