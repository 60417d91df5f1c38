//! Deciding, under the lock, what a read does next.

use super::{
    Demand, Graph, Locked, NodeKey, ScopeKey, SlotKey,
    build::Ticket,
    frame::{Frame, Thread},
    graph::State,
    outlook::Outlook,
    resolver::{Answer, Reader},
};
use crate::error::{MAX_DEPTH, ServiceId, ToorError};

pub(super) enum Step {
    Answer(Answer),
    Build(Ticket),
    WaitForBuild,
    WaitForTeardown,
}

impl Locked<'_> {
    pub(super) fn step(
        &mut self,
        scope: ScopeKey,
        id: &ServiceId,
        asker: Option<NodeKey>,
        reader: Reader,
    ) -> Step {
        if !self
            .scopes
            .get(scope)
            .is_some_and(|scope| scope.open || scope.closing > 0)
        {
            return Step::Answer(Err(self.closed(scope)));
        }
        let Some(slot) = self.find_alive(scope, id) else {
            asker.inspect(|&asker| self.watch(asker, id));
            return Step::Answer(Ok(None));
        };
        if let Some(error) = asker.and_then(|asker| self.refuse_captive(asker, slot)) {
            return Step::Answer(Err(error));
        }
        let home = &self.scopes[self.slots[slot].scope];
        let fenced = home.fences > 0 || self.slots[slot].fences > 0;
        let Some(key) = self.slots[slot].node else {
            return match (
                home.open || !fenced && self.is_in_use(self.slots[slot].scope),
                fenced,
            ) {
                (false, _) => Step::Answer(Err(self.closed(scope))),
                (true, true) => self.wait_for_teardown(id, asker),
                (true, false) => self.step_unbuilt(scope, slot, asker, reader),
            };
        };
        let node = &self.nodes[key];
        let answer = match &node.state {
            _ if node.doomed && asker.is_some() => return self.wait_for_teardown(id, asker),
            State::Ready(instance) => Ok(instance.clone()),
            State::Failed(failure) => Err(failure.error.clone()),
            _ => return self.step_unfinished(scope, key, asker, reader),
        };
        if let Some(asker) = asker {
            self.depend(asker, key);
        } else if let Ok(instance) = &answer
            && !node.doomed
            && id.text().is_none()
            && self.scopes[scope].open
            && !self.scopes[scope].is_child()
        {
            self.container
                .cache
                .store(scope, id.key().id, instance.clone());
        }
        Step::Answer(answer.map(Some))
    }

    fn wait_for_teardown(&self, id: &ServiceId, asker: Option<NodeKey>) -> Step {
        if self.must_not_wait(asker) {
            Step::Answer(Err(ToorError::disposing(id)))
        } else {
            Step::WaitForTeardown
        }
    }

    /// Whether a teardown may be waiting for this thread.
    fn must_not_wait(&self, asker: Option<NodeKey>) -> bool {
        Frame::current().in_teardown || asker.is_some_and(|asker| self.nodes[asker].doomed)
    }

    fn step_unbuilt(
        &mut self,
        scope: ScopeKey,
        slot: SlotKey,
        asker: Option<NodeKey>,
        reader: Reader,
    ) -> Step {
        let id = self.slots[slot].id.clone();
        let Some(registration) = self.recipe(slot).cloned() else {
            return Step::Answer(Ok(None));
        };
        if registration.waits() {
            self.want(slot, Demand::Wanted);
            return self.step_not_ready(scope, slot, asker, reader, ToorError::not_ready(&id));
        }
        match self.outlook(slot, Demand::Wanted) {
            Outlook::Clear if Frame::current().depth >= MAX_DEPTH => {
                Step::Answer(Err(ToorError::too_deep(&id)))
            }
            Outlook::Clear => {
                let ticket = self.begin(slot, registration, Thread::current());
                asker.inspect(|&asker| self.depend(asker, ticket.node));
                Step::Build(ticket)
            }
            Outlook::Waiting(error) => {
                let error = registration.pass_on(&id, error);
                self.step_not_ready(scope, slot, asker, reader, error)
            }
            Outlook::Failed(need, _) if self.nodes[need].doomed => {
                self.wait_for_teardown(&id, asker)
            }
            Outlook::Failed(need, error) => {
                let error = registration.pass_on(&id, error);
                self.fail(slot, registration, error, Some(need));
                self.step(scope, &id, asker, reader)
            }
        }
    }

    fn step_unfinished(
        &mut self,
        scope: ScopeKey,
        key: NodeKey,
        asker: Option<NodeKey>,
        reader: Reader,
    ) -> Step {
        let node = &self.nodes[key];
        let (slot, id) = (node.slot, node.id.clone());
        if node.registration.waits() {
            return self.step_not_ready(scope, slot, asker, reader, ToorError::not_ready(&id));
        }
        let is_ours = node.worker == Some(Thread::current());
        if let Some(cycle) = asker.and_then(|asker| self.refuse_cycle(asker, slot)) {
            return Step::Answer(Err(cycle));
        }
        if is_ours && Frame::current().is_interruption {
            return Step::Answer(Err(ToorError::interruption(&id)));
        }
        if is_ours {
            // A hook or an outdated constructor asks for what this same thread is building.
            return Step::Answer(Err(ToorError::cycle(vec![id.clone(), id])));
        }
        if self.teardowns > 0 && self.must_not_wait(asker) && !Frame::current().in_teardown {
            return Step::Answer(Err(ToorError::disposing(&id)));
        }
        asker.inspect(|&asker| self.await_on(asker, scope, id));
        if Frame::current().in_teardown {
            Step::WaitForTeardown
        } else {
            Step::WaitForBuild
        }
    }

    fn step_not_ready(
        &mut self,
        scope: ScopeKey,
        slot: SlotKey,
        asker: Option<NodeKey>,
        reader: Reader,
        not_ready: ToorError,
    ) -> Step {
        let cycle = asker.and_then(|asker| self.refuse_cycle(asker, slot));
        if let (Some(asker), None, Reader::Awaiting) = (asker, &cycle, reader) {
            let id = self.slots[slot].id.clone();
            self.await_on(asker, scope, id);
        }
        Step::Answer(Err(cycle.unwrap_or(not_ready)))
    }
}

impl Graph {
    fn await_on(&mut self, asker: NodeKey, scope: ScopeKey, id: ServiceId) {
        let awaits = &mut self.nodes[asker].awaits;
        if !awaits.contains(&(scope, id.clone())) {
            awaits.push((scope, id));
        }
    }

    fn refuse_cycle(&mut self, asker: NodeKey, target: SlotKey) -> Option<ToorError> {
        let path = self.cycle(self.nodes[asker].slot, target)?;
        // An edge would close the loop in the graph too.
        self.watch(asker, &path[0]);
        Some(ToorError::cycle(path))
    }

    fn refuse_captive(&self, asker: NodeKey, target: SlotKey) -> Option<ToorError> {
        let (asker, target) = (&self.nodes[asker], &self.slots[target]);
        // A constructor may use a child scope that it opened itself.
        let opened_by_asker = |scope| self.scopes[scope].created_at > asker.stamp;
        let outlives = self
            .lineage(target.scope)
            .find(|&scope| !opened_by_asker(scope));
        let is_safe = outlives.is_none_or(|scope| self.is_within(asker.scope, scope));
        (!is_safe && !asker.doomed).then(|| self.captive(&target.id, target.scope, asker.scope))
    }

    pub(super) fn depend(&mut self, asker: NodeKey, target: NodeKey) {
        if self.is_within(self.nodes[asker].scope, self.nodes[target].scope) {
            self.link(asker, target);
            return;
        }
        // The target is in the asker's own child scope, whose end must not reset the asker. What
        // the target was built from, further out, must.
        for need in self.nodes[target].needs.clone() {
            if self.nodes.contains_key(need) {
                self.depend(asker, need);
            }
        }
    }
}
