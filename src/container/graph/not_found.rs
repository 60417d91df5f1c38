//! Saying why a look-up found nothing, and what to do about it.

use super::Graph;
use crate::container::ScopeKey;
use crate::error::{Chain, Joined, ServiceId, ToorError, short_name};

/// How many look-alikes an error lists.
const MAX_SUGGESTIONS: usize = 12;

impl Graph {
    /// Returns the error for a constructor in `from` that needs `id` and does not find it.
    pub fn missing_dependency(&self, from: ScopeKey, id: &ServiceId) -> ToorError {
        let is_inner = |scope: &_| self.scopes.is_within(*scope, from);
        match self.offering(id).find(is_inner) {
            Some(inner) => self.captive(id, inner, from),
            None => self.not_registered(id),
        }
    }

    pub fn captive(&self, id: &ServiceId, inner: ScopeKey, outer: ScopeKey) -> ToorError {
        ToorError::Captive {
            service: id.clone(),
            inner: self.scopes.name(inner),
            outer: self.scopes.name(outer),
            chain: Chain::default(),
        }
    }

    pub fn not_registered(&self, id: &ServiceId) -> ToorError {
        ToorError::not_registered(id, self.hint(id))
    }

    fn hint(&self, id: &ServiceId) -> String {
        let scopes: Vec<_> = self.offering(id).map(|it| self.scopes.name(it)).collect();
        if !scopes.is_empty() {
            let scopes = Joined(&scopes, " and ");
            return format!("it exists only in {scopes}, so ask there with `Services::scope`");
        }
        let candidates = self.registry.of(id).iter();
        let names: Vec<_> = candidates.flat_map(|it| &it.recipe.environments).collect();
        if !names.is_empty() {
            let active = self.registry.environment();
            let active = active.map_or("none is set".into(), |name| format!("{name:?} is active"));
            return format!(
                "it exists only in the environments {names:?} and {active}, \
                 so call `set_environment` or add a recipe for this one"
            );
        }
        let fix = "add a recipe for it with `add_services`";
        match self.look_alikes(id).join(", ") {
            found if found.is_empty() => fix.into(),
            found => format!("{fix}, or ask for one that exists: {found}"),
        }
    }

    /// Returns the same type under other names, or else types with a name much like it.
    fn look_alikes(&self, id: &ServiceId) -> Vec<String> {
        let provided = self.slots.iter().filter(|(_, it)| it.provider.is_some());
        let ids: Vec<_> = provided.map(|(_, slot)| &slot.id).collect();
        let same_type = ids.iter().filter(|it| it.key().base == id.key().base);
        let mut found: Vec<_> = same_type.map(|it| format!("`{it}`")).collect();
        if found.is_empty() {
            let bare = |name| short_name(name).to_lowercase().replace("dyn ", "");
            let contains = |long, short| bare(short).len() > 1 && bare(long).contains(&bare(short));
            let (wanted, names) = (id.type_name(), ids.iter().map(|it| it.type_name()));
            let alike = names.filter(|it| contains(it, wanted) || contains(wanted, it));
            found.extend(alike.map(|name| format!("`{name}`")));
        }
        found.sort();
        found.dedup();
        if found.len() > MAX_SUGGESTIONS {
            let more = format!("and {} more", found.len() - MAX_SUGGESTIONS);
            found.splice(MAX_SUGGESTIONS.., [more]);
        }
        found
    }
}
