//! What decides a server's exit code.

use crate::container::{lock::Container, parts::*, thread::Thread};
use crate::error::{Place, ServiceId, ToorError};
use bevy_platform::collections::HashSet;

impl Container {
    /// Returns the services that are preloaded in the root and have failed, one for each cause. Like any count of
    /// loading, it leaves out those that are optional, are still retried or keep an old instance.
    pub fn failed_preloads(&self) -> Vec<(ServiceId, ToorError)> {
        let graph = &*self.lock();
        let [_, _, failed] = graph.queue.counts();
        let slots = graph.slots.in_scope(graph.scopes.root());
        let slots = slots.take_while(|_| failed > 0).filter(|&slot| {
            graph.queue.entry(slot).load_state == Some(LoadState::Failed)
                && graph.slots[slot].recipes().any(|it| it.preload)
        });
        let nodes = slots.filter_map(|slot| graph.node_in(slot));
        let mut failures = Vec::from_iter(nodes.filter_map(|it| Some((it, it.failure()?))));
        sort_by_key(&mut failures, |(_, it)| it.error.chain().len());
        let mut causes = HashSet::new();
        failures.retain(|(_, it)| causes.insert(it.origin));
        Vec::from_iter(
            failures
                .iter()
                .map(|(node, it)| (node.id.clone(), it.error.clone())),
        )
    }

    /// Returns the services whose hooks another thread was still running when the exit went on.
    pub fn left_behind(&self) -> Vec<(ServiceId, Place)> {
        let graph = self.lock();
        let nodes = graph.instances.iter().map(|(_, node)| node);
        let left = nodes.filter(|node| {
            !node.is_building() && node.thread.is_some_and(|it| it != Thread::current())
        });
        Vec::from_iter(left.map(|node| (node.id.clone(), graph.place(node.scope))))
    }
}
