//! The settings. A flag wins over an environment variable, and that over the file.

use bevy_toor::prelude::*;
use serde::Deserialize;
use std::net::{Ipv4Addr, SocketAddr};
use std::{fs, path::Path, path::PathBuf};

/// A dedicated server that keeps its players' gold in a store.
#[derive(clap::Parser)]
pub struct Flags {
    /// A TOML file with any of `listen`, `store` and `autosave_ms`
    #[arg(long, env = "SERVER_CONFIG")]
    config: Option<PathBuf>,
    /// The address that players connect to [default: a free port on 127.0.0.1]
    #[arg(long, env = "SERVER_LISTEN")]
    listen: Option<SocketAddr>,
    /// The address of the store
    #[arg(long, env = "SERVER_STORE")]
    pub store: Option<SocketAddr>,
    /// The milliseconds between two saves of a player who is online [default: 30000]
    #[arg(long, env = "SERVER_AUTOSAVE_MS")]
    autosave_ms: Option<u64>,
    /// Play a short script against a store in this process, and stop
    #[arg(long)]
    pub demo: bool,
}

#[derive(Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    pub listen: SocketAddr,
    store: Option<SocketAddr>,
    pub autosave_ms: u64,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            listen: (Ipv4Addr::LOCALHOST, 0).into(),
            store: None,
            autosave_ms: 30_000,
        }
    }
}

impl Settings {
    pub fn store(&self) -> Result<SocketAddr, &'static str> {
        self.store
            .ok_or("there is no store: give its address with --store, or try --demo")
    }
}

pub fn recipe(flags: Flags) -> impl Recipes {
    let path = flags.config;
    Options::<Settings>::lazy(move || match &path {
        Some(path) => read(path).map_err(|error| format!("{}: {error}", path.display())),
        None => Ok(Settings::default()),
    })
    .adjust(move |settings: &mut Settings| {
        settings.listen = flags.listen.unwrap_or(settings.listen);
        settings.store = flags.store.or(settings.store);
        settings.autosave_ms = flags.autosave_ms.unwrap_or(settings.autosave_ms);
    })
    .validate(|settings| settings.store().map(drop))
    .validate(|settings| match settings.autosave_ms {
        0 => Err("`autosave_ms` has to be at least 1"),
        _ => Ok(()),
    })
    .preload()
}

fn read(path: &Path) -> Result<Settings, Box<dyn std::error::Error>> {
    Ok(toml::from_str(&fs::read_to_string(path)?)?)
}
