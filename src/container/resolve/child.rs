//! Reading from a child scope without the container's lock.
//!
//! In order, a read tries the child's own table, the instance that it inherits, and a template to
//! build its own from. If none of them serves, the child joins the graph and reads as any scope does.

use std::{cell::RefCell, sync::Arc};

use super::{Resolver, construction::Construction};
use crate::container::{NodeKey, ScopeKey, graph::Graph, lock::Container, parts::*};
use crate::container::{registration::*, thread::ThreadState};
use crate::error::{Cause, ServiceId, ToorError, span};
use crate::sync::explored::thread_local;
use slotmap::Key;

thread_local! {
    /// The standalone child for which this thread runs a constructor. That has no node, so the
    /// [`ThreadState`] has a null key for it.
    static BUILDING_FOR: RefCell<Option<Arc<Child>>> = RefCell::default();
}

impl Container {
    /// Reads a service for a standalone child, or returns `None` if that has to join the graph.
    pub fn read_standalone(
        self: &Arc<Self>,
        child: &Arc<Child>,
        id: &ServiceId,
    ) -> Option<Result<Instance, ToorError>> {
        if id.text().is_some() || ThreadState::current().is_busy() {
            return None;
        }
        let template = self
            .cache()
            .read((child.home, id.key().id), |it| it.template.clone());
        match template.map(Arc::downcast) {
            Some(template) => self.build_standalone(child, template.ok()?),
            None if !child.is_standalone() => None,
            None if !self.lock().provider(child.home, id)?.1.is_per_scope() => {
                // An error is left to the child's own read, which names the right scope.
                Resolver::new(self, child.home).optional(id).ok()?.map(Ok)
            }
            None => self.build_standalone(child, self.new_template(child.home, id)?),
        }
    }

    fn build_standalone(
        &self,
        child: &Arc<Child>,
        template: Arc<Template>,
    ) -> Option<Result<Instance, ToorError>> {
        let Make::Lazy { call, .. } = &template.recipe.make else {
            return None;
        };
        child.begin(template.clone()).ok()?;
        BUILDING_FOR.with(|it| it.replace(Some(child.clone())));
        let entered = ThreadState::enter_constructor(self.address(), NodeKey::null(), false);
        let made = Cause::catch(|| {
            let _span = span::constructor(&template.recipe.id);
            call(&*template.arguments)
        });
        drop(entered);
        BUILDING_FOR.with(RefCell::take);
        if let Ok(Ok(instance)) = &made
            && child.finish(instance.clone()).is_ok()
        {
            return made.ok()?.ok().map(Ok);
        }
        // A failure is a state, which only the graph can keep.
        let mut graph = self.lock();
        graph.join(child);
        let construction = Construction::resume(&graph, child.busy_nodes()[0]);
        drop(graph);
        construction.finish(self, made)
    }

    /// If this thread is building for a standalone child, gives that constructor a node, so that
    /// the look-up which comes next is recorded as its dependency.
    #[inline]
    pub fn join_building_child(&self) {
        if ThreadState::current().constructor == Some((self.address(), NodeKey::null()))
            && let Some(child) = BUILDING_FOR.with(|it| it.borrow().clone())
        {
            self.lock().join(&child);
            ThreadState::set_constructor(self.address(), child.busy_nodes()[0]);
        }
    }

    /// Returns the child's scope, which it gets now if it is standalone.
    pub fn scope_of(&self, child: &Arc<Child>) -> ScopeKey {
        child.scope().unwrap_or_else(|| self.lock().join(child))
    }

    fn new_template(self: &Arc<Self>, home: ScopeKey, id: &ServiceId) -> Option<Arc<Template>> {
        let (recipe, dependencies) = template_parts(&mut self.lock(), home, id)?;
        let Make::Lazy { bind, .. } = recipe.make else {
            return None;
        };
        let arguments = bind(Caller(self, home, NodeKey::null())).ok()?;
        let template = Arc::new(Template {
            home,
            recipe,
            arguments,
            dependencies,
            clock: self.clock().clone(),
            members: Members::new(),
        });
        // Something may have been reset meanwhile, or another thread may have been first.
        let mut graph = self.lock();
        let (recipe, dependencies) = template_parts(&mut graph, home, id)?;
        let mut others = graph.children.templates().iter();
        if let Some(first) = others.find(|it| it.home == home && it.recipe.id == *id) {
            return Some(first.clone());
        }
        (Arc::ptr_eq(&recipe, &template.recipe) && dependencies == template.dependencies).then(
            || {
                graph.children.add_template(template.clone());
                let key = (home, id.key().id);
                graph
                    .cache
                    .update(key, |it| it.template = Some(template.clone()));
                template.clone()
            },
        )
    }
}

type Dependencies = Vec<(ServiceId, Option<NodeKey>)>;

/// Returns the recipe for `id` and the nodes of its dependencies, if every child of `home` would
/// get those same arguments, and they are built.
fn template_parts(
    graph: &mut Graph,
    home: ScopeKey,
    id: &ServiceId,
) -> Option<(Arc<Registration>, Dependencies)> {
    let (_, provider) = graph.provider(home, id)?;
    let recipe = Some(provider.recipe.clone()).filter(|_| provider.is_per_scope())?;
    let is_plain = matches!(
        recipe.make,
        Make::Lazy {
            keeps_scope: false,
            ..
        }
    );
    let is_idle = graph.scopes.is_open(home) && !graph.teardowns.is_running();
    let needs_node = recipe.waits() || recipe.has(ServiceModifier::WithTask);
    if !is_plain || !is_idle || needs_node || !recipe.checks.is_empty() {
        return None;
    }
    let is_wrapped = |id| graph.registry.is_wrapped(id);
    if is_wrapped(id) || recipe.dependencies.iter().any(|it| is_wrapped(&it.id)) {
        return None;
    }
    let mut dependencies = Vec::new();
    for Dependency { id, kind, .. } in &recipe.dependencies {
        let node = match graph.provider(home, id) {
            None if *kind == DependencyKind::Optional => None,
            Some((scope, provider)) if !provider.is_per_scope() => {
                let node = graph.slots[graph.slots.key(scope, id)?].node;
                Some(node.filter(|&it| graph.instances[it].is_ready())?)
            }
            _ => return None,
        };
        dependencies.push((id.clone(), node));
    }
    Some((recipe, dependencies))
}
