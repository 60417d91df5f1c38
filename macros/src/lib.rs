//! The derive macro of `bevy_toor`, which re-exports it under its `derive` feature.

mod attribute;
mod expand;
mod field;
mod service;

use proc_macro::TokenStream;
use syn::{DeriveInput, parse_macro_input};

// The reference is on the re-export in `bevy_toor`, where its examples can run.
#[expect(missing_docs, reason = "rustdoc would append them to the reference")]
#[proc_macro_derive(Service, attributes(service))]
pub fn derive_service(input: TokenStream) -> TokenStream {
    let input = parse_macro_input!(input as DeriveInput);
    match service::Service::parse(&input) {
        Ok(service) => expand::service(&service),
        Err(error) => expand::refusal(&input, &error),
    }
    .into()
}
