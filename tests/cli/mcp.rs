//! The commands with MCP 2026-07-28.

use super::*;

const MODERN: &str = "--revision=2026-07-28";

const REPLIES: &str = r#"{"version":1,"methods":{
    "tools/list":{"result":{"tools":[]}},
    "tools/call":{"result":{},"events":[{"name":"notifications/tools/list_changed","body":{}}]}}}"#;

fn mock(scratch: &Scratch, options: &str) -> String {
    let (command, replies) = (env!("CARGO_BIN_EXE_hailwire"), scratch.file(REPLIES));
    format!("exec:'{command}' serve -d mcp stdio: --replies '{replies}' {options}")
}

#[test]
fn either_end_can_be_pinned_to_a_revision() {
    let scratch = Scratch::new();
    let list = |server, client: &[&str]| {
        run(&[&["call", PATIENT, "-d", "mcp", &mock(&scratch, server), "tools/list"], client]
            .concat())
    };
    assert_eq!(list("", &[]).ok().out, "{\"tools\":[]}\n");
    assert_eq!(list("", &[MODERN]).ok().values()[0]["resultType"], "complete");
    assert_eq!(list(MODERN, &[]).ok().values()[0]["cacheScope"], "private");
    let refused = list("--revision=2025-06-18", &[MODERN]).err;
    assert!(refused.contains("the server does not speak MCP 2026-07-28"), "{refused}");
    list("", &["--revision=2026"]).fails(2, "2026-07-28");
    run(&["serve", "-d", "lsp", "stdio:", MODERN]).fails(2, "--revision: only mcp has revisions");
}

#[test]
fn following_listens_for_changes() {
    let scratch = Scratch::new();
    let address = mock(&scratch, "");
    let follow = |call: &[&str]| {
        Running::start(&[&["call", PATIENT, "-d", "mcp", MODERN, &address], call].concat())
    };

    let mut follower = follow(&["tools/call", "--follow"]);
    assert!(follower.line().contains(r#""resultType":"complete""#));
    assert!(follower.line().starts_with(r#"{"event":"notifications/subscriptions/acknowledged""#));
    assert!(follower.line().starts_with(r#"{"event":"notifications/tools/list_changed""#));

    let mut listener = follow(&["subscriptions/listen", r#"{"notifications":{}}"#]);
    assert!(listener.line().starts_with(r#"{"event":"notifications/subscriptions/acknowledged""#));
    run(&["call", PATIENT, "-d", "mcp", MODERN, &address, "subscriptions/listen"])
        .fails(1, "(-32602)");
}

#[test]
fn recorded_traffic_is_recognised_and_decoded() {
    for line in include_str!("../vectors/mcp-2026.jsonl").lines() {
        let case: Value = serde_json::from_str(line).unwrap();
        for side in ["client", "server"] {
            let bytes = hex::decode(case[format!("{side}_hex")].as_str().unwrap()).unwrap();
            // These two start with an error, which any JSON-RPC server might have sent.
            let is_plain =
                side == "server" && bytes.starts_with(br#"{"jsonrpc":"2.0","id":1,"error""#);
            let ran = run_on(bytes, &["decode", "--from", side]).ok();
            assert_eq!(case[format!("{side}_frames")], ran.values().len());
            let found = if is_plain { "jsonrpc or mcp" } else { "mcp" };
            assert_eq!(ran.err, format!("note: decoding as {found}\n"), "{}", case["name"]);
        }
    }
}
