//! The warning about a slow lazy constructor.
