//! The service graph as data, as a table and as a picture.

mod diagram;
mod table;

use std::{ops::Deref, slice};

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
    pub fn report(&self) -> ServiceReport {
        let mut services = self.container.snapshot(self.scope);
        services.sort_by_cached_key(|service| sort_key(service.scope, &service.id));
        ServiceReport(services)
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
