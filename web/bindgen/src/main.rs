//! Does what `wasm-bindgen --target web --remove-name-section --out-dir <folder> <module>` does.

use std::{env, error::Error};
use wasm_bindgen_cli_support::Bindgen;

fn main() -> Result<(), Box<dyn Error>> {
    let [_, module, folder] = &Vec::from_iter(env::args_os())[..] else {
        return Err("usage: bindgen <module> <folder>".into());
    };
    let mut bindgen = Bindgen::new();
    bindgen.input_path(module).web(true)?;
    bindgen.omit_default_module_path(false);
    Ok(bindgen.remove_name_section(true).generate(folder)?)
}
