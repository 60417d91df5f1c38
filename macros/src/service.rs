//! The struct, and what its attributes ask for.

use proc_macro2::Span;
use syn::{Data, DeriveInput, Error, Expr, Fields, Generics, Ident, LitStr, Result, Type};

use crate::{
    attribute::{Name, Place, for_each_entry},
    field::Field,
};

pub(crate) struct Service<'a> {
    pub(crate) ident: &'a Ident,
    pub(crate) generics: &'a Generics,
    pub(crate) settings: Settings,
    pub(crate) fields: Vec<Field<'a>>,
}

impl<'a> Service<'a> {
    /// Reports the first mistake of the type and of each field.
    pub(crate) fn parse(input: &'a DeriveInput) -> Result<Self> {
        let declared = fields_of(input)?;
        let mut errors = Vec::new();
        let settings = Settings::parse(input).unwrap_or_else(|error| {
            errors.push(error);
            Settings::default()
        });
        let fields = declared
            .iter()
            .zip(declared.members())
            .map(|(field, member)| Field::parse(field, member))
            .filter_map(|field| field.map_err(|error| errors.push(error)).ok())
            .collect();
        let all_errors = errors.into_iter().reduce(|mut all, error| {
            all.combine(error);
            all
        });
        all_errors.map_or(Ok(()), Err)?;
        Ok(Self {
            ident: &input.ident,
            generics: &input.generics,
            settings,
            fields,
        })
    }
}

fn fields_of(input: &DeriveInput) -> Result<&Fields> {
    if let Some(lifetime) = input.generics.lifetimes().next() {
        let message = "a service cannot borrow: remove the lifetime, and write `Arc<T>` for `&T`";
        return Err(Error::new_spanned(lifetime, message));
    }
    let keyword = match &input.data {
        Data::Struct(data) => return Ok(&data.fields),
        Data::Enum(data) => data.enum_token.span,
        Data::Union(data) => data.union_token.span,
    };
    let message = format!(
        "only a struct can derive `Service`: write the recipe as `Singleton::<{}>::lazy(..)`",
        input.ident
    );
    Err(Error::new(keyword, message))
}

/// The type's attributes. A flag is the place where it was written.
#[derive(Default)]
pub(crate) struct Settings {
    singleton: Option<Span>,
    pub(crate) factory: Option<Span>,
    pub(crate) required: Option<Span>,
    pub(crate) exposed: Vec<Type>,
    pub(crate) name: Option<Name>,
    pub(crate) tags: Vec<Type>,
    pub(crate) environments: Vec<LitStr>,
    pub(crate) scope: Option<Expr>,
    pub(crate) per_scope: Option<Span>,
    pub(crate) preload: Option<Span>,
    pub(crate) if_missing: Option<Span>,
    pub(crate) disposable: Option<Span>,
}

impl Settings {
    fn parse(input: &DeriveInput) -> Result<Self> {
        let mut this = Self::default();
        for_each_entry(&input.attrs, Place::Type, |entry| {
            match entry.key.to_string().as_str() {
                "singleton" => entry.set_flag(&mut this.singleton),
                "factory" => entry.set_flag(&mut this.factory),
                "required" => entry.set_flag(&mut this.required),
                "expose" => entry.push(&mut this.exposed),
                "name" => entry.set(&mut this.name, entry.value()?),
                "tag" => entry.push(&mut this.tags),
                "environment" => entry.push(&mut this.environments),
                "scope" => entry.set(&mut this.scope, entry.value()?),
                "per_scope" => entry.set_flag(&mut this.per_scope),
                "preload" => entry.set_flag(&mut this.preload),
                "if_missing" => entry.set_flag(&mut this.if_missing),
                "disposable" => entry.set_flag(&mut this.disposable),
                key => unreachable!("`{key}` is listed as a type's key, and should be handled"),
            }
        })?;
        if this.factory.is_some() {
            this.check_factory()?;
        }
        Ok(this)
    }

    fn check_factory(&self) -> Result<()> {
        let refuse = |flag: Option<Span>, message| {
            flag.map_or(Ok(()), |span| Err(Error::new(span, message)))
        };
        refuse(
            self.singleton,
            "a service has one lifetime: keep either `singleton` or `factory`",
        )?;
        refuse(
            self.preload,
            "a factory has no one instance to build ahead of time: remove `preload` or `factory`",
        )?;
        refuse(
            self.disposable,
            "a factory's product belongs to its caller: remove `disposable` and implement `Drop`",
        )
    }
}
