use super::{Joined, Place, ServiceId};
use derive_more::Deref;
use std::{fmt, panic::Location};

/// The services that led to an error, outermost first.
#[derive(Clone, Debug, Default, Deref)]
pub struct Chain {
    #[deref(forward)]
    askers: Vec<ServiceId>,
    site: Option<CallSite>,
    /// Boxed because it is rare, and every `Result` of the crate has room for a chain.
    remarks: Option<Box<Remarks>>,
}

#[derive(Clone, Debug, Default)]
struct Remarks {
    /// What the constructors on the chain added with `.context(..)`, outermost first.
    context: Vec<String>,
    /// Whether this is no true cycle, but a system that the task pool ran inside a constructor.
    is_interruption: bool,
    /// Whether the error is that of one call of a factory, so that there is nothing to reset.
    is_call: bool,
    place: Option<Place>,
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

    pub(super) fn of_call(site: CallSite) -> Self {
        let mut chain = Self::at(site);
        chain.remarks.get_or_insert_default().is_call = true;
        chain
    }

    pub(super) fn time_out_fix(&self) -> &'static str {
        match &self.remarks {
            Some(remarks) if remarks.is_call => "call it again, or raise its `.timeout`",
            _ => "reset it to try again, or raise its `.timeout` or `.load_timeout`",
        }
    }

    pub(super) fn interruption() -> Self {
        let mut chain = Self::default();
        chain.remarks.get_or_insert_default().is_interruption = true;
        chain
    }

    pub(super) fn is_interruption(&self) -> bool {
        matches!(&self.remarks, Some(remarks) if remarks.is_interruption)
    }

    pub(super) fn add_context(&mut self, context: String) {
        let remarks = self.remarks.get_or_insert_default();
        remarks.context.insert(0, context);
    }

    pub(super) fn place(&self) -> Option<Place> {
        self.remarks.as_ref()?.place
    }

    /// Returns how to reset the one instance that has failed, and no other player's or key's.
    pub(super) fn reset_verb(&self, service: &ServiceId) -> &'static str {
        match self.place() {
            _ if service.text().is_some() => "`reset_keyed_service` or `reset_named_service`",
            Some(Place::Entity(_) | Place::Numbered(_)) => {
                "`request_reset` on its scope's `Services`"
            }
            _ => "`reset_service`",
        }
    }

    pub(super) fn set_place_if_missing(&mut self, place: Place) {
        self.remarks
            .get_or_insert_default()
            .place
            .get_or_insert(place);
    }

    pub(super) fn set_site_if_missing(&mut self, site: CallSite) {
        self.site.get_or_insert(site);
    }

    pub(super) fn prepend(&mut self, dependent: ServiceId) {
        self.askers.insert(0, dependent);
    }
}

/// Prints as an aside with a leading space, or as nothing.
impl fmt::Display for Chain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let dependents = Joined(&self.askers, " -> ");
        let context = self.remarks.iter().flat_map(|remarks| &remarks.context);
        let context: Vec<_> = context.collect();
        let parts = [
            (!self.askers.is_empty()).then(|| format!("needed by {dependents}")),
            self.place().map(|place| format!("in {place}")),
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
        let (written, added) = (Location::caller(), Location::caller());
        Self { written, added }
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
