//! Options that follow a resource.
