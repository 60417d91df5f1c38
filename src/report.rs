//! The service graph as data, as a table and as a picture.

mod diagram;
mod table;

use std::{ops::Deref, slice, vec};

use bevy_platform::collections::{HashMap, HashSet};

use crate::{
    container::ServiceInfo,
    error::{ScopeName, ServiceId},
    recipe::Services,
};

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
#[derive(Clone, Debug)]
pub struct ServiceReport(Vec<ServiceInfo>);

impl Services {
    /// Describes the services of the root and of every named scope, and builds nothing.
    ///
    /// A child scope's are there only in the report of that scope. The built-in
    /// [`Platform`](crate::Platform) is left out while nothing uses it.
    #[must_use]
    pub fn report(&self) -> ServiceReport {
        let mut services = self.container.snapshot(self.scope);
        services.sort_by_cached_key(|service| sort_key(service.scope, &service.id));
        ServiceReport(services)
    }
}

impl ServiceReport {
    /// Returns what to call a service: its short name, unless another has the same.
    fn titles(&self) -> impl Fn(&ServiceId) -> String + use<> {
        let (mut first, mut shared) = (HashMap::new(), HashSet::new());
        for id in self
            .iter()
            .flat_map(|service| service.missing.iter().chain([&service.id]))
        {
            if *first.entry(id.to_string()).or_insert(id) != id {
                shared.insert(id.to_string());
            }
        }
        move |id| match id.to_string() {
            short if shared.contains(&short) => format!("{id:#}"),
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

impl Deref for ServiceReport {
    type Target = [ServiceInfo];

    fn deref(&self) -> &[ServiceInfo] {
        &self.0
    }
}

impl<'a> IntoIterator for &'a ServiceReport {
    type Item = &'a ServiceInfo;
    type IntoIter = slice::Iter<'a, ServiceInfo>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl IntoIterator for ServiceReport {
    type Item = ServiceInfo;
    type IntoIter = vec::IntoIter<ServiceInfo>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}
