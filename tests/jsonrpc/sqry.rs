//! sqry's hello, its rules for JSON-RPC, and its types.

use hailwire::codec::Raw;
use hailwire::dialect::sqry::*;
use hailwire::{
    Batch, CallOptions, CloseReason, Connection, Event, Failure, FailureKind, ProtocolErrorKind,
    SendError, State,
};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::script::*;
use crate::support::{Pair, T0, events};

fn daemon() -> Connection {
    Pair::open(Sqry::new()).server
}

fn invalid(reason: &str, context: Option<&str>) -> String {
    let context =
        context.map_or(String::new(), |text| format!("\"context\":{},", Value::from(text)));
    let data = format!("{{{context}\"reason\":{}}}", Value::from(reason));
    format!(
        r#"{{"jsonrpc":"2.0","id":null,"error":{{"code":-32600,"message":"Invalid Request","data":{data}}}}}"#
    )
}

#[test]
fn first_frame_that_is_no_hello_gets_the_exact_refusal() {
    let not_hello = "first frame must be a DaemonHello handshake";
    for (frame, reason, context) in [
        (
            "hello",
            "first frame must be DaemonHello or ShimRegister",
            "expected value at line 1 column 1",
        ),
        (
            "",
            "first frame must be DaemonHello or ShimRegister",
            "EOF while parsing a value at line 1 column 0",
        ),
        (r#"{"client_version":"1"}"#, not_hello, "missing field `protocol_version`"),
        ("null", not_hello, "invalid type: null, expected struct DaemonHello"),
        (
            r#"{"protocol":"lsp"}"#,
            not_hello,
            "unknown field `protocol`, expected one of `client_version`, `protocol_version`, `logical_workspace`",
        ),
    ] {
        let mut conn = server(Sqry::new());
        assert_eq!(answers(&mut conn, frame), [invalid(reason, Some(context))]);
        assert!(matches!(events(&mut conn)[..], [Event::Closed(CloseReason::Protocol(_))]));
    }
}

#[test]
fn other_protocol_version_is_told_so_and_closed() {
    let mut conn = server(Sqry::new().with_version("9.0.23"));
    let answer = answers(&mut conn, r#"{"client_version":"99","protocol_version":2}"#);
    assert_eq!(answer, [r#"{"compatible":false,"daemon_version":"9.0.23","envelope_version":1}"#]);
    let reason = "no protocol version in common: the client speaks 2, the daemon 1";
    assert_eq!(events(&mut conn), [Event::Closed(CloseReason::Refused(reason.into()))]);
}

#[test]
fn client_checks_the_envelope_version_first() {
    for (version, reason) in [
        (2, "no envelope version in common: the client speaks 1, the daemon 2"),
        (1, "daemon 40.0 does not speak protocol version 1"),
    ] {
        let mut conn = client(Sqry::new());
        hear(
            &mut conn,
            format!(
                r#"{{"compatible":false,"daemon_version":"40.0","envelope_version":{version}}}"#
            ),
        );
        assert_eq!(conn.close_reason(), Some(&CloseReason::Refused(reason.into())));
    }
}

#[test]
fn call_sent_behind_the_hello_is_not_lost() {
    let fresh = || server(Sqry::new());
    let frames = [
        r#"{"client_version":"1","protocol_version":1}"#,
        r#"{"jsonrpc":"2.0","id":1,"method":"m"}"#,
    ];
    let (_, events) = feed_every_way(fresh, &frames.map(|frame| framed(&fresh(), frame)).concat());
    assert!(matches!(events[..], [Event::Open, Event::Call(_)]), "{events:?}");
}

#[test]
fn invalid_request_gets_the_first_row_that_matches() {
    let bad_id =
        "id must be null, string, or an integer number (no fractional parts, no exponent form)";
    let with_id = |id: &str| format!(r#"{{"jsonrpc":"2.0","method":"m","params":1,"id":{id}}}"#);
    let mut conn = daemon();
    for (frame, reason, context) in [
        ("7".into(), "request must be an object or array", None),
        ("[]".into(), "batch must contain at least one request", None),
        (r#"{"id":1.5}"#.into(), "missing jsonrpc field", None),
        (r#"{"jsonrpc":2.0,"method":"m"}"#.into(), "missing jsonrpc field", None),
        (r#"{"jsonrpc":"2"}"#.into(), "jsonrpc must be exactly \"2.0\"", Some("2")),
        (r#"{"jsonrpc":"2.0","id":1,"result":1}"#.into(), "missing method field", None),
        (r#"{"jsonrpc":"2.0","method":null}"#.into(), "missing method field", None),
        (r#"{"jsonrpc":"2.0","method":"","id":true}"#.into(), "method must be non-empty", None),
        (with_id("true"), bad_id, Some("true")),
        (with_id("1.5"), bad_id, Some("1.5")),
        (with_id("1e2"), bad_id, Some("100.0")),
        (with_id("-0"), bad_id, Some("-0.0")),
        (with_id("18446744073709551616"), bad_id, Some("1.8446744073709552e+19")),
        (with_id("-9223372036854775809"), bad_id, Some("-9.223372036854776e+18")),
        (with_id(r#"{"b": [1], "a": 2}"#), bad_id, Some(r#"{"a":2,"b":[1]}"#)),
        (with_id("3"), "params must be object, array, or null", None),
        (with_id("null"), "params must be object, array, or null", None),
    ] {
        assert_eq!(the_skip(hear(&mut conn, &frame)).message(), reason);
        assert_eq!(said(&mut conn), [invalid(reason, context)], "{frame}");
    }
    assert_eq!(conn.state(), State::Open);
}

fn nested(levels: usize) -> String {
    "[".repeat(levels) + &"]".repeat(levels)
}

#[test]
fn bad_json_is_answered_after_the_calls_before_it_and_closes() {
    let call =
        |params: &str| format!(r#"{{"jsonrpc":"2.0","id":1,"method":"m","params":{params}}}"#);
    for (frame, kind) in [
        (b"".to_vec(), ProtocolErrorKind::Malformed),
        (b"{} x".into(), ProtocolErrorKind::Malformed),
        ("\u{feff}{}".into(), ProtocolErrorKind::Malformed),
        (b"[\"\xff\"]".into(), ProtocolErrorKind::Malformed),
        (call(r#"["\ud83d"]"#).into(), ProtocolErrorKind::Malformed),
        (call(&nested(127)).into(), ProtocolErrorKind::TooDeep),
    ] {
        let mut conn = daemon();
        let earlier = the_call(hear(&mut conn, call(&nested(126))));
        assert_eq!(answers(&mut conn, frame), NOTHING);
        conn.reply(earlier.id(), &1, T0).unwrap();
        let [first, second] = said(&mut conn).try_into().unwrap();
        assert_eq!(first, r#"{"jsonrpc":"2.0","id":1,"result":1}"#);
        let start = r#"{"jsonrpc":"2.0","id":null,"error":{"code":-32700,"message":"Parse error","data":{"reason":""#;
        assert!(second.starts_with(start), "{second}");
        let closed = events(&mut conn);
        assert!(
            matches!(&closed[..], [Event::Closed(CloseReason::Protocol(it))] if it.kind() == kind)
        );
    }
}

#[test]
fn what_would_make_the_daemon_close_is_not_sent() {
    let mut conn = Pair::open(Sqry::new()).client;
    assert!(matches!(conn.call("m", &Raw(nested(127)), T0), Err(SendError::Codec(_))));
    assert!(matches!(conn.call("m", &Raw(r#"["\ud83d"]"#), T0), Err(SendError::Codec(_))));
    let deepest = Raw(nested(126));
    conn.call_batch(&Batch::new().call("m", &deepest), CallOptions::default(), T0).unwrap_err();
    assert_eq!(conn.output(), b"");
    conn.call("m", &deepest, T0).unwrap();
}

#[test]
fn replies_keep_the_order_of_their_calls() {
    let mut conn = daemon();
    let [a, b] = [1, 2].map(|id| {
        the_call(hear(&mut conn, format!(r#"{{"jsonrpc":"2.0","id":{id},"method":"m"}}"#)))
    });
    conn.reply(b.id(), &2, T0).unwrap();
    assert_eq!(answers(&mut conn, "7"), NOTHING);
    conn.reply(a.id(), &1, T0).unwrap();
    let reply = |id| format!(r#"{{"jsonrpc":"2.0","id":{id},"result":{id}}}"#);
    assert_eq!(
        said(&mut conn),
        [reply(1), reply(2), invalid("request must be an object or array", None)]
    );
}

#[test]
fn bodies_are_sorted_at_every_depth_and_lose_nothing() {
    let mut conn = Pair::open(Sqry::new()).client;
    let params = r#"{ "é":0, "b": [{"z":1, "Z":"\u00e9\/\u001f"}], "a":1, "a":[0.30000000000000004, 340282366920938463463374607431768211455] }"#;
    conn.call("m", &Raw(params), T0).unwrap();
    conn.call("m", &(), T0).unwrap();
    let expected = [
        r#"{"jsonrpc":"2.0","id":1,"method":"m","params":{"a":[0.30000000000000004,340282366920938463463374607431768211455],"b":[{"Z":"é/\u001f","z":1}],"é":0}}"#,
        r#"{"jsonrpc":"2.0","id":2,"method":"m","params":null}"#,
    ];
    assert_eq!(said(&mut conn), expected);
}

#[test]
fn failures_have_the_form_of_the_daemon() {
    let mut conn = daemon();
    for (failure, error) in [
        (
            Failure::of(FailureKind::BadParams, "why"),
            r#"{"code":-32602,"message":"Invalid params","data":{"reason":"why"}}"#,
        ),
        (
            Failure::of(FailureKind::Internal, "why"),
            r#"{"code":-32603,"message":"Internal error","data":{"reason":"why"}}"#,
        ),
        (
            Failure::of(FailureKind::BadParams, "own words")
                .with_data(&Raw(r#"{"retryable":false,"kind":"k"}"#)),
            r#"{"code":-32602,"message":"own words","data":{"kind":"k","retryable":false}}"#,
        ),
    ] {
        let call = the_call(hear(&mut conn, r#"{"jsonrpc":"2.0","id":1,"method":"m"}"#));
        conn.fail(call.id(), &failure, T0).unwrap();
        assert_eq!(said(&mut conn), [format!(r#"{{"jsonrpc":"2.0","id":1,"error":{error}}}"#)]);
    }
}

#[test]
fn daemon_sends_nothing_unasked() {
    let Pair { mut client, mut server, .. } = Pair::open(Sqry::new());
    assert!(matches!(server.call("m", &(), T0), Err(SendError::Unsupported(_))));
    assert!(matches!(server.notify("m", &(), T0), Err(SendError::Unsupported(_))));
    the_skip(hear(&mut client, r#"{"jsonrpc":"2.0","id":1,"method":"m"}"#));
    assert_eq!(said(&mut client), NOTHING);
    assert!(matches!(hear(&mut client, "{")[..], [Event::Closed(CloseReason::Protocol(_))]));
}

#[track_caller]
fn pinned<T: Serialize + DeserializeOwned + PartialEq + std::fmt::Debug>(value: T, json: &str) {
    assert_eq!(serde_json::to_string(&value).unwrap(), json);
    assert_eq!(serde_json::from_str::<T>(json).unwrap(), value);
}

#[test]
fn variants_and_optional_members_have_these_bytes() {
    use {RebuildStatus::*, RootMode::*, WorkspaceState::*};
    let states = [Unloaded, Loading, Loaded, Rebuilding, Evicted, Failed];
    pinned(states, r#"["Unloaded","Loading","Loaded","Rebuilding","Evicted","Failed"]"#);
    assert_eq!(states.map(WorkspaceState::is_serving), [false, false, true, true, false, true]);
    pinned(
        [Completed, Started, Coalesced, Rejected],
        r#"["completed","started","coalesced","rejected"]"#,
    );
    pinned(
        [GitRoot, WorkspaceFolder, WorkspaceRoot],
        r#"["gitRoot","workspaceFolder","workspaceRoot"]"#,
    );
    pinned([ShimProtocol::Lsp, ShimProtocol::Mcp], r#"["lsp","mcp"]"#);
    pinned(
        [RequestId::Unsigned(0), RequestId::Signed(-1), RequestId::Text("1".into())],
        r#"[0,-1,"1"]"#,
    );
    pinned(RebuildResult::new("/a", Started), r#"{"root":"/a","status":"started"}"#);
    pinned(CancelRebuildParams::new("/a"), r#"{"path":"/a"}"#);
    pinned(CancelRebuildResult::new("/a", false), r#"{"cancelled":false,"root":"/a"}"#);
    assert_eq!(CANCEL_REBUILD.name(), "daemon/cancel_rebuild");

    let mut load = LoadParams::new("/a");
    (load.config_fingerprint, load.root_mode) = (Some(7), Some(GitRoot));
    load.logical_workspace = Some(LogicalWorkspace::new([0; 32], ["/a"]));
    let workspace = format!(r#"{{"workspace_id":[{}0],"source_roots":["/a"]}}"#, "0,".repeat(31));
    pinned(
        load,
        &format!(
            r#"{{"config_fingerprint":7,"index_root":"/a","logical_workspace":{workspace},"root_mode":"gitRoot"}}"#
        ),
    );
    let mut rebuild = RebuildParams::new("/a", false);
    (rebuild.cfg_flags, rebuild.expand_cache) = (Some(vec!["unix".into()]), Some("/c".into()));
    rebuild.reset_macro_options = Some(true);
    pinned(
        rebuild,
        r#"{"cfg_flags":["unix"],"expand_cache":"/c","force":false,"path":"/a","reset_macro_options":true}"#,
    );
}

#[test]
fn types_are_as_strict_as_upstream() {
    fn reads<T: DeserializeOwned>(json: &str) -> bool {
        serde_json::from_str::<T>(json).is_ok()
    }
    assert!(!reads::<WorkspaceState>(r#""loaded""#) && !reads::<ShimProtocol>(r#""LSP""#));
    assert!(!reads::<RequestId>("1.5") && !reads::<RequestId>("18446744073709551616"));
    assert!(!reads::<LoadResult>(r#"{"current_bytes":1,"root":"/a","state":"Loaded","new":1}"#));
    assert!(reads::<RebuildResult>(r#"{"root":"/a","nodes":null,"new":1}"#));
    assert!(reads::<CancelRebuildResult>(r#"{"root":"/a","cancelled":true,"new":1}"#));
    assert!(reads::<ResponseMeta>(
        r#"{"daemon_version":"1","stale":false,"last_error":null,"new":1}"#
    ));
}
