//! Random scripts for services that fail, retry, are kept, say goodbye, are wrapped or have keys.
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
mod journal;
mod random;
mod readers;
mod recipes;
mod rules;
mod script;
mod tasks;

use std::env;

use proptest::test_runner::{Config, RngSeed, TestCaseError, TestError, TestRunner};

/// The only test here, since the driver needs the process's task pool to itself.
#[test]
fn scripts_keep_the_rules() {
    let config = Config {
        cases: setting("PROPTEST_CASES", 200),
        rng_seed: RngSeed::Fixed(setting("PROPTEST_RNG_SEED", 1)),
        max_shrink_iters: setting("PROPTEST_MAX_SHRINK_ITERS", 3000),
        failure_persistence: None,
        ..Config::default()
    };
    let outcome = TestRunner::new(config).run(&random::scripts(), |script| {
        rules::check(&script, &driver::play(&script)).map_err(TestCaseError::fail)
    });
    match outcome {
        Ok(()) => {}
        Err(TestError::Fail(reason, script)) => panic!("{reason}\n\n{script:?}"),
        Err(aborted) => panic!("{aborted}"),
    }
}

fn setting<T: std::str::FromStr<Err: std::fmt::Debug>>(name: &str, default: T) -> T {
    env::var(name).map_or(default, |text| text.parse().expect(name))
}
