use std::{fmt, ops::Deref, panic::Location};

use super::{Joined, ServiceId};

/// The services that led to an error, outermost first.
#[derive(Clone, Debug, Default)]
pub struct Chain {
    askers: Vec<ServiceId>,
    site: Option<CallSite>,
    /// Boxed because it is rare, and every `Result` of the crate has room for a chain.
    remarks: Option<Box<Remarks>>,
}

#[derive(Clone, Debug, Default)]
struct Remarks {
    /// What the askers said with `.context(..)`, outermost first.
    context: Vec<String>,
    /// Whether the reader only happened to run on the thread of the constructor that it waited for.
    is_interruption: bool,
}

impl Chain {
    /// Returns where the recipe nearest to the error was registered.
    pub fn call_site(&self) -> Option<CallSite> {
        self.site
    }

    pub(crate) fn at(site: CallSite) -> Self {
        Self {
            site: Some(site),
            ..Self::default()
        }
    }

    pub(super) fn interruption() -> Self {
        let mut chain = Self::default();
        chain.remarks.get_or_insert_default().is_interruption = true;
        chain
    }

    pub(super) fn is_interruption(&self) -> bool {
        self.remarks
            .as_ref()
            .is_some_and(|remarks| remarks.is_interruption)
    }

    pub(super) fn add_context(&mut self, context: String) {
        self.remarks
            .get_or_insert_default()
            .context
            .insert(0, context);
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
        let context = self.remarks.iter().flat_map(|remarks| &remarks.context);
        let context: Vec<_> = context.collect();
        let parts = [
            (!self.askers.is_empty()).then(|| format!("needed by {askers}")),
            (!context.is_empty()).then(|| Joined(&context, ": ").to_string()),
            self.site.map(|site| format!("see {site}")),
        ];
        match &parts.into_iter().flatten().collect::<Vec<_>>()[..] {
            [] => Ok(()),
            parts => write!(f, " ({})", Joined(parts, ", ")),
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
