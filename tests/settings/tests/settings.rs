//! Options that follow a group of Bevy's settings plugin.
