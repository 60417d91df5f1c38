//! When an instance may be disposed and dropped.

use super::{Fate, Model, Progress, Verdict, ensure};
use crate::{journal::Serial, script::*};

impl Model {
    pub(super) fn dispose_system_ran(&mut self, serial: Serial) -> Verdict {
        self.check_is_due(serial)?;
        let has_run = std::mem::replace(&mut self.instance(serial).has_run_system, true);
        ensure!(!has_run, "it has run already");
        Ok(())
    }

    fn check_is_due(&self, serial: Serial) -> Verdict {
        for (other, user) in &self.instances {
            let is_alive = !user.is_disposed && !user.is_dropped && user.fate != Fate::Product;
            // A world that is dropped lets go of its resources in any order.
            let is_alive = is_alive && (user.has_hook || !self.is_abandoned);
            ensure!(
                !(is_alive && user.built_from.contains(&serial)),
                "{other} still uses it"
            );
        }
        let instance = self.instances.get(&serial).ok_or("it is long gone")?;
        ensure!(
            instance.fate == Fate::Doomed,
            "it should survive: {instance:?}"
        );
        ensure!(instance.has_hook_to_run(), "there is nothing to dispose");
        Ok(())
    }

    pub(super) fn disposed(&mut self, serial: Serial, recipe: Serial) -> Verdict {
        let spec = &self.specs[&recipe];
        self.failed_hooks += usize::from(spec.hook != Conduct::Works);
        if self.is_abandoned && is_managed(spec.key) {
            // It gets its hooks only if the world did not have it.
            return Ok(());
        }
        self.check_is_due(serial)?;
        let instance = self.instances.get_mut(&serial).expect("has been checked");
        let has_system = spec.dispose_system && !self.is_abandoned;
        ensure!(
            instance.has_run_system == has_system,
            "its system should run first"
        );
        ensure!(
            instance.place.recipe == recipe,
            "that is another recipe's hook"
        );
        instance.is_disposed = true;
        if let Some(order) = &mut self.exit_order {
            let previous = order.insert(instance.place.home, instance.finished_at);
            ensure!(
                previous.is_none_or(|at| at >= instance.finished_at),
                "an older one went first"
            );
        }
        Ok(())
    }

    pub(super) fn dropped(&mut self, serial: Serial) -> Verdict {
        // The values of a call that was refused never were the locator's.
        let Some(instance) = self.instances.get_mut(&serial) else {
            return Ok(());
        };
        ensure!(
            !instance.has_hook_to_run(),
            "it was not disposed: {instance:?}"
        );
        let is_cancelled = instance.progress == Progress::Running;
        ensure!(
            !is_cancelled || instance.fate == Fate::Doomed,
            "its task should go on"
        );
        instance.is_dropped = true;
        Ok(())
    }
}
