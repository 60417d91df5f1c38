//! Naming a system's parameters in messages, which Bevy can do only with its `debug` feature.

use crate::error::short_name;
use std::any::type_name;

/// The name of the tuple of a system's parameter types.
#[derive(Clone, Copy)]
pub(super) struct Signature(pub(super) &'static str);

/// How the parameters start that read one resource.
const RESOURCES: [&str; 5] = ["Res<", "ResMut<", "Factory<", "AsyncFactory<", "Keyed<"];

impl Signature {
    /// For a function system, the marker of `IntoSystem` has the function's type in it.
    pub(super) fn of_marker<M>() -> Self {
        let name = type_name::<M>();
        let rest = name.find("fn(").map_or("()", |at| &name[at + 2..]);
        let mut depth = 0;
        let end = rest.find(|character| {
            depth += i32::from(character == '(') - i32::from(character == ')');
            depth == 0
        });
        Self(end.map_or("()", |end| &rest[..=end]))
    }

    /// Returns the short names of the parameters that can have the system skipped without asking for it.
    pub(super) fn skipping(self) -> Vec<String> {
        let quiet = ["If<", "Option<", "In<", "Query<", "Commands", "Local<", "&"];
        let mut params = self.params();
        params.retain(|param| {
            !quiet
                .iter()
                .chain(&RESOURCES)
                .any(|it| param.starts_with(it))
        });
        // Any other parameter may be one of the user's own, with a `Single` inside.
        let is_known =
            |param: &String| param.starts_with("Single<") || param.starts_with("Populated");
        if params.iter().any(is_known) || self.params().iter().any(|it| it.starts_with("If<")) {
            params.retain(is_known);
        }
        params
    }

    /// Returns the short names of the parameters that read one resource.
    pub(super) fn resources(self) -> Vec<String> {
        let mut params = self.params();
        params.retain(|param| {
            let inner = param.trim_start_matches("Option<");
            let inner = inner.trim_start_matches("If<");
            RESOURCES.iter().any(|it| inner.starts_with(it))
        });
        params
    }

    /// Returns the short names of all parameters.
    pub(super) fn params(self) -> Vec<String> {
        let tuple = short_name(self.0).replace("'_, ", "").replace("<'_>", "");
        let inside = tuple.strip_prefix('(').and_then(|it| it.strip_suffix(')'));
        let mut depth = 0;
        let params = inside.unwrap_or(&tuple).split(|character| {
            depth += i32::from("<([".contains(character)) - i32::from(">)]".contains(character));
            character == ',' && depth == 0
        });
        let params = params.map(str::trim).filter(|param| !param.is_empty());
        params.map(String::from).collect()
    }
}

#[test]
fn only_the_outer_commas_split_parameters() {
    let signature = Signature("(a::Query<'_, '_, (b::X, b::Y)>, a::If<a::Res<'_, b::Z>>)");
    assert_eq!(signature.params(), ["Query<(X, Y)>", "If<Res<Z>>"]);
    assert_eq!(signature.resources(), ["If<Res<Z>>"]);
}
