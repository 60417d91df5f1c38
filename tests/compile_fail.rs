//! What must not compile, and what the compiler says about it.
//!
//! After a change to a message, run with `TRYBUILD=overwrite` and read the difference.

#[test]
fn errors_say_what_to_write() {
    let cases = trybuild::TestCases::new();
    cases.compile_fail("tests/compile_fail/combinations.rs");
    cases.compile_fail("tests/compile_fail/constructors.rs");
    cases.compile_fail("tests/compile_fail/derive_*.rs");
    cases.compile_fail("tests/compile_fail/first_guesses.rs");
    cases.compile_fail("tests/compile_fail/modifiers.rs");
    #[cfg(feature = "discover")]
    cases.compile_fail("tests/compile_fail/discover.rs");
}
