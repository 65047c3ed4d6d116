//! Does what the `wasm-bindgen` command does. The glue must come from exactly the version that
//! built the module, and sharing a lock file with it sees to that.

use std::error::Error;

use wasm_bindgen_cli_support::Bindgen;

fn main() -> Result<(), Box<dyn Error>> {
    let args: Vec<_> = std::env::args_os().skip(1).collect();
    let [module, out] = args.as_slice() else {
        return Err("usage: glue MODULE.wasm OUT-DIR".into());
    };
    Bindgen::new()
        .input_path(module)
        .out_name("hailwire")
        .web(true)?
        .typescript(true)
        .omit_default_module_path(true)
        .remove_producers_section(true)
        .generate(out)?;
    Ok(())
}
