//! The cases of `docs/performance.md`, each beside plain Bevy or other containers.

mod child_scope;
mod factory;
mod fixtures;
mod frame;
mod get;
mod growth;
mod keyed;

fn main() {
    divan::main();
}
