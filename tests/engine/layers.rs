//! Imports point one way, and only the adapters touch the world.

use std::fs;
use std::path::{Path, PathBuf};

const LAYERS: [&str; 9] =
    ["frame", "codec", "dialect", "connection", "service", "hub", "dynamic", "sim", "adapter"];

/// The code in a file or under a directory, without comments and unit tests.
fn code(path: &Path) -> String {
    if path.is_dir() {
        return fs::read_dir(path).unwrap().map(|entry| code(&entry.unwrap().path())).collect();
    } else if path.extension().is_none_or(|it| it != "rs") || path.ends_with("tests.rs") {
        return String::new();
    }
    let text = fs::read_to_string(path).unwrap();
    let lines = text.lines().take_while(|line| *line != "mod tests {");
    lines.filter(|line| !line.trim_start().starts_with("//")).collect()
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

/// The modules of each folder, in the order that they may use each other.
const FOLDERS: [(&str, &str); 8] = [
    (
        "connection",
        "config event batch machines parts engine admission ending process timers io commands",
    ),
    ("connection/parts", "life writer base reader answers caller callee"),
    ("service", "backoff dispatch handle route run"),
    ("service/dispatch", "answers patience running machine"),
    (
        "service/handle",
        "lock identity directory desk scope waiters slots inbox state shared typed events items peer",
    ),
    ("service/route", "merge index context handler router"),
    ("service/run", "seat endpoint job lot session"),
    ("hub", "roster config broadcast"),
];

#[test]
fn each_module_uses_only_those_before_it_in_its_folder() {
    for (folder, modules) in FOLDERS {
        let (directory, modules) = (source().join(folder), Vec::from_iter(modules.split(' ')));
        for entry in fs::read_dir(&directory).unwrap() {
            let path = entry.unwrap().path();
            let name = path.file_stem().unwrap().to_str().unwrap();
            let Some(index) = modules.iter().position(|module| *module == name) else {
                assert!(matches!(name, "mod" | "tests"), "{folder}/{name} is not listed");
                continue;
            };
            let (code, absolute) = (code(&path), folder.replace('/', "::"));
            for later in &modules[index + 1..] {
                let uses = [format!("super::{later}::"), format!("{absolute}::{later}::")];
                assert!(!uses.iter().any(|it| code.contains(it)), "{folder}/{name} uses {later}");
            }
        }
    }
}

#[test]
fn dispatch_has_no_lock_and_no_waker() {
    let code = code(&source().join("service/dispatch"));
    assert!(code.contains("struct Machine"));
    ["Lock", "Mutex", "Waker"].into_iter().for_each(|it| assert!(!code.contains(it), "{it}"));
}
