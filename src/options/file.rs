//! Options from a file in the assets.
