//! What the locator does at the edges of an update.

pub(super) mod last_sub_app;
pub(super) mod missing;
pub(super) mod other_sub_apps;
