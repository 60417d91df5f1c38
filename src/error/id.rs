use super::names::{Paths, short_name};
use bevy_platform::collections::{HashMap, HashSet};
use bevy_platform::hash::{FixedHasher, NoOpHash};
use smallvec::SmallVec;
use std::any::{TypeId, type_name};
use std::fmt;
use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::Arc;

/// Which service is meant: a type, and its name if it has one.
///
/// Prints without module paths, as `Db`, `dyn Http [Public]` or `String "username"`, and with
/// them under `{:#}`. Where two types of an app have the same short name, the ids that come from
/// that app keep enough of the path to tell them apart, as in `audio::Config`.
#[derive(Clone, derive_more::Debug)]
#[debug("{}", self.to_string())]
pub struct ServiceId {
    key: &'static TypeKey,
    /// Behind one pointer, because every `Result` of the crate has room for an id.
    details: Option<Arc<Details>>,
}

struct Details {
    text: Option<Box<str>>,
    /// The type names of the app that the id comes from. They change only how it prints.
    paths: Option<Arc<Paths>>,
}

/// The types that one app has registered, so that its ids print differently from each other.
pub(crate) struct TypeNames(Arc<Details>);

impl Default for TypeNames {
    fn default() -> Self {
        let (text, paths) = (None, Some(Arc::default()));
        Self(Arc::new(Details { text, paths }))
    }
}

impl TypeNames {
    /// Notes the types of a service that is being registered, and [links](Self::link) its id.
    pub(crate) fn add(&self, id: &mut ServiceId) {
        if let Some(paths) = &self.0.paths {
            paths.add(id.key.type_name);
            id.key.marker.inspect(|&marker| paths.add(marker));
        }
        *id = self.link(id);
    }

    /// Returns an equal id that prints as this app needs it to, also after later registrations.
    pub(crate) fn link(&self, id: &ServiceId) -> ServiceId {
        let (key, details) = (id.key, Some(self.0.clone()));
        ServiceId { key, details }.with_text(id.text())
    }
}

impl ServiceId {
    /// Returns the id of the unnamed service `T`.
    #[inline]
    pub fn of<T: ?Sized + 'static>() -> Self {
        Self::new(const { &TypeKey::plain::<T>() })
    }

    /// Returns `true` if this is the service `T`, which may be a [`Named<T, N>`](crate::Named).
    ///
    /// A text name is ignored.
    pub fn is<T: ?Sized + 'static>(&self) -> bool {
        self.key.id == TypeId::of::<T>()
    }

    /// Returns the full name of the service's type.
    pub fn type_name(&self) -> &'static str {
        (self.key.type_name)()
    }

    /// Returns the text name, or else the full name of the type that serves as the name.
    pub fn name(&self) -> Option<&str> {
        self.text().or(self.key.marker.map(|name| name()))
    }

    #[inline]
    pub(crate) fn new(key: &'static TypeKey) -> Self {
        Self { key, details: None }
    }

    /// Stands for a resource that is no service. What was built from it is reset if it becomes one.
    pub(crate) fn of_plain_resource(resource: TypeId) -> Self {
        Self::of::<TypeId>().with_text(Some(&format!("{resource:?}")))
    }

    pub(crate) fn with_text(self, text: Option<&str>) -> Self {
        if text == self.text() {
            return self;
        }
        let (text, paths) = (text.map(Box::from), self.paths().cloned());
        let details = Some(Arc::new(Details { text, paths }));
        Self { details, ..self }
    }

    /// Returns an equal id for a use that never prints it. Without a text name, that one has no
    /// reference count to keep.
    #[inline]
    pub(crate) fn unlinked(&self) -> Self {
        match self.text() {
            None => Self::new(self.key),
            Some(_) => self.clone(),
        }
    }

    #[inline]
    pub(crate) fn text(&self) -> Option<&str> {
        self.details.as_ref()?.text.as_deref()
    }

    fn paths(&self) -> Option<&Arc<Paths>> {
        self.details.as_ref()?.paths.as_ref()
    }

    #[inline]
    pub(crate) fn key(&self) -> &'static TypeKey {
        self.key
    }
}

impl PartialEq for ServiceId {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.key.id == other.key.id && self.text() == other.text()
    }
}

impl Eq for ServiceId {}

/// Writes one finished hash, so that maps of ids need not hash again. A `TypeId` is one already.
impl Hash for ServiceId {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self.text() {
            None => self.key.id.hash(state),
            Some(text) => state.write_u64(hash_named(self.key.id, text)),
        }
    }
}

#[inline(never)]
fn hash_named(id: TypeId, text: &str) -> u64 {
    FixedHasher.hash_one((id, text))
}

pub(crate) type IdMap<V> = HashMap<ServiceId, V, NoOpHash>;
/// A list that usually holds one id, and then does not allocate.
pub(crate) type Ids = SmallVec<[ServiceId; 1]>;
pub(crate) type IdSet = HashSet<ServiceId, NoOpHash>;

impl fmt::Display for ServiceId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_full = f.alternate();
        let name = |full: &str| match self.paths() {
            _ if is_full => full.to_owned(),
            Some(paths) => paths.shorten(full),
            None => short_name(full),
        };
        f.write_str(&name(self.type_name()))?;
        if let Some(marker) = self.key.marker {
            write!(f, " [{}]", name(marker()))?;
        }
        self.text().map_or(Ok(()), |text| write!(f, " {text:?}"))
    }
}

/// What the container knows of a type. Names are functions because `type_name` is not `const`.
#[derive(Debug)]
pub(crate) struct TypeKey {
    /// The type that look-ups compare, which includes a type that serves as the name.
    pub(crate) id: TypeId,
    /// The service's type, whatever its name.
    pub(crate) base: TypeId,
    type_name: fn() -> &'static str,
    marker: Option<fn() -> &'static str>,
    /// Whether this is the list of a tag's members, which needs no registration.
    pub(crate) is_tag: bool,
}

impl TypeKey {
    pub(crate) const fn plain<T: ?Sized + 'static>() -> Self {
        Self {
            id: TypeId::of::<T>(),
            base: TypeId::of::<T>(),
            type_name: type_name::<T>,
            marker: None,
            is_tag: false,
        }
    }

    /// The service `T` named `N`, looked up as `Key`.
    pub(crate) const fn named<Key: 'static, T: ?Sized + 'static, N: 'static>() -> Self {
        Self {
            id: TypeId::of::<Key>(),
            marker: Some(type_name::<N>),
            ..Self::plain::<T>()
        }
    }

    /// The list of the members of the tag `G`, looked up as `Key`.
    pub(crate) const fn tag<Key: 'static, G: 'static>() -> Self {
        Self {
            is_tag: true,
            type_name: type_name::<G>,
            ..Self::plain::<Key>()
        }
    }
}

/// Prints a list with a separator.
pub(crate) struct Joined<'a, T>(pub(crate) &'a [T], pub(crate) &'static str);

impl<T: fmt::Display> fmt::Display for Joined<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, item) in self.0.iter().enumerate() {
            write!(f, "{}{item}", if index == 0 { "" } else { self.1 })?;
        }
        Ok(())
    }
}
