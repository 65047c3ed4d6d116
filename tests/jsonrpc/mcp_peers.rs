//! Both roles of MCP in both eras, against the official packages for Python and Node.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Arc, Mutex, mpsc};

use hailwire::dialect::mcp::{Mcp, Revision};
use hailwire::{CloseReason, Context, Failure, Hub, Listener, Progress, Router, Topic, blocking};
use serde_json::{Value, json};

use crate::real_peers::{node, patient, untyped};
use crate::support::secs;

const MODERN: Revision = Revision::V2026_07_28;
const LEGACY: Revision = Revision::V2025_11_25;

fn peers() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/peers")
}

fn python(script: &str) -> Command {
    let python = peers().join(".venv/bin/python");
    assert!(python.exists(), "the Python peers are not installed: use scripts/test");
    let mut command = Command::new(python);
    command.arg(peers().join(script));
    command
}

fn number(revision: Revision) -> Option<u32> {
    revision.name().replace('-', "").parse().ok()
}

fn say(text: impl Into<String>) -> Value {
    json!({"content": [{"type": "text", "text": text.into()}]})
}

/// The tools of one router, which never looks at the revision.
async fn run_tool(cx: Context<Hub>, call: Value) -> Result<Value, Failure> {
    let schema = json!({"type": "object", "properties": {"colour": {"type": "string"}}});
    let question = json!({"message": "Which colour?", "requestedSchema": schema});
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    let colour = |answer: &Value| text(&answer["content"]["colour"]);
    match (call["name"].as_str().unwrap(), call["requestState"].as_str()) {
        ("ask", _) => {
            let answer = cx.peer().call(untyped("elicitation/create"), &question).await?;
            let roots = cx.peer().call(untyped("roots/list"), &Value::Null).await?;
            Ok(say(format!("{} in {}", colour(&answer), text(&roots["roots"][0]["uri"]))))
        }
        ("ask-by-result", None) => Ok(json!({
            "resultType": "input_required",
            "inputRequests": {"c": {"method": "elicitation/create", "params": question}},
            "requestState": "round-1",
        })),
        ("ask-by-result", Some(state)) => {
            Ok(say(format!("{} after {state}", colour(&call["inputResponses"]["c"]))))
        }
        ("count", _) => {
            // One report comes in each of two rounds, for which a client may have two tokens.
            for done in [1.0, 2.0] {
                cx.progress(Progress::new(done).with_total(2.0).with_message("counting"));
                cx.peer().call("roots/list", &()).await?;
            }
            Ok(say("counted"))
        }
        ("touch", _) => {
            cx.state().broadcast("notifications/tools/list_changed", &())?;
            cx.peer()
                .notify("notifications/resources/updated", &json!({"uri": "note://pond"}))
                .await?;
            Ok(say("touched"))
        }
        ("quit", _) => {
            cx.peer().start_close("");
            Ok(say("bye"))
        }
        _ => Err(Failure::new("no such tool")),
    }
}

/// Runs a `client` that negotiates by `mode` against our `server`.
fn serve(mut client: Command, mode: &str, server: Mcp, expected: Revision) {
    let (hub, (noted, notes)) = (Hub::default(), mpsc::channel());
    let also_noted = noted.clone();
    let tools = ["ask", "ask-by-result", "count", "touch", "quit"]
        .map(|name| json!({"name": name, "inputSchema": {"type": "object"}}));
    let router = Router::with_state(hub.clone())
        .on(untyped("initialize"), move |_, hello| {
            if hello["clientInfo"]["name"] == "stranger" {
                return Err(Failure::new("no strangers"));
            }
            noted.send(hello["protocolVersion"].clone()).unwrap();
            Ok(Value::Null)
        })
        .on_event(Topic::<()>::new("notifications/initialized"), move |_, ()| {
            also_noted.send("initialized".into()).unwrap();
        })
        .on(untyped("tools/list"), move |_, _| Ok(json!({"tools": tools})))
        .on(untyped("resources/list"), |_, _| Ok(json!({"resources": []})))
        .on_async(untyped("tools/call"), run_tool);

    let directory = tempfile::tempdir().unwrap();
    let socket = directory.path().join("mcp.sock");
    let listener = Listener::bind(&socket).unwrap().with_hub(&hub);
    let endpoint = patient(server.with_info("demo", "1.0")).with_router(router);
    let serving = std::thread::spawn(move || blocking::serve(listener, endpoint));
    let status = client.arg(socket).args([mode, expected.name()]).status();
    hub.shutdown("");
    serving.join().unwrap().unwrap();
    assert!(status.unwrap().success(), "as {mode}");

    let mut notes: Vec<_> = notes.try_iter().collect();
    // Node's client probes on a connection of its own.
    notes.dedup();
    let life =
        if expected == MODERN { &[MODERN.name()][..] } else { &[LEGACY.name(), "initialized"] };
    assert_eq!(notes, life);
}

/// Runs our `client` against a `server` that speaks the eras which its argument names.
fn visit(mut server: Command, eras: &str, client: Mcp, expected: Revision) {
    let router = Router::new()
        .on(untyped("roots/list"), |_, _| Ok(json!({"roots": [{"uri": "file:///demo"}]})))
        .on(untyped("elicitation/create"), |_, question| {
            assert_eq!(question["message"], "Which colour?");
            Ok(json!({"action": "accept", "content": {"colour": "teal"}}))
        });
    let (server, mut child) =
        blocking::spawn(server.arg(eras), patient(client).with_router(router)).unwrap();
    let call = |peer: &blocking::Peer, name| {
        let result = peer.call(untyped("tools/call"), &json!({"name": name, "arguments": {}}));
        result.unwrap()["content"][0]["text"].clone()
    };
    let hello = server.hello().unwrap();
    assert_eq!((hello.name.as_deref(), hello.version), (Some("demo"), number(expected)));
    assert!(hello.capabilities.contains(&"tools".into()));
    server.ping().unwrap();
    assert_eq!(call(&server, "ask"), "teal in file:///demo");

    let reports = Arc::new(Mutex::new(Vec::new()));
    let seen = reports.clone();
    let watched =
        server.with_progress(secs(120), move |it| seen.lock().unwrap().push(it.fraction()));
    assert_eq!(call(&watched, "count"), "counted");
    assert_eq!(*reports.lock().unwrap(), [Some(0.5), Some(1.0)]);

    let mut events = server.events().map(|event| event.unwrap().method().to_owned());
    let wanted = json!({"notifications": {"toolsListChanged": true}});
    let listening = (expected == MODERN).then(|| server.stream("subscriptions/listen", &wanted));
    if listening.is_some() {
        assert_eq!(events.next().unwrap(), "notifications/subscriptions/acknowledged");
        call(&server, "touch");
        assert_eq!(events.next().unwrap(), "notifications/tools/list_changed");
    }
    assert_eq!(server.close(), CloseReason::Local);
    assert_eq!(server.counters().frames_skipped, 0);
    child.wait().unwrap();
}

fn pinned(revision: Revision) -> Mcp {
    Mcp::new().with_revision(revision)
}

macro_rules! against {
    ($($name:ident: $client:expr, $server:expr;)*) => {$(
        mod $name {
            use super::*;

            #[test]
            fn pinned_client_is_served_in_the_modern_era() {
                serve($client, MODERN.name(), Mcp::new(), MODERN);
            }

            #[test]
            fn probing_client_finds_a_server_that_is_only_modern() {
                serve($client, "auto", pinned(MODERN), MODERN);
            }

            #[test]
            fn probing_client_falls_back_to_a_server_that_is_only_legacy() {
                serve($client, "auto", pinned(LEGACY), LEGACY);
            }

            #[test]
            fn legacy_client_is_served_by_the_same_router() {
                serve($client, "legacy", Mcp::new(), LEGACY);
            }

            #[test]
            fn server_of_both_eras_is_spoken_to_in_the_legacy_one() {
                visit($server, "both", Mcp::new(), LEGACY);
            }

            #[test]
            fn server_of_both_eras_is_spoken_to_as_pinned() {
                visit($server, "both", pinned(MODERN), MODERN);
            }

            #[test]
            fn server_that_refuses_initialize_is_spoken_to_in_the_modern_era() {
                visit($server, "modern", Mcp::new(), MODERN);
            }
        }
    )*};
}

against! {
    in_node: node("mcp-2-client.mjs"), node("mcp-2-server.mjs");
    in_python: python("mcp_client.py"), python("mcp_server.py");
}

#[test]
fn client_that_is_pinned_to_the_modern_era_parts_from_the_older_sdk() {
    let directory = tempfile::tempdir().unwrap();
    let mut command = node("node_modules/@modelcontextprotocol/server-memory/dist/index.js");
    command.env("MEMORY_FILE_PATH", directory.path().join("memory.jsonl"));
    command.stderr(std::process::Stdio::null());
    let error = blocking::spawn(&mut command, patient(pinned(MODERN))).unwrap_err().to_string();
    assert!(error.contains("does not speak MCP 2026-07-28: Method not found (-32601)"), "{error}");
}
