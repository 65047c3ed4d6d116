//! Conversations over stdio with the real programs in `tests/peers`.

use std::path::Path;
use std::process::{Child, Command, Stdio};

use hailwire::blocking::{self, Stream};
use hailwire::dialect::lsp::{Lsp, exit_status};
use hailwire::dialect::mcp::Mcp;
use hailwire::{
    CallError, CloseReason, Config, Dialect, Endpoint, FailureKind, Method, Progress, Router, Topic,
};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::support::secs;

pub fn node(script: &str) -> Command {
    let peers = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/peers");
    assert!(
        peers.join("node_modules/.package-lock.json").exists(),
        "the real peers are not installed: run `npm ci` in tests/peers, or use scripts/test"
    );
    let mut command = Command::new("node");
    command.arg(peers.join(script));
    command
}

/// Node can be slow to start on a busy machine. The idle timeout ends a test that has gone wrong.
pub fn patient(dialect: impl Dialect + Clone + Sync) -> Endpoint {
    let long = secs(120);
    let config = Config::default().with_handshake_timeout(long).with_call_timeout(long);
    Endpoint::new(dialect).with_config(config.with_close_timeout(long).with_idle_timeout(long))
}

fn serve(script: &str, endpoint: Endpoint) -> (blocking::Peer, Child) {
    let mut child =
        node(script).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().expect("node");
    let stream = Stream::split(child.stdout.take().unwrap(), child.stdin.take().unwrap());
    (blocking::server(stream, endpoint).unwrap(), child)
}

pub const fn untyped(name: &'static str) -> Method<Value, Value> {
    Method::new(name)
}

#[test]
fn json_language_server_finds_faults_and_symbols_and_exits_cleanly() {
    let mut command =
        node("node_modules/vscode-json-languageserver/bin/vscode-json-languageserver");
    let (server, mut child) = blocking::spawn(command.arg("--stdio"), patient(Lsp::new())).unwrap();
    assert!(server.hello().unwrap().capabilities.contains(&"documentSymbolProvider".into()));

    let mut events = server.events();
    let (uri, text) = ("file:///demo/a.json", r#"{"größe": 1, "name": }"#);
    let document = json!({"uri": uri, "languageId": "json", "version": 1, "text": text});
    server.notify("textDocument/didOpen", &json!({"textDocument": document})).unwrap();
    let event = events.next().unwrap().unwrap();
    assert_eq!(event.method(), "textDocument/publishDiagnostics");
    assert_eq!(event.decode::<Value>().unwrap()["diagnostics"][0]["message"], "Value expected");

    let params = json!({"textDocument": {"uri": uri}});
    let symbols = server.call(untyped("textDocument/documentSymbol"), &params).unwrap();
    assert_eq!(symbols[0]["name"], "größe");
    let missing = server.call("demo/missing", &());
    assert!(
        matches!(missing, Err(CallError::Failed(it)) if it.kind() == FailureKind::UnknownMethod)
    );

    // This server exits with 0 only if `shutdown` came first.
    assert_eq!(server.close(), CloseReason::Local);
    assert_eq!(child.wait().unwrap().code(), Some(0));
}

#[test]
fn vscode_languageserver_reports_its_progress_to_the_call_that_asked() {
    let (server, mut child) =
        blocking::spawn(&mut node("lsp-server.mjs"), patient(Lsp::new())).unwrap();
    let (sender, reports) = std::sync::mpsc::channel();
    let watched = server.with_progress(secs(600), move |it| sender.send(it.clone()).unwrap());
    for (peer, query) in [(&server, "otter"), (&watched, "héron")] {
        assert_eq!(peer.call(untyped("workspace/symbol"), &json!({"query": query})), Ok(json!([])));
    }
    let percent = |done| hailwire::Progress::new(done).with_total(100.0);
    let wanted = [
        percent(0.0).with_message("Searching"),
        percent(40.0).with_message("for héron"),
        hailwire::Progress::new(0.0).with_message("nearly there"),
    ];
    assert_eq!(reports.try_iter().collect::<Vec<_>>(), wanted);

    assert_eq!(server.close(), CloseReason::Local);
    assert_eq!(server.events().count(), 0);
    assert_eq!(child.wait().unwrap().code(), Some(0));
}

#[tokio::test]
async fn memory_server_answers_a_ping_and_runs_its_tools() {
    let directory = tempfile::tempdir().unwrap();
    let mut command = tokio::process::Command::from(node(
        "node_modules/@modelcontextprotocol/server-memory/dist/index.js",
    ));
    command.env("MEMORY_FILE_PATH", directory.path().join("memory.jsonl")).stderr(Stdio::null());
    let (server, mut child) =
        hailwire::tokio::spawn(&mut command, patient(Mcp::new())).await.unwrap();
    let hello = server.hello().unwrap();
    assert_eq!((hello.name.as_deref(), hello.version), (Some("memory-server"), Some(20251125)));
    server.ping().await.unwrap();

    let entities = json!([{"name": "hailwire", "entityType": "crate", "observations": ["a\nb"]}]);
    let create = json!({"name": "create_entities", "arguments": {"entities": entities}});
    server.call(untyped("tools/call"), &create).await.unwrap();
    let read = json!({"name": "read_graph", "arguments": {}});
    let graph = server.call(untyped("tools/call"), &read).await.unwrap();
    assert_eq!(graph["structuredContent"]["entities"], entities);

    assert_eq!(server.close().await, CloseReason::Local);
    assert_eq!(child.wait().await.unwrap().code(), Some(0));
}

#[test]
fn vscode_jsonrpc_client_is_served() {
    const ADD: Method<(u8, u8), u8, String> = Method::new("demo/add");
    const ECHO: Topic<Value> = Topic::new("demo/echo");
    let router = Router::new()
        .on(ADD, |_, (a, b)| a.checked_add(b).ok_or("overflow".into()))
        .on_async(untyped("demo/askBack"), async |cx, _| {
            let section = json!({"section": "tabs"});
            Ok(cx.peer().call(untyped("workspace/configuration"), &section).await?)
        })
        .on_async(untyped("demo/endless"), async |cx, _| {
            cx.peer().notify("demo/started", &()).await?;
            std::future::pending().await
        })
        .on_event_async(ECHO, async |cx, body| cx.peer().notify(ECHO, &body).await.unwrap());
    let endpoint = patient(Lsp::new().with_info("demo", "1.0")).with_router(router);
    let (client, mut child) = serve("lsp-client.mjs", endpoint);

    let reason = client.closed();
    assert!(child.wait().unwrap().success());
    assert_eq!(exit_status(&reason), 0, "{reason}");
    let hello = client.hello().unwrap();
    assert_eq!(
        (hello.name.as_deref(), hello.capabilities),
        (Some("node"), vec!["workspace".into()])
    );
}

#[test]
fn official_mcp_client_lists_and_calls_a_tool() {
    #[derive(Deserialize)]
    struct Page {
        cursor: Option<String>,
    }
    #[derive(Deserialize)]
    struct ToolCall {
        name: String,
        arguments: Arguments,
        #[serde(rename = "inputResponses")]
        responses: Option<Value>,
    }
    #[derive(Deserialize)]
    struct Arguments {
        text: String,
    }
    const LIST: Method<Page, Value> = Method::new("tools/list");
    const CALL: Method<ToolCall, Value> = Method::new("tools/call");
    const SET_LEVEL: Method<Value, ()> = Method::new("logging/setLevel");

    let router = Router::new()
        .on(SET_LEVEL, |_, _| Ok(()))
        .on(LIST, |_, page| {
            assert_eq!(page.cursor, None);
            Ok(json!({"tools": [{"name": "shout", "inputSchema": {"type": "object"}}]}))
        })
        .on_async(CALL, async |cx, call| {
            if call.name == "endless" {
                cx.peer().notify("notifications/started", &()).await?;
                return std::future::pending().await;
            }
            cx.progress(Progress::new(1.0).with_total(4.0));
            let roots = match (&*call.name, call.responses) {
                ("in-rounds", None) => {
                    let requests = json!({"r": {"method": "roots/list"}});
                    return Ok(json!({"resultType": "input_required", "inputRequests": requests}));
                }
                (_, None) => cx.peer().call(untyped("roots/list"), &Value::Null).await?,
                (_, Some(responses)) => responses["r"].clone(),
            };
            let root = roots["roots"][0]["uri"].as_str().unwrap();
            let text = format!("{} from {root}", call.arguments.text.to_uppercase());
            Ok(json!({"content": [{"type": "text", "text": text}]}))
        });
    let endpoint = patient(Mcp::new().with_info("demo", "1.0")).with_router(router);
    let (client, mut child) = serve("mcp-client.mjs", endpoint);

    assert_eq!(client.closed(), CloseReason::PeerClosed);
    assert!(child.wait().unwrap().success());
    assert_eq!(client.hello().unwrap().capabilities, ["roots"]);
    assert_eq!(client.counters().frames_skipped, 0);
}
