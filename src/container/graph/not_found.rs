//! Saying why a look-up found nothing, and what to do about it.

use super::Graph;
use crate::container::ScopeKey;
use crate::container::sort_by_key;
use crate::error::{Chain, Joined, ServiceId, ToorError, short_name};

/// How many look-alikes an error lists.
const MAX_SUGGESTIONS: usize = 12;

impl Graph {
    /// Returns the error for a constructor in `from` that needs `id` and does not find it.
    pub fn missing_dependency(&self, from: ScopeKey, id: &ServiceId) -> ToorError {
        let is_inner = |scope: &_| self.scopes.is_within(*scope, from);
        match self.offering(id).find(is_inner) {
            Some(inner) => self.captive(id, inner, from),
            None => ToorError::not_registered(id, self.hint(id, true)),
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
        ToorError::not_registered(id, self.hint(id, false))
    }

    fn hint(&self, id: &ServiceId, is_dependency: bool) -> String {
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
        let is_namesake = |other: &ServiceId| {
            other.key().base != id.key().base
                && short_name(other.type_name()) == short_name(id.type_name())
        };
        let mut hint = match self.registry.ids().any(is_namesake) {
            true => format!("add a recipe for `{id:#}` with `add_services`"),
            false => "add a recipe for it with `add_services`".into(),
        };
        let found = self.look_alikes(id).join(", ");
        if !found.is_empty() {
            hint += &format!(", or ask for one that exists: {found}");
        }
        // The container cannot see which types are resources, only which cannot be.
        let is_ours = id.type_name().starts_with("bevy_toor::");
        if is_dependency && id.name().is_none() && !is_ours && !id.type_name().starts_with("dyn ") {
            hint += &format!("; if it is a resource, take `Res<{id}>` in `from_system`");
        }
        hint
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
        sort_by_key(&mut found, String::clone);
        found.dedup();
        if found.len() > MAX_SUGGESTIONS {
            let more = format!("and {} more", found.len() - MAX_SUGGESTIONS);
            found.splice(MAX_SUGGESTIONS.., [more]);
        }
        found
    }
}
