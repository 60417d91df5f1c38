//! `#[derive(Service)]` and `discover!`, on headless apps.

mod attributes;
#[cfg(feature = "discover")]
mod discovery;
mod fields;
mod hygiene;
mod shapes;
#[allow(unused, reason = "shared with the behaviour tests")]
#[path = "../behaviour/support.rs"]
mod support;
