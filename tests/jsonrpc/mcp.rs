//! MCP's negotiation, ping and cancellation.

use hailwire::codec::Raw;
use hailwire::dialect::mcp::Mcp;
use hailwire::{CloseReason, Config, Connection, Event, FailureKind, SendError, Side, State};
use serde_json::{Value, json};

use crate::script::*;
use crate::support::{Pair, T0, events, secs};

const INITIALIZED: &str = r#"{"jsonrpc":"2.0","method":"notifications/initialized"}"#;
const LIST: &str = r#"{"method":"tools/list","jsonrpc":"2.0","id":0}"#;

fn initialize(revision: &str) -> String {
    let params = json!({"protocolVersion": revision, "capabilities": {}});
    json!({"jsonrpc": "2.0", "id": 0, "method": "initialize", "params": params}).to_string()
}

fn welcome(revision: &str) -> String {
    json!({"jsonrpc": "2.0", "id": 1, "result": {"protocolVersion": revision}}).to_string()
}

fn parse(frames: Vec<String>) -> Value {
    let [frame] = frames.try_into().unwrap();
    serde_json::from_str(&frame).unwrap()
}

#[test]
fn default_handshake_has_these_bytes() {
    let mut pair = Pair::new(
        Mcp::new().with_info("host", "1"),
        Mcp::new().with_info("tools", "2"),
        Default::default(),
    );
    let expected = [
        r#"{"jsonrpc":"2.0","id":1,"method":"initialize","params":{"protocolVersion":"2025-11-25","capabilities":{},"clientInfo":{"name":"host","version":"1"}}}"#,
        r#"{"jsonrpc":"2.0","id":1,"result":{"protocolVersion":"2025-11-25","capabilities":{"tools":{}},"serverInfo":{"name":"tools","version":"2"}}}"#,
        INITIALIZED,
    ];
    let wire = [pair.upstream(), pair.downstream(), pair.upstream()];
    assert_eq!(
        wire.map(|bytes| String::from_utf8(bytes).unwrap()),
        expected.map(|line| format!("{line}\n"))
    );
    assert_eq!(
        [events(&mut pair.client), events(&mut pair.server)],
        [[Event::Open], [Event::Open]]
    );
    let hello = pair.client.peer_hello().unwrap();
    assert_eq!((hello.name.as_deref(), hello.version), (Some("tools"), Some(20251125)));
    assert_eq!(hello.capabilities, ["tools"]);
}

#[test]
fn default_capabilities_follow_from_the_methods() {
    let config =
        Config::default().with_capabilities(["resources/list", "prompts/list", "roots/list"]);
    let pair = Pair::open_with(Mcp::new(), [config.clone(), config]);
    assert_eq!(pair.client.peer_hello().unwrap().capabilities, ["prompts", "resources"]);
    assert_eq!(pair.server.peer_hello().unwrap().capabilities, ["roots"]);
}

#[test]
fn server_repeats_a_known_revision_and_otherwise_offers_its_latest() {
    let known = ["2024-11-05", "2025-03-26", "2025-06-18", "2025-11-25"].map(|it| (it, it));
    for (asked, offered) in known.into_iter().chain([("2099-01-01", "2025-11-25")]) {
        let reply = parse(answers(&mut server(Mcp::new()), initialize(asked)));
        assert_eq!(reply["result"]["protocolVersion"], offered);
    }
}

#[test]
fn hello_of_the_user_gets_a_revision_only_if_it_has_none() {
    for (own, sent) in [
        ("{ }", r#"{"protocolVersion":"2025-06-18" }"#),
        (r#"{"instructions":"hi"}"#, r#"{"protocolVersion":"2025-06-18","instructions":"hi"}"#),
        (r#"{"protocolVersion":"2024-11-05"}"#, r#"{"protocolVersion":"2024-11-05"}"#),
    ] {
        let mut conn = server(Mcp::new().with_initialize_result(&Raw(own)));
        let reply = format!(r#"{{"jsonrpc":"2.0","id":0,"result":{sent}}}"#);
        assert_eq!(answers(&mut conn, initialize("2025-06-18")), [reply]);
    }
}

#[test]
fn client_takes_a_revision_that_it_knows_or_asked_for() {
    let future = Mcp::new().with_initialize_params(&json!({"protocolVersion": "2099-01-01"}));
    for (mcp, offered, version) in
        [(Mcp::new(), "2024-11-05", 20241105), (future, "2099-01-01", 20990101)]
    {
        let mut conn = client(mcp);
        assert_eq!(hear(&mut conn, welcome(offered)), [Event::Open]);
        assert_eq!(conn.peer_hello().unwrap().version, Some(version));
    }
}

#[test]
fn client_parts_from_an_unknown_revision_and_names_both() {
    let mut conn = client(Mcp::new());
    said(&mut conn);
    let reason = "no revision of MCP in common: the client speaks 2024-11-05, 2025-03-26, \
                  2025-06-18, 2025-11-25, the server 2099-01-01";
    assert_eq!(
        hear(&mut conn, welcome("2099-01-01")),
        [Event::Closed(CloseReason::Refused(reason.into()))]
    );

    let mut conn = client(Mcp::new());
    hear(&mut conn, r#"{"jsonrpc":"2.0","id":1,"result":{}}"#);
    assert!(matches!(conn.close_reason(), Some(CloseReason::Protocol(_))));
}

#[test]
fn server_takes_nothing_but_ping_before_initialize_and_that_only_once() {
    let mut conn = server(Mcp::new());
    let code =
        |conn: &mut Connection, call: &str| parse(answers(conn, call))["error"]["code"].as_i64();
    assert_eq!(code(&mut conn, LIST), Some(-32600));
    the_skip(hear(&mut conn, INITIALIZED));
    assert_eq!(
        code(&mut conn, r#"{"jsonrpc":"2.0","id":0,"method":"initialize","params":{}}"#),
        Some(-32602)
    );
    assert_eq!(code(&mut conn, &initialize("2025-11-25")), None);
    assert_eq!(code(&mut conn, &initialize("2025-11-25")), Some(-32600));
    the_call(hear(&mut conn, LIST));
}

#[test]
fn ping_is_answered_at_any_time_by_either_end() {
    let Pair { client: open_client, server: open_server, .. } = Pair::open(Mcp::new());
    let manual = server(Mcp::new().without_handshake());
    for mut conn in [client(Mcp::new()), server(Mcp::new()), open_client, open_server, manual] {
        said(&mut conn);
        assert_eq!(hear(&mut conn, r#"{"jsonrpc":"2.0","id":"p","method":"ping"}"#), []);
        assert_eq!(said(&mut conn), [r#"{"jsonrpc":"2.0","id":"p","result":{}}"#]);
    }
}

#[test]
fn heartbeat_is_a_ping_call() {
    let beating = Config::default().with_heartbeat(secs(5), secs(15));
    let mut pair = Pair::open_with(Mcp::new(), [beating, Config::default()]);
    pair.client.ping(T0).unwrap();
    assert_eq!(pair.upstream(), b"{\"jsonrpc\":\"2.0\",\"id\":2,\"method\":\"ping\"}\n");
    pair.advance(secs(21));
    assert_eq!(events(&mut pair.client), vec![Event::Pong(secs(0)); 5]);
}

#[test]
fn cancelled_call_gets_no_reply() {
    let mut pair = Pair::open(Mcp::new());
    let id = pair.client.call("tools/call", &(), T0).unwrap();
    pair.upstream();
    let call = the_call(events(&mut pair.server));
    pair.client.cancel(id, T0);
    let cancel = r#"{"jsonrpc":"2.0","method":"notifications/cancelled","params":{"requestId":2}}"#;
    assert_eq!(pair.upstream().trim_ascii_end(), cancel.as_bytes());
    assert_eq!(events(&mut pair.server), [Event::Cancelled(call.id())]);
    assert_eq!(pair.server.reply(call.id(), &(), T0), Err(SendError::CallEnded));
    assert_eq!(said(&mut pair.server), NOTHING);
}

#[test]
fn call_with_id_0_can_be_cancelled() {
    let mut conn = Pair::open(Mcp::new()).server;
    let call = the_call(hear(&mut conn, LIST));
    let cancel = r#"{"jsonrpc":"2.0","method":"notifications/cancelled","params":{"requestId":0,"reason":"slow"}}"#;
    assert_eq!(hear(&mut conn, cancel), [Event::Cancelled(call.id())]);
}

#[test]
fn initialize_is_never_cancelled_on_the_wire() {
    let mut conn = client(Mcp::new().without_handshake());
    let id = conn.call("initialize", &json!({}), T0).unwrap();
    said(&mut conn);
    conn.cancel(id, T0);
    assert_eq!((said(&mut conn), conn.outgoing_calls()), (vec![], 0));
    the_call(hear(&mut server(Mcp::new().without_handshake()), initialize("2025-11-25")));
}

#[test]
fn parameters_and_results_are_objects() {
    let mut pair = Pair::open(Mcp::new());
    assert!(matches!(pair.client.call("m", &[1], T0), Err(SendError::Codec(_))));
    let call = the_call(hear(&mut pair.server, LIST));
    pair.server.reply(call.id(), &(), T0).unwrap();
    assert_eq!(said(&mut pair.server), [r#"{"jsonrpc":"2.0","id":0,"result":{}}"#]);

    pair.client.call("m", &(), T0).unwrap();
    pair.upstream();
    let call = the_call(events(&mut pair.server));
    pair.server.reply(call.id(), "text", T0).unwrap_err();
    pair.downstream();
    let failure = the_failure(events(&mut pair.client));
    assert_eq!(failure.kind(), FailureKind::Internal);
    assert!(failure.message().ends_with("an MCP result must be an object"));
}

#[test]
fn batches_are_served_in_the_one_revision_that_has_them() {
    let batch = r#"[{"jsonrpc":"2.0","id":1,"method":"ping"}]"#;
    for (revision, expected) in
        [("2025-03-26", &[r#"[{"jsonrpc":"2.0","id":1,"result":{}}]"#][..]), ("2025-06-18", &[])]
    {
        let mut conn = start(Side::Server, Mcp::new(), Config::default());
        answers(&mut conn, initialize(revision));
        assert_eq!(answers(&mut conn, batch), expected);
    }
}

#[test]
fn close_has_no_message() {
    let mut conn = Pair::open(Mcp::new()).client;
    conn.close("done", T0);
    assert_eq!((said(&mut conn), conn.state()), (vec![], State::Closed));
}
