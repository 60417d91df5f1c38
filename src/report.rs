//! The service graph as data, as a table, as a picture and as a reflected resource.

mod diagram;
#[cfg(feature = "reflect")]
mod inspector;
mod table;

#[cfg(feature = "reflect")]
pub(crate) use self::inspector::install as install_inspector;
#[cfg(feature = "reflect")]
pub use self::inspector::{InspectedService, ResetService, ServiceInspector};
use crate::container::{Container, ScopeKey, ServiceInfo};
use crate::error::{ScopeName, ServiceId};
use crate::recipe::Services;
use bevy_platform::collections::{HashMap, HashSet};
use derive_more::{Deref, IntoIterator};

/// A snapshot of the services, sorted by scope and then by name.
///
/// It dereferences to a slice and prints as a table.
///
/// ```
/// # use bevy_app::prelude::*;
/// # use bevy_toor::{ServiceStatus, prelude::*};
/// struct Db;
///
/// let mut app = App::new();
/// app.add_plugins(ToorPlugin).add_services(Singleton::<Db>::lazy(|| Db));
///
/// let report = app.services().report();
/// println!("{report}");
/// let db = report.iter().find(|service| service.id.is::<Db>()).unwrap();
/// assert_eq!(db.status, ServiceStatus::Unbuilt);
/// ```
#[derive(Clone, Debug, Deref, IntoIterator)]
#[deref(forward)]
#[into_iterator(owned, ref)]
pub struct ServiceReport(Vec<ServiceInfo>);

impl Services {
    /// Describes the services of the root and of every named scope, and builds nothing.
    ///
    /// A child scope's are there only in the report of that scope. The built-in
    /// [`Platform`](crate::Platform) is left out while nothing uses it.
    #[must_use]
    pub fn report(&self) -> ServiceReport {
        ServiceReport::of(&self.container, self.resolver().scope)
    }
}

impl ServiceReport {
    fn of(container: &Container, from: ScopeKey) -> Self {
        let mut services = container.snapshot(from);
        services.sort_by_cached_key(|service| sort_key(service.scope, &service.id));
        Self(services)
    }

    /// Returns a function that names a service by its short name, or in full if that is ambiguous.
    fn titles(&self) -> impl Fn(&ServiceId) -> String + use<> {
        let (mut first, mut ambiguous) = (HashMap::new(), HashSet::new());
        let missing = self.iter().flat_map(|service| &service.missing);
        for id in self.iter().map(|service| &service.id).chain(missing) {
            if *first.entry(id.to_string()).or_insert(id) != id {
                ambiguous.insert(id.to_string());
            }
        }
        move |id| match id.to_string() {
            short if ambiguous.contains(&short) => format!("{id:#}"),
            short => short,
        }
    }
}

fn sort_key(scope: ScopeName, id: &ServiceId) -> impl Ord + use<> {
    let rank = (scope != ScopeName::Root, scope == ScopeName::Child);
    (rank, scope_title(scope), id.to_string(), id.type_name())
}

fn scope_title(scope: ScopeName) -> String {
    match scope {
        ScopeName::Root => "root".into(),
        ScopeName::Named(label) => format!("{label:?}"),
        ScopeName::Child => "child".into(),
    }
}

fn one_line(text: &str) -> String {
    text.replace(char::is_control, " ")
}
