//! The promise that nothing is lost in silence, tested without knowing any of the rules.
//!
//! The [`driver`] plays a random [`script`] on a real `App`. Players earn gold, which the
//! [`holders`] keep in a [`purse`] and save to a slow [`disk`] when they are disposed. After the
//! exit, the [`ledger`] looks for each coin on the disk, or for its holder's name in the [`reports`].
//! More holders live in [`levels`] and on a [`server`].
//!
//! To cover another feature, add a `Holder` with its recipe or a `Step`, and let the driver play it.
//!
//! The seed is fixed, though threads can make a script go differently each time. For a longer run:
//!
//! ```sh
//! PROPTEST_CASES=10000 PROPTEST_RNG_SEED=7 cargo test --all-features --test ledger
//! ```

#![cfg(feature = "state")]

mod disk;
mod driver;
mod holders;
mod ledger;
mod levels;
mod purse;
mod reports;
#[path = "../model/runner.rs"]
mod runner;
mod script;
mod server;

/// The only test here, since it needs the process's log to itself.
#[test]
fn gold_is_saved_or_its_holder_is_named() {
    runner::run(200, script::scripts(), driver::play);
}
