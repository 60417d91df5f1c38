//! Random scripts for services that fail, retry, are kept, say goodbye, are wrapped or have keys.
//! With the feature `wait_for_assets`, some also wait for a file that may be missing.
//!
//! [`driver`] plays a [`script`] on a real `App` and writes all that happens into a [`journal`].
//! [`rules`] then reads the journal. Unlike the model in `tests/model`, it does not predict what
//! happens, and only says what must not.
//!
//! The seed is fixed. For a longer run with another:
//!
//! ```sh
//! PROPTEST_CASES=20000 PROPTEST_RNG_SEED=7 cargo test --test model_unreliable
//! ```

mod driver;
#[cfg(feature = "wait_for_assets")]
mod files;
mod journal;
mod random;
mod readers;
mod recipes;
mod rules;
#[path = "../model/runner.rs"]
mod runner;
mod script;
mod tasks;

/// The only test here, since the driver needs the process's task pools to itself.
#[test]
fn scripts_keep_the_rules() {
    runner::run(150, random::scripts(), |script| {
        rules::check(script, &driver::play(script))
    });
}
