//! Moving standalone child scopes into the graph, so that everything else can treat them as it
//! treats any scope.

use super::Graph;
use crate::container::{ScopeKey, parts::*};
use std::sync::Arc;

impl Graph {
    /// Returns the child's scope, which it gets now if it is standalone.
    pub fn join(&mut self, child: &Arc<Child>) -> ScopeKey {
        let (scope, memberships) = child.join(|is_closed, instances| {
            // A child that has been dropped is as one whose scope has been removed.
            let mut instances = instances.peekable();
            if is_closed && instances.peek().is_none() {
                return (ScopeKey::default(), Vec::new());
            }
            let scope = self.scopes.add_child(child.home, child.opened_at);
            self.scopes.set_enabled(scope, !is_closed);
            let mut busy_nodes = Vec::new();
            for (
                Membership {
                    template, order, ..
                },
                instance,
            ) in instances
            {
                let slot = self.slots.key_or_insert(scope, &template.recipe.id);
                let node = self.attach(slot, template.recipe.clone(), None);
                for (id, dependency) in &template.dependencies {
                    match *dependency {
                        Some(dependency) => self.instances.link(node, dependency),
                        None => self.instances.watch(node, id),
                    }
                }
                busy_nodes.extend(instance.is_err().then_some(node));
                self.instances.backdate(node, *order, instance, is_closed);
            }
            (scope, busy_nodes)
        });
        if self.scopes.contains_key(scope) && self.children.get(scope).is_none() {
            self.children.insert(scope, child.clone());
        }
        // A standalone child does not hear of it when its parent closes.
        if !self.scopes.is_open(scope) {
            child.set_open(false);
        }
        if !memberships.is_empty() {
            self.drop_later(memberships);
        }
        scope
    }

    /// Closes the chosen templates and has their members join the graph. Returns whether there
    /// were any. This has to come before whatever would dispose or outdate their instances.
    pub fn close_templates(&mut self, is_chosen: impl Fn(&Template) -> bool) -> bool {
        if !self.children.templates().iter().any(|it| is_chosen(it)) {
            return false;
        }
        let templates = self.children.take_templates(is_chosen);
        for template in &templates {
            let key = (template.home, template.recipe.id.key().id);
            self.cache.update(key, |cached| cached.template = None);
            template.members.close().for_each(|it| _ = self.join(&it));
        }
        self.drop_later(templates);
        true
    }
}
