//! MCP 2026-07-28: finding the era, and what each message must carry.

use hailwire::dialect::mcp::{Mcp, Revision};
use hailwire::{
    CallError, CloseReason, Config, Connection, Event, Failure, FailureKind, SendError, Side, State,
};
use serde_json::{Value, json};

use crate::script::*;
use crate::support::{Pair, T0, events, run_timers, secs};

pub const PREFIX: &str = "io.modelcontextprotocol/";

pub fn modern() -> Mcp {
    Mcp::new().with_revision(Revision::V2026_07_28)
}

/// Reads JSON in which `~` stands for the [`PREFIX`], or writes it so.
pub fn short(text: &str) -> Value {
    serde_json::from_str(&text.replace(PREFIX, "~")).unwrap()
}

pub fn long(value: Value) -> String {
    value.to_string().replace('~', PREFIX)
}

pub fn frames(conn: &mut Connection) -> Vec<Value> {
    said(conn).iter().map(|frame| short(frame)).collect()
}

#[track_caller]
pub fn the_frame(conn: &mut Connection) -> Value {
    let [frame] = frames(conn).try_into().unwrap();
    frame
}

/// A call from a client that has forms and roots, unless `params` says otherwise.
pub fn request(id: impl Into<Value>, method: &str, mut params: Value) -> String {
    let ours = [
        ("~protocolVersion", json!("2026-07-28")),
        ("~clientCapabilities", json!({"elicitation": {}, "roots": {}})),
    ];
    for (key, value) in ours {
        if params["_meta"][key].is_null() {
            params["_meta"][key] = value;
        }
    }
    long(json!({"jsonrpc": "2.0", "id": id.into(), "method": method, "params": params}))
}

/// A server with tools and resources that a modern client has opened.
pub fn opened(mcp: Mcp, config: Config) -> Connection {
    let mut conn =
        start(Side::Server, mcp, config.with_capabilities(["tools/list", "resources/list"]));
    assert_eq!(hear(&mut conn, request(0, "server/discover", json!({}))), [Event::Open]);
    said(&mut conn);
    conn
}

fn refusal(id: impl Into<Value>, code: i64, data: Value) -> String {
    let error = json!({"code": code, "message": "no", "data": data});
    json!({"jsonrpc": "2.0", "id": id.into(), "error": error}).to_string()
}

fn listen(id: impl Into<Value>, wanted: Value) -> String {
    request(id, "subscriptions/listen", json!({"notifications": wanted}))
}

#[test]
fn each_pair_of_pins_finds_its_revision_or_says_why_not() {
    let old = || Mcp::new().with_revision(Revision::V2025_06_18);
    let fixed = Mcp::new().with_initialize_result(&json!({"protocolVersion": "2025-03-26"}));
    let older = Mcp::new().with_revision(Revision::V2024_11_05);
    for (client, server, outcome) in [
        (Mcp::new(), Mcp::new(), Ok(20251125)),
        (Mcp::new(), modern(), Ok(20260728)),
        (modern(), Mcp::new(), Ok(20260728)),
        (Mcp::new(), old(), Ok(20250618)),
        (old(), Mcp::new(), Ok(20250618)),
        (old(), older, Err("the client speaks 2025-06-18, the server 2024-11-05")),
        (old(), modern(), Err("speaks only MCP 2026-07-28 (-32022)")),
        (modern(), old(), Err("the server does not speak MCP 2026-07-28")),
        (modern(), fixed, Err("the server does not speak MCP 2026-07-28")),
    ] {
        let mut pair = Pair::new(client, server, Default::default());
        pair.exchange();
        match outcome {
            Ok(version) => [pair.client, pair.server].iter().for_each(|end| {
                assert_eq!(end.peer_hello().unwrap().version, Some(version));
                assert_eq!(end.peer_hello().unwrap().name.as_deref(), Some("hailwire"));
            }),
            Err(why) => {
                let reason = pair.client.close_reason().unwrap();
                assert!(matches!(reason, CloseReason::Refused(it) if it.contains(why)), "{reason}");
            }
        }
    }
}

#[test]
fn call_from_before_the_era_was_known_is_sent_in_that_era() {
    let mut pair = Pair::new(Mcp::new().with_info("host", "1"), modern(), Default::default());
    let params = json!({"name": "add", "_meta": {"traceparent": "00"}});
    pair.client.call("tools/call", &params, T0).unwrap();
    for _ in 0..2 {
        pair.upstream();
        pair.downstream();
    }
    let meta = json!({
        "traceparent": "00",
        "~protocolVersion": "2026-07-28",
        "~clientInfo": {"name": "host", "version": "1"},
        "~clientCapabilities": {},
    });
    let sent = short(str::from_utf8(&pair.upstream()).unwrap());
    assert_eq!(sent["params"], json!({"name": "add", "_meta": meta}));
    let call = the_call(events(&mut pair.server).split_off(1));
    assert_eq!(short(text(call.body())), params);
}

#[test]
fn legacy_servers_refusal_stands() {
    for (code, data) in [(7, json!(null)), (-32602, json!({"supported": ["2024-01-01"]}))] {
        let mut conn = client(Mcp::new());
        said(&mut conn);
        assert_eq!(answers(&mut conn, refusal(1, code, data)), NOTHING);
        assert_eq!(conn.close_reason(), Some(&CloseReason::Refused(format!("no ({code})"))));
    }
    let mut conn = client(Mcp::new());
    said(&mut conn);
    hear(&mut conn, refusal(1, -32602, json!(null)));
    let probe = the_frame(&mut conn);
    hear(&mut conn, refusal(probe["id"].clone(), -32601, json!(null)));
    assert_eq!(conn.close_reason(), Some(&CloseReason::Refused("no (-32602)".into())));
}

#[test]
fn pinned_client_without_a_handshake_sends_no_probe() {
    let mut conn = client(modern().without_handshake());
    conn.call("tools/list", &(), T0).unwrap();
    assert_eq!(the_frame(&mut conn)["params"]["_meta"]["~protocolVersion"], "2026-07-28");
}

#[test]
fn default_hello_offers_tools_only_if_there_may_be_some() {
    let offered = |config| {
        let pair = Pair::open_with(Mcp::new(), [Config::default(), config]);
        pair.client.peer_hello().unwrap().capabilities.clone()
    };
    let routed = |names: &[&str]| Config::default().with_handlers(names.to_vec());
    assert_eq!(offered(routed(&[])), NOTHING);
    assert_eq!(offered(routed(&["echo"]).with_capabilities(["echo"])), NOTHING);
    assert_eq!(offered(routed(&[""]).with_capabilities(["echo"])), NOTHING);
    assert_eq!(offered(routed(&["", "echo"]).with_capabilities(["echo"])), ["tools"]);
}

#[test]
fn bad_meta_is_refused_before_the_application_sees_it() {
    let mut conn = opened(Mcp::new(), Config::default());
    for (meta, code) in [
        (json!({"~protocolVersion": 7}), -32602),
        (json!({"~protocolVersion": "2025-11-25"}), -32022),
        (json!({"~clientCapabilities": []}), -32602),
        (json!({"~logLevel": "loud"}), -32602),
    ] {
        assert_eq!(hear(&mut conn, request(1, "tools/list", json!({"_meta": meta}))), []);
        assert_eq!(the_frame(&mut conn)["error"]["code"], code);
    }
}

#[test]
fn result_gets_the_members_that_it_lacks() {
    let mut conn = opened(Mcp::new().with_info("pond", "2"), Config::default());
    let mut answer = |method, result| {
        let call = the_call(hear(&mut conn, request(1, method, json!({}))));
        (conn.reply(call.id(), &result, T0).is_ok(), the_frame(&mut conn))
    };
    let meta = json!({"~serverInfo": {"name": "pond", "version": "2"}});
    let plain = json!({"resultType": "complete", "_meta": meta});
    assert_eq!(answer("tools/call", json!(null)).1["result"], plain);
    let cached =
        json!({"resultType": "complete", "ttlMs": 9, "cacheScope": "private", "_meta": meta});
    assert_eq!(answer("resources/read", json!({"ttlMs": 9})).1["result"], cached);
    for wrong in [
        json!({"ttlMs": -1}),
        json!({"cacheScope": "mine"}),
        json!({"resultType": 1}),
        json!({"resultType": "input_required", "requestState": "s"}),
    ] {
        let (is_sent, frame) = answer("tools/list", wrong);
        assert_eq!((is_sent, &frame["error"]["code"]), (false, &json!(-32603)));
    }
}

#[test]
fn result_of_an_unknown_type_is_a_bad_reply() {
    let mut conn = Pair::open(modern()).client;
    conn.call("tools/list", &(), T0).unwrap();
    let reply =
        the_reply(hear(&mut conn, r#"{"jsonrpc":"2.0","id":2,"result":{"resultType":"x"}}"#));
    assert!(matches!(reply, Err(CallError::BadReply(_))));
}

#[test]
fn no_forbidden_code_is_sent_and_each_kind_comes_through() {
    use FailureKind::*;
    let kinds = [Cancelled, TimedOut, Busy, RateLimited, Forbidden, TooLarge, Closing, Application];
    let own = kinds.into_iter().zip(0..).map(|(kind, n)| (Failure::of(kind, ""), kind, -31090 - n));
    let given = [
        (Failure::of(Busy, "").with_code(-32092), Busy, -31092),
        (Failure::new("").with_code(-32042), Application, -31097),
        (Failure::new("").with_code(-32002), BadParams, -32602),
        (Failure::new("").with_code(28), Application, 28),
    ];
    let mut pair = Pair::open(modern());
    for (failure, kind, code) in own.chain(given) {
        pair.client.call("tools/call", &(), T0).unwrap();
        pair.upstream();
        let call = the_call(events(&mut pair.server));
        pair.server.fail(call.id(), &failure, T0).unwrap();
        pair.downstream();
        let failure = the_failure(events(&mut pair.client));
        assert_eq!((failure.kind(), failure.code()), (kind, Some(&code.into())));
    }
}

#[test]
fn only_the_client_pings_and_it_does_so_by_discovery() {
    let mut pair = Pair::open(modern());
    assert_eq!(pair.server.ping(T0), Err(SendError::Unsupported("pings")));
    pair.client.ping(T0).unwrap();
    assert_eq!(short(str::from_utf8(&pair.upstream()).unwrap())["method"], "server/discover");
    pair.downstream();
    assert_eq!(events(&mut pair.client), [Event::Pong(secs(0))]);
    the_skip(hear(&mut pair.client, r#"{"jsonrpc":"2.0","id":1,"method":"ping"}"#));
    assert_eq!(said(&mut pair.client), NOTHING);
}

#[test]
fn log_is_sent_only_at_a_level_that_a_pending_request_asks_for() {
    let mut conn = opened(Mcp::new(), Config::default());
    let log = |conn: &mut Connection, level| {
        conn.notify("notifications/message", &json!({"level": level, "data": 1}), T0).unwrap();
        said(conn).len()
    };
    hear(&mut conn, request(1, "tools/call", json!({})));
    assert_eq!(log(&mut conn, "error"), 0);
    hear(&mut conn, request(2, "tools/call", json!({"_meta": {"~logLevel": "info"}})));
    assert_eq!(["debug", "info", "error"].map(|level| log(&mut conn, level)), [0, 1, 1]);
}

#[test]
fn each_listener_gets_its_own_copy_of_what_it_asked_for() {
    let mut conn = opened(Mcp::new(), Config::default());
    hear(&mut conn, listen("a", json!({"toolsListChanged": true, "promptsListChanged": true})));
    assert_eq!(the_frame(&mut conn)["params"]["notifications"], json!({"toolsListChanged": true}));
    answers(
        &mut conn,
        listen(7, json!({"toolsListChanged": true, "resourceSubscriptions": ["x:1"]})),
    );
    let heard_by = |conn: &mut Connection, event: &str, params| {
        conn.notify(&format!("notifications/{event}"), &params, T0).unwrap();
        Value::from_iter(
            frames(conn).iter().map(|it| it["params"]["_meta"]["~subscriptionId"].clone()),
        )
    };
    assert_eq!(heard_by(&mut conn, "tools/list_changed", json!(null)), json!(["a", 7]));
    assert_eq!(heard_by(&mut conn, "prompts/list_changed", json!(null)), json!([]));
    assert_eq!(heard_by(&mut conn, "resources/updated", json!({"uri": "x:1"})), json!([7]));
    assert_eq!(heard_by(&mut conn, "resources/updated", json!({"uri": "x:2"})), json!([]));

    hear(
        &mut conn,
        r#"{"jsonrpc":"2.0","method":"notifications/cancelled","params":{"requestId":"a"}}"#,
    );
    assert_eq!(heard_by(&mut conn, "tools/list_changed", json!(null)), json!([7]));
    conn.close("", T0);
    let end = the_frame(&mut conn);
    assert_eq!([&end["id"], &end["result"]["_meta"]["~subscriptionId"]], [7, 7]);
    assert_eq!(conn.state(), State::Closed);
}

#[test]
fn listening_is_bounded_and_checked() {
    let mut conn = opened(Mcp::new().with_max_listen_bytes(300), Config::default());
    for wanted in [json!(null), json!({"resourceSubscriptions": [1]})] {
        hear(&mut conn, listen(1, wanted));
        assert_eq!(the_frame(&mut conn)["error"]["code"], -32602);
    }
    answers(&mut conn, listen(1, json!({})));
    hear(&mut conn, listen(2, json!({})));
    let message = "over the limit of 300 bytes of subscriptions (max_listen_bytes)";
    assert_eq!(the_frame(&mut conn)["error"]["message"], message);
}

#[test]
fn acknowledged_listen_outlasts_its_timeout_and_does_not_delay_a_close() {
    let mut pair = Pair::open(modern());
    for _ in 0..2 {
        pair.client.call("subscriptions/listen", &json!({"notifications": {}}), T0).unwrap();
    }
    pair.exchange();
    assert_eq!(events(&mut pair.client).len(), 2);
    run_timers(&mut pair.client, T0 + secs(3600));
    assert_eq!(pair.client.outgoing_calls(), 2);

    let cancel = r#"{"jsonrpc":"2.0","method":"notifications/cancelled","params":{"requestId":2}}"#;
    the_reply(hear(&mut pair.client, cancel)).unwrap();
    pair.client.close("", T0);
    assert_eq!(the_frame(&mut pair.client)["params"], json!({"requestId": 3}));
    assert_eq!(pair.client.state(), State::Closed);
}

#[test]
fn handler_of_initialize_gives_the_hello_in_either_era() {
    for (mcp, version) in [(Mcp::new(), 20251125), (modern(), 20260728)] {
        let configs = [Config::default(), Config::default().with_handlers(["initialize"])];
        let mut pair = Pair::new(mcp.with_info("host", "1"), Mcp::new(), configs);
        pair.exchange();
        let call = the_call(events(&mut pair.server));
        assert_eq!(short(text(call.body()))["clientInfo"]["name"], "host");
        assert_eq!(pair.client.state(), State::Opening);
        let hello = json!({"capabilities": {"prompts": {}}, "serverInfo": {"name": "chosen"}});
        pair.server.reply(call.id(), &hello, T0).unwrap();
        pair.exchange();
        let hello = pair.client.peer_hello().unwrap();
        assert_eq!((hello.name.as_deref(), hello.version), (Some("chosen"), Some(version)));
        assert_eq!(hello.capabilities, ["prompts"]);
        assert_eq!(events(&mut pair.server), [Event::Open]);
    }
}

#[test]
fn modern_client_cannot_get_round_a_refusal() {
    let mut conn = start(Side::Server, Mcp::new(), Config::default().with_handlers(["initialize"]));
    let hello = the_call(hear(&mut conn, request(1, "tools/call", json!({}))));
    assert_eq!(hear(&mut conn, request(2, "server/discover", json!({}))), []);
    assert_eq!(hear(&mut conn, listen(3, json!({}))), []);
    conn.fail(hello.id(), &Failure::new("no strangers"), T0).unwrap();
    let refusals = frames(&mut conn);
    assert_eq!(Value::from_iter(refusals.iter().map(|it| it["id"].clone())), json!([2, 3, 1]));
    assert!(refusals.iter().all(|it| it["error"]["message"] == "no strangers"));
    assert_eq!(events(&mut conn), [Event::Closed(CloseReason::Refused("no strangers".into()))]);
}
