//! The async form of `update_until_ready`.
