//! Prints an app's services as a table, or as a diagram with `--dot` or `--mermaid`.
//!
//! ```sh
//! cargo run --example graph -- --dot | dot -Tsvg > graph.svg
//! ```

use std::{env, future, process::ExitCode};

use bevy_app::prelude::*;
use bevy_toor::{ServiceReport, prelude::*, testing::OverrideExt};

fn main() -> ExitCode {
    let arguments: Vec<_> = env::args().skip(1).collect();
    let format = match arguments.join(" ").as_str() {
        "" => ServiceReport::to_string,
        "--dot" => ServiceReport::to_dot,
        "--mermaid" => ServiceReport::to_mermaid,
        _ => {
            eprintln!("usage: graph [--dot | --mermaid]");
            return ExitCode::FAILURE;
        }
    };

    let mut app = App::new();
    app.add_plugins(ToorPlugin)
        .add_scope(Scope::new(Session))
        .add_scope(Scope::new(Level).child_of(Session).closed())
        .add_services((
            Options::<Settings>::value(Settings),
            Singleton::<Clock>::lazy(|| Clock),
            Singleton::<WebClient>::lazy(|_: Options<Settings>| WebClient)
                .expose::<dyn Http>(|client| client)
                .tagged::<Probes>(|client| client),
            Singleton::<Cache<Texture>>::lazy(|_: &Clock| Cache(Texture))
                .tagged::<Probes>(|cache| cache),
            Singleton::<HealthPage>::lazy(|_: Tagged<Probes>| HealthPage).preload(),
            Singleton::<Mixer>::lazy(|_: Options<Settings>| Err::<Mixer, _>("no audio device"))
                .preload(),
            Singleton::<str>::value("Welcome!").named(r#"<b>"motd"</b>"#),
        ))
        .add_services((
            Singleton::<Account>::lazy_async(Account::log_in).in_scope(Session),
            Singleton::<Friends>::lazy(|_: &Account| Friends)
                .in_scope(Session)
                .preload(),
            Singleton::<Shop>::lazy(|_: &dyn Http| Shop).in_scope(Session),
            Singleton::<NavMesh>::lazy(|| NavMesh).in_scope(Level),
            Factory::<Enemy>::new(|_: &NavMesh, _: &Cache<Texture>| Enemy).in_scope(Level),
        ))
        .override_services(Singleton::<Clock>::value(Clock))
        .update();

    print!("{}", format(&app.services().report()));
    ExitCode::SUCCESS
}

#[derive(AppLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Session;

#[derive(AppLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Level;

trait Http: Send + Sync + 'static {}

impl Http for WebClient {}

trait Probe: Send + Sync {}

impl Probe for WebClient {}

impl Probe for Cache<Texture> {}

struct Probes;

impl Tag for Probes {
    type Item = dyn Probe;
}

struct Account;

impl Account {
    /// Never finishes, so that the report has something to show as building and as waiting.
    async fn log_in(_: &dyn Http) -> Self {
        future::pending().await
    }
}

struct Cache<T>(T);
struct Clock;
struct Enemy;
struct Friends;
struct HealthPage;
struct Mixer;
struct NavMesh;
struct Settings;
struct Shop;
struct Texture;
struct WebClient;
