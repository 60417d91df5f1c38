//! A field, and where its value comes from.

use syn::{Error, Expr, LitStr, Member, Result, Type, ext::IdentExt};

use crate::attribute::{Entry, Name, Place, for_each_entry};

pub(crate) struct Field<'a> {
    pub(crate) member: Member,
    pub(crate) ty: &'a Type,
    pub(crate) source: Source,
}

pub(crate) enum Source {
    /// Whatever a constructor argument of the field's type gets.
    Injected,
    Named(Name),
    Tagged(Box<Type>),
    Param(LitStr),
    Default(Option<Box<Expr>>),
}

impl<'a> Field<'a> {
    pub(crate) fn parse(field: &'a syn::Field, member: Member) -> Result<Self> {
        let mut chosen = None;
        for_each_entry(&field.attrs, Place::Field, |entry| {
            if let Some((first, _)) = &chosen
                && entry.key != *first
            {
                return Err(entry.error(format!(
                    "a field gets its value in one way: keep either `{first}` or `{}`",
                    entry.key
                )));
            }
            entry.set(&mut chosen, (entry.key.clone(), source(entry, &member)?))
        })?;
        let source = chosen.map_or(Source::Injected, |(_, source)| source);

        // A constructor can take `&T`, so the compiler would only complain about lifetimes.
        if matches!(field.ty, Type::Reference(_))
            && matches!(source, Source::Injected | Source::Named(_))
        {
            let message = "a service cannot borrow what it is built from: write `Arc<T>` for `&T`, \
                           or mark a plain value `#[service(param)]` or `#[service(default)]`";
            return Err(Error::new_spanned(&field.ty, message));
        }
        Ok(Self {
            member,
            ty: &field.ty,
            source,
        })
    }
}

fn source(entry: &Entry, member: &Member) -> Result<Source> {
    Ok(match entry.key.to_string().as_str() {
        "name" => Source::Named(entry.value()?),
        "tag" => Source::Tagged(entry.value()?),
        "default" => Source::Default(entry.optional_value()?),
        "param" => Source::Param(match (entry.optional_value()?, member) {
            (Some(name), _) => name,
            (None, Member::Named(own)) => LitStr::new(&own.unraw().to_string(), own.span()),
            (None, Member::Unnamed(_)) => {
                let message = "this field has no name of its own: write `param = \"text\"`";
                return Err(entry.error(message.into()));
            }
        }),
        key => unreachable!("`{key}` is listed as a field's key, and should be handled"),
    })
}
