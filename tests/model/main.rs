//! Random scripts on a real `App`, checked against a model of the rules.
//!
//! [`driver`] plays a [`script`] and writes all that happens into a [`journal`]. [`model`] then reads
//! the journal, and knows nothing else of the crate.
//!
//! The seed is fixed. For a longer run with another:
//!
//! ```sh
//! PROPTEST_CASES=20000 PROPTEST_RNG_SEED=7 cargo test --test model
//! ```

mod driver;
mod journal;
mod model;
mod random;
mod recipes;
mod runner;
mod script;
mod services;
mod setup;

/// The only test here, since the driver needs the process's task pool to itself.
#[test]
fn scripts_keep_the_rules() {
    runner::run(300, random::scripts(), |script| {
        model::check(&script.scopes, &driver::play(script))
    });
}
