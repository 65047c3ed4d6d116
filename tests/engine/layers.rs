//! Imports point one way, and only the adapters touch the world.

use std::fs;
use std::path::{Path, PathBuf};

const LAYERS: [&str; 9] =
    ["frame", "codec", "dialect", "connection", "service", "hub", "dynamic", "sim", "adapter"];

/// The code under `directory`, without comments and unit tests.
fn code(directory: &Path) -> String {
    let read = |entry: std::io::Result<fs::DirEntry>| match entry.unwrap().path() {
        path if path.is_dir() => code(&path),
        path if path.extension().is_none_or(|extension| extension != "rs")
            || path.ends_with("tests.rs") =>
        {
            String::new()
        }
        path => {
            let text = fs::read_to_string(path).unwrap();
            let lines = text.lines().take_while(|line| *line != "mod tests {");
            lines.filter(|line| !line.trim_start().starts_with("//")).collect()
        }
    };
    fs::read_dir(directory).unwrap().map(read).collect()
}

fn source() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src")
}

#[test]
fn each_layer_uses_only_those_below_it() {
    for (index, layer) in LAYERS.into_iter().enumerate() {
        let code = code(&source().join(layer)).replace("std::thread_local!", "");
        for above in &LAYERS[index + 1..] {
            assert!(!code.contains(&format!("crate::{above}::")), "{layer} uses {above}");
        }
        for world in ["std::net", "std::thread", "std::fs", "Instant::now", "SystemTime::now"] {
            assert!(layer == "adapter" || !code.contains(world), "{layer} uses {world}");
        }
    }
}
