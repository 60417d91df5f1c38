# Sourced from this folder by the scripts that build for the web.

# Installs those of the given Debian packages that are missing.
install_packages() {
  local missing=() package as_root=()
  for package; do
    dpkg-query --show --showformat '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
  done
  [ ${#missing[@]} -gt 0 ] || return 0
  [ "$(id -u)" = 0 ] || as_root=(sudo)
  "${as_root[@]}" apt-get update
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends "${missing[@]}"
}

target=wasm32-unknown-unknown
target_dir=${CARGO_TARGET_DIR:-target}

# Runs `cargo build` for the web, with the given arguments.
build_wasm() {
  local build=(build --release --ignore-rust-version --target "$target" "$@")
  if [ -d "$(rustc --print target-libdir --target "$target")" ]; then
    cargo "${build[@]}"
    return
  fi
  # Without `rustup target add`, Debian's compiler builds the standard library from its source.
  install_packages rustc-web cargo-web rust-web-src
  CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_LINKER=$(rustc --print target-libdir)/../bin/rust-lld \
    RUSTC=/usr/bin/rustc RUSTC_BOOTSTRAP=1 /usr/bin/cargo "${build[@]}" -Zbuild-std=std,panic_abort
}

# Writes `<name>.js` and `<name>_bg.wasm`, which a page can load, to the given folder.
bind() {
  local name=$1 folder=$2
  cargo run --quiet --package bindgen -- "$target_dir/$target/release/$name.wasm" "$folder"
}
