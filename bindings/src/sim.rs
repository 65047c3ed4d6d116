//! The simulator. `simulate.ts` documents these.

use hailwire::sim::Scenario;
use wasm_bindgen::prelude::wasm_bindgen;

use crate::error::{self, Thrown, bad_argument};

fn parse(text: &str) -> Result<Scenario, Thrown> {
    text.parse().map_err(|error| error::input("scenario", &error).finish())
}

#[wasm_bindgen]
pub fn ready_scenario(name: &str) -> Result<String, Thrown> {
    let unknown =
        || bad_argument(format_args!("the ready scenarios are {}", Scenario::READY.join(", ")));
    Scenario::ready(name).map(|scenario| scenario.to_json()).ok_or_else(unknown)
}

#[wasm_bindgen]
pub fn format_scenario(text: &str) -> Result<String, Thrown> {
    parse(text).map(|scenario| scenario.to_json())
}

#[wasm_bindgen]
pub fn simulate(scenario: &str, format: &str) -> Result<String, Thrown> {
    let trace = parse(scenario)?.run();
    Ok(match format {
        "text" => trace.to_text(),
        "mermaid" => trace.to_mermaid(),
        _ => trace.to_json_lines(),
    })
}
