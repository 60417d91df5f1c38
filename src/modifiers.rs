//! Modifiers that change how a service loads or ends. Each is a file on top of a seam of the core.

mod wait_until;
