//! The command line.

use std::{ffi::OsString, path::PathBuf};

pub const USAGE: &str = "\
usage: arena [--demo] [--graph] [--db PATH]

  --demo     let the game play itself, as it does when its output is not a terminal
  --graph    print the services in the middle of a level, for Graphviz
  --db PATH  keep the high scores here, and not in ~/.toor-arena.redb
             (a game that plays itself uses a temporary file)";

#[derive(Default)]
pub struct Arguments {
    pub demo: bool,
    pub graph: bool,
    pub help: bool,
    pub database: Option<PathBuf>,
}

impl Arguments {
    pub fn parse(mut words: impl Iterator<Item = OsString>) -> Result<Self, String> {
        let mut arguments = Self::default();
        while let Some(word) = words.next() {
            match word.to_str() {
                Some("--demo") => arguments.demo = true,
                Some("--graph") => arguments.graph = true,
                Some("--help" | "-h") => arguments.help = true,
                Some("--db") => {
                    arguments.database = Some(words.next().ok_or("`--db` needs a path")?.into());
                }
                _ => return Err(format!("unknown argument `{}`", word.display())),
            }
        }
        Ok(arguments)
    }
}
