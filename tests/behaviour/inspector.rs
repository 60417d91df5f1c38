//! The reflected view of the services.
