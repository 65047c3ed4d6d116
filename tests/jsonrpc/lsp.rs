//! LSP's life cycle and cancellation.

use hailwire::codec::Raw;
use hailwire::dialect::lsp::{Lsp, exit_status};
use hailwire::{CallError, CloseReason, Config, Connection, Event, SendError, State};

use crate::script::*;
use crate::support::{Pair, T0, events, run_timers, secs};

const INITIALIZE: &str =
    r#"{"jsonrpc":"2.0","id":0,"method":"initialize","params":{"capabilities":{}}}"#;
const INITIALIZED: &str = r#"{"jsonrpc":"2.0","method":"initialized","params":{}}"#;
const SHUTDOWN: &str = r#"{"jsonrpc":"2.0","id":2,"method":"shutdown"}"#;
const SHUT_DOWN: &str = r#"{"jsonrpc":"2.0","id":2,"result":null}"#;
const EXIT: &str = r#"{"jsonrpc":"2.0","method":"exit"}"#;
const HOVER: &str = r#"{"jsonrpc":"2.0","id":7,"method":"textDocument/hover","params":{}}"#;
const DID_OPEN: &str = r#"{"jsonrpc":"2.0","method":"textDocument/didOpen","params":{}}"#;

fn error(id: u64, code: i64, message: &str) -> String {
    format!(r#"{{"jsonrpc":"2.0","id":{id},"error":{{"code":{code},"message":"{message}"}}}}"#)
}

#[test]
fn default_handshake_has_these_bytes_and_holds_early_calls() {
    let mut conn = client(Lsp::new().with_info("ed", "1.0"));
    conn.call("early", &(), T0).unwrap();
    let initialize = r#"{"jsonrpc":"2.0","id":1,"method":"initialize","params":{"processId":null,"rootUri":null,"capabilities":{},"clientInfo":{"name":"ed","version":"1.0"}}}"#;
    assert_eq!(conn.output(), format!("Content-Length: 150\r\n\r\n{initialize}").as_bytes());
    said(&mut conn);

    let result = r#"{"jsonrpc":"2.0","id":1,"result":{"capabilities":{},"serverInfo":{"name":"ls","version":"2"}}}"#;
    assert_eq!(answers(&mut server(Lsp::new().with_info("ls", "2")), initialize), [result]);
    assert_eq!(hear(&mut conn, result), [Event::Open]);
    assert_eq!(said(&mut conn), [INITIALIZED, r#"{"jsonrpc":"2.0","id":2,"method":"early"}"#]);
}

#[test]
fn each_end_gets_the_whole_hello_of_the_other() {
    let params = r#"{"clientInfo":{"name":"ed"},"capabilities":{"window":{},"general":{}}}"#;
    let result = r#"{"capabilities":{"hoverProvider":true,"renameProvider":false,"x":null}}"#;
    let lsp = Lsp::new().with_initialize_params(&Raw(params)).with_initialize_result(&Raw(result));
    let pair = Pair::open(lsp);
    let hello = pair.server.peer_hello().unwrap();
    assert_eq!((text(&hello.body), hello.name.as_deref()), (params, Some("ed")));
    assert_eq!(hello.capabilities, ["window", "general"]);
    let hello = pair.client.peer_hello().unwrap();
    assert_eq!((text(&hello.body), hello.name.as_deref()), (result, None));
    assert_eq!(hello.capabilities, ["hoverProvider"]);
}

#[test]
fn hello_that_is_no_object_closes_before_anything_is_sent() {
    let lsp = Lsp::new().with_initialize_params(&[1]).with_initialize_result("text");
    for conn in [client(lsp.clone()), server(lsp)] {
        let reason = conn.close_reason().unwrap().to_string();
        assert!(reason.ends_with("the body of `initialize` must be an object"), "{reason}");
        assert_eq!(conn.output(), b"");
    }
}

#[test]
fn server_may_log_and_ask_before_it_answers_initialize() {
    let mut conn = client(Lsp::new());
    said(&mut conn);
    let log = hear(&mut conn, r#"{"jsonrpc":"2.0","method":"window/logMessage","params":{}}"#);
    assert!(matches!(log[..], [Event::Notification(_)]));
    let ask = r#"{"jsonrpc":"2.0","id":1,"method":"window/showMessageRequest","params":{}}"#;
    let ask = the_call(hear(&mut conn, ask));
    conn.reply(ask.id(), &(), T0).unwrap();
    assert_eq!(said(&mut conn), [r#"{"jsonrpc":"2.0","id":1,"result":null}"#]);
    assert_eq!(conn.state(), State::Opening);
}

#[test]
fn failed_initialize_closes_with_the_reason() {
    let closes_with = |reply: &str| {
        let mut conn = client(Lsp::new());
        conn.call("early", &(), T0).unwrap();
        said(&mut conn);
        let events = hear(&mut conn, reply);
        let [Event::Reply { result: Err(CallError::Closed(_)), .. }, Event::Closed(reason)] =
            &events[..]
        else {
            panic!("{events:?}");
        };
        reason.clone()
    };
    assert_eq!(closes_with(&error(1, 1, "no root")), CloseReason::Refused("no root (1)".into()));
    for reply in [r#"{"jsonrpc":"2.0","id":1,"result":null}"#, r#"{"id":1,"error":3}"#] {
        assert!(matches!(closes_with(reply), CloseReason::Protocol(_)));
    }
}

#[test]
fn server_follows_the_life_cycle() {
    let mut conn = server(Lsp::new());
    assert_eq!(answers(&mut conn, HOVER), [error(7, -32002, "the server awaits `initialize`")]);
    the_skip(hear(&mut conn, DID_OPEN));
    let bad = error(0, -32602, "the parameters of `initialize` must be an object");
    assert_eq!(answers(&mut conn, r#"{"jsonrpc":"2.0","id":0,"method":"initialize"}"#), [bad]);

    assert_eq!((hear(&mut conn, INITIALIZE), said(&mut conn).len()), (vec![Event::Open], 1));
    assert_eq!(hear(&mut conn, INITIALIZED), []);
    let again = error(0, -32600, "the server is initialized already");
    assert_eq!(answers(&mut conn, INITIALIZE), [again]);
    assert!(matches!(hear(&mut conn, DID_OPEN)[..], [Event::Notification(_)]));

    assert_eq!(answers(&mut conn, SHUTDOWN), [SHUT_DOWN]);
    let late = error(7, -32600, "the server has shut down, and awaits `exit`");
    assert_eq!(answers(&mut conn, HOVER), [late]);
    the_skip(hear(&mut conn, DID_OPEN));
    assert_eq!(hear(&mut conn, EXIT), [Event::Closed(CloseReason::Goodbye(String::new()))]);
    assert_eq!(exit_status(conn.close_reason().unwrap()), 0);
}

#[test]
fn exit_without_shutdown_has_status_1() {
    for mut conn in [server(Lsp::new()), Pair::open(Lsp::new()).server] {
        hear(&mut conn, EXIT);
        assert_eq!((conn.state(), exit_status(conn.close_reason().unwrap())), (State::Closed, 1));
    }
    assert_eq!(exit_status(&CloseReason::PeerClosed), 1);
}

#[test]
fn client_closes_with_shutdown_and_then_exit() {
    let mut conn = Pair::open(Lsp::new()).client;
    conn.close("done", T0);
    assert_eq!(said(&mut conn), [SHUTDOWN]);
    assert_eq!(answers(&mut conn, SHUT_DOWN), [EXIT]);
    assert_eq!(events(&mut conn), [Event::Closed(CloseReason::Local)]);
}

#[test]
fn unanswered_shutdown_does_not_hold_the_close_for_ever() {
    let mut conn = Pair::open(Lsp::new()).client;
    conn.close("", T0);
    said(&mut conn);
    run_timers(&mut conn, T0 + secs(6));
    assert_eq!(events(&mut conn), [Event::Closed(CloseReason::Local)]);
}

#[test]
fn close_says_only_what_the_user_has_not() {
    let shut_down_by_hand = || {
        let mut conn = Pair::open(Lsp::new()).client;
        conn.call("shutdown", &(), T0).unwrap();
        assert_eq!(said(&mut conn), [SHUTDOWN]);
        conn
    };
    let mut conn = shut_down_by_hand();
    conn.close("", T0);
    the_reply(hear(&mut conn, SHUT_DOWN)).unwrap();
    assert_eq!((said(&mut conn), conn.state()), (vec![EXIT.into()], State::Closed));

    let mut conn = shut_down_by_hand();
    the_reply(hear(&mut conn, SHUT_DOWN)).unwrap();
    conn.notify("exit", &(), T0).unwrap();
    conn.close("", T0);
    assert_eq!((said(&mut conn), conn.state()), (vec![EXIT.into()], State::Closed));
}

#[test]
fn shutdown_that_was_never_sent_does_not_count() {
    let mut pair = Pair::new(Lsp::new(), Lsp::new(), Default::default());
    let held = pair.client.call("shutdown", &(), T0).unwrap();
    pair.client.cancel(held, T0);
    pair.exchange();
    pair.client.close("", T0);
    pair.exchange();
    assert_eq!(exit_status(pair.server.close_reason().unwrap()), 0);
}

#[test]
fn server_closes_without_a_word() {
    let mut conn = Pair::open(Lsp::new()).server;
    conn.close("bye", T0);
    assert_eq!((said(&mut conn), conn.state()), (vec![], State::Closed));
}

#[test]
fn without_the_handshake_the_life_cycle_is_ordinary_messages() {
    let mut conn = Connection::server(Lsp::new().without_handshake(), Config::default(), T0);
    assert_eq!(events(&mut conn), [Event::Open]);
    for call in [HOVER, INITIALIZE, SHUTDOWN] {
        the_call(hear(&mut conn, call));
    }
    for event in [INITIALIZED, EXIT] {
        assert!(matches!(hear(&mut conn, event)[..], [Event::Notification(_)]));
    }
    let mut conn = client(Lsp::new().without_handshake());
    conn.close("", T0);
    assert_eq!((said(&mut conn), conn.state()), (vec![], State::Closed));
}

#[test]
fn cancelled_call_is_answered_exactly_once() {
    let mut conn = Pair::open(Lsp::new()).server;
    let cancel =
        |id| format!(r#"{{"jsonrpc":"2.0","method":"$/cancelRequest","params":{{"id":{id}}}}}"#);
    let call = the_call(hear(&mut conn, HOVER));
    assert_eq!(hear(&mut conn, cancel("\"7\"")), []);
    the_skip(hear(&mut conn, cancel("true")));
    assert_eq!(hear(&mut conn, cancel("7")), [Event::Cancelled(call.id())]);
    assert_eq!(hear(&mut conn, cancel("7")), []);
    assert_eq!(conn.reply(call.id(), &(), T0), Err(SendError::CallEnded));
    assert_eq!(said(&mut conn), [error(7, -32800, "the call was cancelled")]);
}

#[test]
fn there_is_no_ping() {
    assert_eq!(Pair::open(Lsp::new()).client.ping(T0), Err(SendError::Unsupported("pings")));
}
