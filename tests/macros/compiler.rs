//! What the compiler says of the files in `user/`, in a crate that depends on hailwire alone.
//!
//! A line that must get an error or a warning ends in `//~` and some of its text. No other line may
//! get one.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
/// Holds each crate, and one target directory for them all.
const SHARED: &str = concat!(env!("CARGO_TARGET_TMPDIR"), "/service-users");

/// The line and text of each error and warning. One that is not in the user's file has line 0.
fn diagnostics(command: &[&str], name: &str, source: &str) -> Vec<(usize, String)> {
    let package = Path::new(SHARED).join(name);
    fs::create_dir_all(package.join("src")).unwrap();
    let manifest = format!(
        "[package]\nname = {name:?}\nedition = '2021'\n[workspace]\n[dependencies]\n\
         hailwire = {{ path = {ROOT:?}, default-features = false, features = ['std', 'macros'] }}\n"
    );
    fs::write(package.join("Cargo.toml"), manifest).unwrap();
    fs::write(package.join("src/lib.rs"), source).unwrap();
    fs::copy(Path::new(ROOT).join("Cargo.lock"), package.join("Cargo.lock")).unwrap();

    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(command).args(["--offline", "--message-format=json", "--target-dir"]);
    let output =
        cargo.arg(Path::new(SHARED).join("target")).current_dir(&package).output().unwrap();
    let records = serde_json::Deserializer::from_slice(&output.stdout).into_iter::<Value>();
    let found: Vec<_> = records.filter_map(|record| place(&record.unwrap()["message"])).collect();
    let log = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() || !found.is_empty(), "{log}");
    found
}

fn place(message: &Value) -> Option<(usize, String)> {
    let span = message["spans"].as_array()?.iter().find(|span| span["is_primary"] == true)?;
    let line = if span["file_name"] == "src/lib.rs" { span["line_start"].as_u64()? } else { 0 };
    // The rendered form quotes the source, and so the very text that is looked for.
    let notes = message["children"].as_array()?.iter().map(|child| &child["message"]);
    let parts = [&message["message"]].into_iter().chain(notes).filter_map(Value::as_str);
    Some((line as usize, Vec::from_iter(parts).join("\n")))
}

fn read(name: &str) -> String {
    fs::read_to_string(format!("{ROOT}/tests/macros/user/{name}.rs")).unwrap()
}

fn check(name: &str) {
    let source = read(name);
    let marks =
        source.lines().zip(1..).filter_map(|(it, line)| Some((line, it.split_once("//~ ")?.1)));
    let (expected, found) = (Vec::from_iter(marks), diagnostics(&["clippy"], name, &source));

    let unmarked = found.iter().filter(|(line, _)| expected.iter().all(|(at, _)| at != line));
    let unmet = expected.iter().filter(|(line, part)| {
        !found.iter().any(|(at, message)| at == line && message.contains(part))
    });
    let (unmarked, unmet) = (Vec::from_iter(unmarked), Vec::from_iter(unmet));
    assert!(
        unmarked.is_empty() && unmet.is_empty(),
        "unexpected: {unmarked:#?}\nmissing: {unmet:#?}"
    );
}

#[test]
fn generated_code_passes_pedantic_lints_and_needs_no_other_crate() {
    check("sound");
}

#[test]
fn doc_comments_reach_the_trait_the_client_and_the_body() {
    assert_eq!(diagnostics(&["doc", "--no-deps"], "documented", &read("sound")), []);
    for (page, comment) in [
        ("trait.Everything", "One that blocks."),
        ("struct.EverythingClient", "One that blocks."),
        ("struct.EverythingClient", "A service."),
        ("struct.EverythingStreamParams", "The only item."),
    ] {
        let html = fs::read_to_string(format!("{SHARED}/target/doc/documented/{page}.html"));
        assert!(html.unwrap().contains(comment), "{page} lacks {comment:?}");
    }
}

#[test]
fn mistake_in_a_trait_is_shown_on_its_line_with_the_remedy() {
    check("misdeclared");
}

#[test]
fn mistake_in_a_type_or_a_use_is_shown_on_its_line() {
    check("misused");
}
