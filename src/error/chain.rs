use std::{fmt, ops::Deref, panic::Location};

use super::{Joined, ServiceId};

/// The services that led to an error, outermost first.
#[derive(Clone, Debug, Default)]
pub struct Chain {
    askers: Vec<ServiceId>,
    site: Option<CallSite>,
}

impl Chain {
    /// Returns where the recipe nearest to the error was registered.
    pub fn call_site(&self) -> Option<CallSite> {
        self.site
    }

    pub(crate) fn at(site: CallSite) -> Self {
        Self {
            askers: Vec::new(),
            site: Some(site),
        }
    }

    pub(super) fn locate(&mut self, site: CallSite) {
        self.site.get_or_insert(site);
    }

    pub(super) fn prepend(&mut self, asker: ServiceId) {
        self.askers.insert(0, asker);
    }
}

impl Deref for Chain {
    type Target = [ServiceId];

    fn deref(&self) -> &[ServiceId] {
        &self.askers
    }
}

/// Prints as an aside with a leading space, or as nothing.
impl fmt::Display for Chain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let askers = Joined(&self.askers, " -> ");
        match (self.askers.is_empty(), self.site) {
            (true, None) => Ok(()),
            (true, Some(site)) => write!(f, " (see {site})"),
            (false, None) => write!(f, " (needed by {askers})"),
            (false, Some(site)) => write!(f, " (needed by {askers}, see {site})"),
        }
    }
}

/// Where a recipe was written, and where it was added.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CallSite {
    written: &'static Location<'static>,
    added: &'static Location<'static>,
}

impl CallSite {
    /// Returns the place of the call that made the recipe, such as `Singleton::lazy`.
    pub fn written(self) -> &'static Location<'static> {
        self.written
    }

    /// Returns the place of the verb that took the recipe, such as `add_services`.
    pub fn added(self) -> &'static Location<'static> {
        self.added
    }

    #[track_caller]
    pub(crate) fn here() -> Self {
        let caller = Location::caller();
        Self {
            written: caller,
            added: caller,
        }
    }

    pub(crate) fn added_at(self, added: &'static Location<'static>) -> Self {
        Self { added, ..self }
    }
}

impl fmt::Display for CallSite {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { written, added } = self;
        write!(f, "{}:{}", written.file(), written.line())?;
        if (written.file(), written.line()) != (added.file(), added.line()) {
            write!(f, " via {}:{}", added.file(), added.line())?;
        }
        Ok(())
    }
}
