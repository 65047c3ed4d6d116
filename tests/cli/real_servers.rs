//! `call` against the servers in `tests/peers`.

use super::*;

fn node(script: &str) -> String {
    let script = in_repo(&format!("tests/peers/node_modules/{script}"));
    assert!(Path::new(&script).exists(), "run `npm ci` in tests/peers, or use scripts/test");
    format!("node '{script}'")
}

#[test]
fn language_server_answers_a_call() {
    let server = node("vscode-json-languageserver/bin/vscode-json-languageserver");
    let address = format!("exec:{server} --stdio");
    let call = |method, params| run(&["call", PATIENT, "-d", "lsp", &address, method, params]);
    let params = r#"{"textDocument":{"uri":"file:///unopened.json"}}"#;
    assert_eq!(call("textDocument/documentSymbol", params).ok().out, "[]\n");
    call("demo/missing", "{}").fails(1, "(-32601)");
}

#[test]
fn mcp_server_runs_its_tools() {
    let scratch = Scratch::new();
    let server = node("@modelcontextprotocol/server-memory/dist/index.js");
    let address = format!("exec:env 'MEMORY_FILE_PATH={}' {server}", scratch.path("memory.jsonl"));
    let call = |params| run(&["call", PATIENT, "-d", "mcp", &address, "tools/call", params]).ok();
    call(
        r#"{"name":"create_entities","arguments":{"entities":[
        {"name":"héron","entityType":"bird","observations":[]}]}}"#,
    );
    let graph = call(r#"{"name":"read_graph","arguments":{}}"#).values();
    assert_eq!(graph[0]["structuredContent"]["entities"][0]["name"], "héron");
}
