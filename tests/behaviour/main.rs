//! The crate through its public API, on headless apps. One binary, to link Bevy once.

mod absent;
#[cfg(feature = "state")]
mod active_for;
#[cfg(feature = "state")]
mod active_while;
mod after_exit;
mod async_factories;
mod async_hooks;
mod async_keys;
mod async_resources;
mod child_scopes;
mod connections;
mod constructors;
mod decorators;
mod disposal;
mod entity_trees;
mod environments;
mod exit;
mod factories;
mod failure;
mod first_guesses;
mod found;
#[cfg(feature = "state")]
mod game_states;
mod good_guest;
mod hook_failures;
mod hook_reads;
mod hook_turns;
mod hostile_code;
#[cfg(feature = "state")]
mod in_state;
#[cfg(feature = "reflect")]
mod inspector;
mod keyed;
mod limits;
mod live_options;
#[cfg(feature = "state")]
mod load_state;
mod loading;
#[cfg(feature = "state")]
mod loading_screen;
#[cfg(feature = "state")]
mod look_ahead;
mod main_world;
mod managed;
mod managed_init;
mod many_children;
mod names;
mod on_demand_frames;
mod optional;
mod optional_chains;
mod options;
mod outgoing;
mod overrides;
mod per_scope;
mod rebuilding;
mod rebuilding_together;
mod registration;
mod removal;
mod render_world;
mod replacing;
mod report;
mod resource_options;
#[cfg(feature = "time")]
mod retry;
mod saved_games;
mod scope_events;
mod scope_tree;
mod servers;
mod singletons;
mod slow_builds;
#[cfg(feature = "trace")]
mod spans;
#[cfg(feature = "state")]
mod states;
mod steps;
mod sub_apps;
mod support;
mod system_constructors;
mod tags;
mod task_pools;
mod tasks;
mod tasks_interrupted;
mod threads;
mod until_ready;
mod until_scope_closes;
mod validation;
mod wait_until;
mod waits;
mod wanted;
