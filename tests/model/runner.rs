//! Runs random scripts, for this test and for `model_unreliable`.

use std::{env, fmt::Debug, str::FromStr};

use proptest::strategy::Strategy;
use proptest::test_runner::{Config, RngSeed, TestCaseError, TestError, TestRunner};

/// Panics with the smallest script that fails the check.
pub fn run<S: Strategy>(cases: u32, scripts: S, check: impl Fn(&S::Value) -> Result<(), String>) {
    let config = Config {
        cases: setting("PROPTEST_CASES", cases),
        rng_seed: RngSeed::Fixed(setting("PROPTEST_RNG_SEED", 1)),
        max_shrink_iters: setting("PROPTEST_MAX_SHRINK_ITERS", 3000),
        failure_persistence: None,
        ..Config::default()
    };
    let test = |script| check(&script).map_err(TestCaseError::fail);
    match TestRunner::new(config).run(&scripts, test) {
        Ok(()) => {}
        Err(TestError::Fail(reason, script)) => panic!("{reason}\n\n{script:?}"),
        Err(aborted) => panic!("{aborted}"),
    }
}

fn setting<T: FromStr<Err: Debug>>(name: &str, default: T) -> T {
    env::var(name).map_or(default, |text| text.parse().expect(name))
}
