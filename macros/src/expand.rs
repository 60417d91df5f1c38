//! The generated code.
//!
//! Each field is one call into `bevy_toor::__derive` with a bound of its own, so a field of the
//! wrong type is one error, at that type.

use proc_macro_crate::{FoundCrate, crate_name};
use proc_macro2::{Span, TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::{
    DeriveInput, Error, Generics, Ident, LitStr, Type, WherePredicate, parse_quote,
    spanned::Spanned,
};

use crate::{
    attribute::Name,
    field::{Field, Source},
    service::{Service, Settings},
};

pub(crate) fn service(service: &Service) -> TokenStream {
    let Service {
        ident, settings, ..
    } = service;
    let generics = bounded_generics(service);
    let (impl_generics, type_generics, where_clause) = generics.split_for_impl();

    let name = match &settings.name {
        Some(Name::Type(name)) => name.to_token_stream(),
        _ => quote!(()),
    };
    let (kind, start) = match settings.factory {
        Some(_) => (quote!(Fresh<Self, (), #name>), "factory"),
        None => (quote!(Built<Self, #name>), "singleton"),
    };
    let start = Ident::new(start, at(ident.span()));
    let (fields, constructor) = constructor(&service.fields);
    let support = support(at(ident.span()));
    let recipe = quote_spanned! {at(ident.span())=>
        #support::#start::<Self, #name, _>(#fields, #constructor)
    };
    let recipe = modified(recipe, settings);

    let toor = toor(Span::call_site());
    // Only a type without parameters has one recipe to find.
    let submission =
        (service.generics.params.is_empty()).then(|| quote!(::#toor::__submit_service!(#ident);));

    quote! {
        #[automatically_derived]
        impl #impl_generics ::#toor::Service for #ident #type_generics #where_clause {
            type Kind = ::#toor::kind::#kind;

            fn recipe() -> ::#toor::Recipe<<Self as ::#toor::Service>::Kind> {
                #recipe
            }
        }

        #submission
    }
}

/// The errors, and an impl so that each use of `recipe()` does not add one more.
pub(crate) fn refusal(input: &DeriveInput, error: &Error) -> TokenStream {
    let errors = error.to_compile_error();
    let (ident, toor) = (&input.ident, toor(Span::call_site()));
    let mut generics = input.generics.clone();
    let bounds = &mut generics.make_where_clause().predicates;
    bounds.push(parse_quote!(Self: 'static));
    let (impl_generics, type_generics, where_clause) = generics.split_for_impl();
    quote! {
        #errors

        impl #impl_generics ::#toor::Service for #ident #type_generics #where_clause {
            type Kind = ::#toor::kind::Built<Self>;

            fn recipe() -> ::#toor::Recipe<<Self as ::#toor::Service>::Kind> {
                ::core::unreachable!()
            }
        }
    }
}

/// Returns the name that the user's `Cargo.toml` gives to `bevy_toor`.
fn toor(span: Span) -> Ident {
    match crate_name("bevy_toor") {
        Ok(FoundCrate::Name(name)) => Ident::new(&name, span),
        // Its own tests and examples, and builds without Cargo.
        Ok(FoundCrate::Itself) | Err(_) => Ident::new("bevy_toor", span),
    }
}

/// Returns the path of the module that the generated code calls.
fn support(span: Span) -> TokenStream {
    let toor = toor(span);
    quote_spanned!(span=> ::#toor::__derive)
}

/// Errors point at `span`, but lints and the user's expressions see the code as the macro's.
fn at(span: Span) -> Span {
    Span::mixed_site().located_at(span)
}

/// Returns the fields that the locator fills, and a closure from their values to the struct.
fn constructor(fields: &[Field]) -> (TokenStream, TokenStream) {
    let (mut suppliers, mut bindings, mut values) = (Vec::new(), Vec::new(), Vec::new());
    for (index, Field { member, ty, source }) in fields.iter().enumerate() {
        let span = at(ty.span());
        let support = support(span);
        let supplier = match source {
            Source::Default(Some(value)) => {
                values.push(quote!(#member: #value));
                continue;
            }
            Source::Default(None) => {
                values.push(quote_spanned!(span=> #member: #support::default::<#ty>()));
                continue;
            }
            Source::Injected => quote_spanned!(span=> injected::<#ty, _>()),
            Source::Named(Name::Type(name)) => quote_spanned!(span=> by_type::<#ty, #name, _>()),
            Source::Named(Name::Text(name)) => {
                let name = text(name);
                quote_spanned!(span=> by_text::<#ty, _, _>(#name))
            }
            Source::Param(name) => {
                let name = text(name);
                quote_spanned!(span=> param::<#ty, _, _>(#name))
            }
            Source::Tagged(tag) => quote_spanned!(span=> by_tag::<#ty, #tag, _>()),
        };
        let binding = format_ident!("__field{index}", span = span);
        suppliers.push(quote_spanned!(span=> #support::#supplier));
        values.push(quote!(#member: #binding));
        bindings.push(binding.into_token_stream());
    }
    let pattern = pairs(&bindings);
    (pairs(&suppliers), quote!(|#pattern| Self { #(#values),* }))
}

/// Nests as a balanced tree, which keeps any number of fields under the recursion limit.
fn pairs(items: &[TokenStream]) -> TokenStream {
    match items {
        [] => quote!(()),
        [only] => only.clone(),
        _ => {
            let (left, right) = items.split_at(items.len() / 2);
            let (left, right) = (pairs(left), pairs(right));
            quote!((#left, #right))
        }
    }
}

/// A value whose type carries `name`. Its block holds none of the user's types to shadow.
fn text(name: &LitStr) -> TokenStream {
    let support = support(Span::call_site());
    quote!({
        struct Name;
        impl #support::Text for Name {
            const TEXT: &'static ::core::primitive::str = #name;
        }
        Name
    })
}

fn modified(mut recipe: TokenStream, settings: &Settings) -> TokenStream {
    let views = [("expose", &settings.exposed), ("tagged", &settings.tags)];
    for (modifier, types) in views {
        for ty in types {
            let span = at(ty.span());
            let modifier = Ident::new(modifier, span);
            recipe.extend(quote_spanned!(span=> .#modifier::<#ty>(|__service| __service)));
        }
    }
    if let Some(Name::Text(name)) = &settings.name {
        recipe.extend(quote!(.named(#name)));
    }
    for environment in &settings.environments {
        recipe.extend(quote!(.in_environment(#environment)));
    }
    if let Some(label) = &settings.scope {
        recipe.extend(quote!(.in_scope(#label)));
    }
    for (modifier, flag) in [
        ("per_scope", settings.per_scope),
        ("preload", settings.preload),
        ("if_missing", settings.if_missing),
        ("disposable", settings.disposable),
    ] {
        if let Some(span) = flag {
            let modifier = Ident::new(modifier, at(span));
            recipe.extend(quote!(.#modifier()));
        }
    }
    let support = support(Span::call_site());
    match settings.required {
        Some(_) => quote!(#support::required(#recipe)),
        None => recipe,
    }
}

/// Adds what the recipe needs of the type's parameters, so that the struct need not repeat it.
fn bounded_generics(service: &Service) -> Generics {
    let mut generics = service.generics.clone();
    if generics.params.is_empty() {
        return generics;
    }
    let bounds = &mut generics.make_where_clause().predicates;
    bounds.push(parse_quote!(Self: ::core::marker::Send + ::core::marker::Sync + 'static));
    // A bound on any other field would move its error from the field to the impl.
    let generic_fields = (service.fields.iter())
        .filter(|field| mentions(field.ty.to_token_stream(), service.generics));
    bounds.extend(generic_fields.filter_map(field_bound));
    for exposed in &service.settings.exposed {
        if let Type::TraitObject(object) = exposed {
            let traits = &object.bounds;
            bounds.push(parse_quote!(Self: #traits));
        }
    }
    if service.settings.disposable.is_some() {
        let toor = toor(Span::call_site());
        bounds.push(parse_quote!(Self: ::#toor::Dispose));
    }
    generics
}

fn field_bound(Field { ty, source, .. }: &Field) -> Option<WherePredicate> {
    let supplier = match source {
        Source::Injected => quote!(Injected<#ty>),
        Source::Named(Name::Text(_)) => quote!(ByText<#ty>),
        Source::Named(Name::Type(name)) => quote!(ByType<#ty, #name>),
        Source::Tagged(tag) => quote!(ByTag<#ty, #tag>),
        Source::Param(_) => quote!(Param<#ty>),
        Source::Default(None) => return Some(parse_quote!(#ty: ::core::default::Default)),
        Source::Default(Some(_)) => return None,
    };
    let support = support(Span::call_site());
    Some(parse_quote!(#support::#supplier: #support::Supplier<Value = #ty>))
}

fn mentions(tokens: TokenStream, generics: &Generics) -> bool {
    tokens.into_iter().any(|token| match token {
        TokenTree::Group(group) => mentions(group.stream(), generics),
        TokenTree::Ident(ident) => {
            generics.type_params().any(|param| param.ident == ident)
                || generics.const_params().any(|param| param.ident == ident)
        }
        _ => false,
    })
}
