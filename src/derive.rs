//! Recipes written from a struct's fields.

#[cfg(feature = "discover")]
mod discover;
#[doc(hidden)]
mod field;
#[doc(hidden)]
mod supplier;
#[doc(hidden)]
pub mod support;

use crate::Recipe;
/// Implements [`Service`](trait@Service) for a struct, with a constructor that fills each field.
///
/// ```
/// # use std::sync::Arc;
/// # use bevy_app::prelude::*;
/// use bevy_toor::prelude::*;
///
/// trait Http: Send + Sync {}
///
/// #[derive(Service)]
/// #[service(expose = dyn Http)]
/// struct WebClient;
///
/// impl Http for WebClient {}
///
/// #[derive(Service)]
/// struct Leaderboard {
///     http: Arc<dyn Http>,
///     #[service(param)]
///     username: String,
///     #[service(default = 10)]
///     rows: usize,
/// }
///
/// let mut app = App::new();
/// app.add_plugins(ToorPlugin).add_services((
///     WebClient::recipe(),
///     Leaderboard::recipe().preload(),
///     Singleton::<String>::value("ada".to_owned()).named("username"),
/// ));
///
/// let board = app.services().get::<Leaderboard>()?;
/// assert_eq!((board.username.as_str(), board.rows), ("ada", 10));
/// # Ok::<(), ToorError>(())
/// ```
///
/// The fields are declared dependencies, like a constructor's arguments: they are validated, waited
/// for and reported. Write the recipe by hand for a type from another crate, a factory that takes
/// arguments, or a constructor that can fail or is async.
///
/// # Attributes of the struct
///
/// They go in one `#[service(..)]` or in several.
///
/// | Attribute | Means |
/// |---|---|
/// | `singleton` | [`Singleton::lazy`](crate::Singleton::lazy), the default |
/// | `factory` | [`Factory::new`](crate::Factory::new), without arguments |
/// | `required` | the recipe brings a [`RequiredLifetime`](crate::RequiredLifetime), which refuses recipes of the other kind |
/// | `expose = dyn Trait` | [`expose`](Recipe::expose); repeatable |
/// | `name = "text"` | [`named`](Recipe::named) |
/// | `name = Type` | `Singleton<Self, Type>` or `Factory<Self, (), Type>`; see [`Named`](crate::Named) |
/// | `tag = TagType` | [`tagged`](Recipe::tagged); repeatable |
/// | `environment = "text"` | [`in_environment`](Recipe::in_environment); repeatable |
/// | `scope = expression` | [`in_scope`](Recipe::in_scope) |
/// | `per_scope` | [`per_scope`](Recipe::per_scope) |
/// | `if_missing` | [`if_missing`](Recipe::if_missing) |
/// | `preload` | [`preload`](Recipe::preload); not on a factory |
/// | `disposable` | [`disposable`](Recipe::disposable); not on a factory |
///
/// # Attributes of a field
///
/// A field takes at most one.
///
/// | Attribute | Field's type | Gets |
/// |---|---|---|
/// | none | any [`Inject`](crate::Inject) type, such as `Arc<T>`, `Named<T, N>` or `Tagged<G>` | what a constructor's argument would |
/// | `name = "text"` | `Arc<T>`, `Options<T>`, `LiveOptions<T>`, a locator, or an `Option` of one | the service with that text name |
/// | `name = Type` | `Arc<T>` or `Option<Arc<T>>` | the service that the type names |
/// | `tag = G` | `Vec<Arc<G::Item>>` | every service with the tag |
/// | `param`, `param = "text"` | any `T: Clone` | a clone of the `T` with that text name, by default the field's |
/// | `default`, `default = expression` | any | `Default::default()` or the expression, evaluated for each instance |
///
/// A parameter must be registered. For one that may be missing, put `name = "text"` on an
/// `Option<Arc<T>>`. A child scope can replace the parameters of a factory:
///
/// ```
/// # use {bevy_app::prelude::*, bevy_toor::prelude::*};
/// #[derive(Service)]
/// #[service(factory)]
/// struct Lobby(#[service(param = "seats")] u8);
///
/// let mut app = App::new();
/// app.add_plugins(ToorPlugin)
///     .add_services((Lobby::recipe(), Singleton::<u8>::value(4).named("seats")));
///
/// let duel = app.services().child(Singleton::<u8>::value(2).named("seats"))?;
/// assert_eq!(duel.get::<Lobby>()?.0, 2);
/// assert_eq!(app.services().get::<Lobby>()?.0, 4);
/// # Ok::<(), ToorError>(())
/// ```
///
/// # Generic structs
///
/// Each choice of parameters is a service of its own, with a recipe if its fields can be filled.
///
/// ```
/// # use std::sync::Arc;
/// # use {bevy_app::prelude::*, bevy_toor::prelude::*};
/// #[derive(Service)]
/// struct Cache<T: ?Sized>(Arc<T>);
///
/// let mut app = App::new();
/// app.add_plugins(ToorPlugin)
///     .add_services((Cache::<str>::recipe(), Singleton::<str>::value("motd")));
/// assert_eq!(&*app.services().get::<Cache<str>>()?.0, "motd");
/// # Ok::<(), ToorError>(())
/// ```
///
/// The dependency may be renamed in `Cargo.toml`. The generated code uses the name that it has there.
pub use bevy_toor_macros::Service;

/// A type that knows its own recipe, usually through [`#[derive(Service)]`](macro@Service).
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no recipe of its own",
    note = "add `#[derive(Service)]` to it, or write `Singleton::<{Self}>::lazy(..)`"
)]
pub trait Service {
    /// The recipe's [kind](crate::kind), which decides what further modifiers it takes.
    type Kind: crate::kind::Kind;

    /// Returns the recipe, which registers nothing until it is given to
    /// [`add_services`](crate::ToorExt::add_services).
    #[track_caller]
    fn recipe() -> Recipe<Self::Kind>;
}
