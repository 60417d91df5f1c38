#!/usr/bin/env bash
# Prints what 100 registrations add to a program's debug build, beside 100 plain resources.
set -euo pipefail
repo=$(cd "$(dirname "$0")/.." && pwd)
project=$(mktemp -d)
trap 'rm -rf "$project"' EXIT
export CARGO_TARGET_DIR=$repo/target/build-time CARGO_INCREMENTAL=0

mkdir "$project/src"
cp "$repo/Cargo.lock" "$project"
cat >"$project/Cargo.toml" <<TOML
[package]
name = "build_time"
edition = "2024"

[dependencies]
bevy_app = { version = "0.20", default-features = false }
bevy_ecs = { version = "0.20", default-features = false }
bevy_toor = { path = "$repo", default-features = false }
TOML

# Writes a program with a type and a statement for each number, in which @ stands for the number.
program() {
  echo "#![allow(unused)] use bevy_app::prelude::*; use bevy_ecs::prelude::*; use bevy_toor::prelude::*;"
  for n in $(seq 100); do echo "${1//@/$n}"; done
  echo "fn main() { let mut app = App::new(); app.add_plugins(ToorPlugin);"
  for n in $(seq 100); do echo "${2//@/$n}"; done
  echo "}"
}

# Prints the least wall time of five builds, in milliseconds.
measure() {
  program "$@" >"$project/src/main.rs"
  for _ in 1 2 3 4 5; do
    touch "$project/src/main.rs"
    start=$(date +%s%N)
    cargo build --quiet --manifest-path "$project/Cargo.toml"
    echo $((($(date +%s%N) - start) / 1000000))
  done | sort -n | head -n 1
}

empty=$(measure "" "")
plain=$(measure '#[derive(Resource)] struct S@(u32);' \
  'app.insert_resource(S@(@)); println!("{}", app.world().resource::<S@>().0);')
toor=$(measure 'struct S@(u32);' \
  'app.add_services(Singleton::<S@>::lazy(|| S@(@))); println!("{}", app.world().resource::<Singleton<S@>>().0);')

echo "empty program: $empty ms"
echo "100 resources: +$((plain - empty)) ms"
echo "100 singletons: +$((toor - empty)) ms"
awk "BEGIN { printf \"ratio: %.2f\n\", ($toor - $empty) / ($plain - $empty) }"
