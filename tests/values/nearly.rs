//! Replies and calls that are nearly right.

use std::time::Duration;

use hailwire::{CallError, Config, Connection, Event, State};

use crate::support::*;
use crate::{dialect, open};

/// Each JSON wire, with a reply that has a `RESULT` and one that has an `ERROR`.
const WIRES: [(&str, &str, &str); 7] = {
    const RESULT: &str = r#"{"result": RESULT, "jsonrpc": "2.0", "id": ID}"#;
    const ERROR: &str = r#"{"jsonrpc":"2.0","id":ID,"error":ERROR}"#;
    [
        ("jsonrpc", RESULT, ERROR),
        ("lsp", RESULT, ERROR),
        ("mcp", RESULT, ERROR),
        ("sqry", RESULT, ERROR),
        (
            "shepherd",
            r#"{"request_id":ID,"api_version":1,"result":{"ok":RESULT}}"#,
            r#"{"request_id":ID,"api_version":1,"result":{"err":ERROR}}"#,
        ),
        (
            "ndjson",
            r#"{"type":"response","payload":RESULT,"id":ID}"#,
            r#"{"type":"response","id":ID,"success":false,"payload":ERROR}"#,
        ),
        ("yerd", "RESULT", r#"{"type":"error","message":ERROR}"#),
    ]
};

fn hear(conn: &mut Connection, payload: &str) -> Vec<Event> {
    let mut frame = Vec::new();
    conn.rules().framing.encode(payload.as_bytes(), &mut frame).unwrap();
    conn.handle_input(&frame, T0);
    events(conn)
}

/// The error of a call that gets this reply. A later call must go on waiting.
#[track_caller]
fn error_of(name: &str, reply: &str) -> String {
    let Pair { mut client, .. } = open(name);
    let [first, _] = [(); 2].map(|()| client.call("m", &(), T0).unwrap());
    let mut heard = hear(&mut client, &reply.replace("ID", &first.to_string()));
    if reply.contains(r#""ID""#) || reply.contains("ID.0") {
        assert!(matches!(heard[..], [Event::Skipped(_)]), "{name}: {heard:?}");
        run_timers(&mut client, T0 + Duration::from_millis(250));
        heard = events(&mut client);
    }
    assert_eq!(client.state(), State::Open, "{name}");
    match &heard[..] {
        [Event::Reply { id, result: Err(error) }] if *id == first => error.to_string(),
        other => panic!("{name}: {other:?}"),
    }
}

#[test]
fn error_in_the_peers_own_form_keeps_its_text() {
    let forms = [
        r#""disk \u00e9 full""#,
        r#"{"message":"disk \u00e9 full"}"#,
        r#"{"code":1.5,"message":"disk é full"}"#,
        r#"{"reason":"disk é full"}"#,
        r#"["disk é full"]"#,
        r#"{"code":1,"message":"disk é full","data":NaN}"#,
    ];
    for (name, _, reply) in WIRES {
        for form in forms.iter().filter(|form| name != "yerd" || !form.contains(r#"":"disk \u"#)) {
            let error = error_of(name, &reply.replace("ERROR", form));
            assert!(error.contains("disk é full"), "{name}: {error}");
        }
    }
}

#[test]
fn error_keeps_its_text_in_a_reply_with_another_fault() {
    for members in
        [r#""id":ID"#, r#""jsonrpc":"2.0","id":"ID""#, r#""jsonrpc":"2.0","id":ID,"result":1"#]
    {
        let reply = format!(r#"{{{members},"error":{{"code":28,"message":"disk full"}}}}"#);
        assert!(error_of("jsonrpc", &reply).ends_with(": disk full (28)"));
    }
}

#[test]
fn hail_error_with_no_kind_keeps_its_text() {
    let Pair { mut client, .. } = open("hail");
    client.call("m", &(), T0).unwrap();
    let head = br#"{"message":"disk full"}"#;
    client.handle_input(&[&b"\x89H\x07\0\0\0\0\x01\0\x17\0\0\0\x17"[..], head].concat(), T0);
    assert!(next_reply(&mut client).1.unwrap_err().to_string().ends_with("disk full"));
}

#[test]
fn bare_nan_fails_its_call_at_once_and_no_other() {
    for (name, reply, _) in WIRES {
        for number in ["NaN", "Infinity", "-Infinity"] {
            let result = format!(r#"{{"type":"m","id":99,"note":"\"}},","mean":[{number}]}}"#);
            let error = error_of(name, &reply.replace("RESULT", &result));
            assert!(error.contains("JSON has no NaN or Infinity"), "{name}: {error}");
        }
    }
}

#[test]
fn id_in_another_spelling_fails_its_call_in_a_moment() {
    for (name, reply, _) in WIRES.into_iter().filter(|(name, ..)| *name != "yerd") {
        for (spelling, shown) in [(r#""ID""#, r#"", and"#), ("ID.0", ".0, and")] {
            let reply = reply.replace("ID", spelling).replace("RESULT", r#"{"type":"m"}"#);
            let error = error_of(name, &reply);
            assert!(error.contains("echoed the call's id as") && error.contains(shown), "{error}");
        }
    }
}

#[test]
fn nearly_right_reply_to_initialize_closes_with_its_cause() {
    for name in ["lsp", "mcp"] {
        for (members, cause) in
            [(r#""id":"1","result":{}"#, r#""1""#), (r#""id":1,"result":{"a":NaN}"#, "NaN")]
        {
            let mut client = Connection::client(dialect(name), Config::default(), T0);
            hear(&mut client, &format!(r#"{{"jsonrpc":"2.0",{members}}}"#));
            assert!(client.close_reason().unwrap().to_string().contains(cause));
        }
    }
}

#[test]
fn timeout_names_a_skipped_reply_that_came_while_it_ran() {
    for (name, reply, shown) in [
        ("jsonrpc", r#"Loading...{"jsonrpc":"2.0","id":1,"result":7}"#, "Loading..."),
        ("jsonrpc", r#"[{"jsonrpc":"2.0","id":1,"result":NaN}]"#, "NaN"),
        ("jsonrpc", r#"{"jsonrpc":"2.0","result":7,"id":1"#, "bad JSON"),
        ("lsp", r#"{"id":"call-2","result":7}"#, "call-2"),
        ("sqry", r#"{"jsonrpc":"2.0","id":null,"error":{"code":1,"message":"no way"}}"#, "no way"),
        ("shepherd", r#"{"api_version":1,"result":{"ok":NaN}}"#, "NaN"),
        ("ndjson", r#"> {"type":"response","id":1}"#, "> {"),
    ] {
        let Pair { mut client, .. } = open(name);
        client.call("m", &(), T0).unwrap();
        assert!(matches!(hear(&mut client, reply)[..], [Event::Skipped(_)]), "{reply}");
        client.call("m", &(), T0).unwrap();
        take_output(&mut client, T0);
        run_timers(&mut client, T0 + secs(30));
        let [earlier, later] = [(); 2].map(|()| next_reply(&mut client).1.unwrap_err());
        assert!(matches!(earlier, CallError::Unmatched { timeout, .. } if timeout == secs(30)));
        assert!(earlier.to_string().contains(shown), "{earlier}");
        assert_eq!(later, CallError::TimedOut(secs(30)));
    }
}

#[test]
fn stray_print_leaves_a_timeout_plain() {
    let Pair { mut client, .. } = open("jsonrpc");
    client.call("m", &(), T0).unwrap();
    take_output(&mut client, T0);
    hear(&mut client, "error: no result yet");
    run_timers(&mut client, T0 + secs(30));
    assert_eq!(next_reply(&mut client).1, Err(CallError::TimedOut(secs(30))));
}

#[test]
fn garbled_reply_to_no_pending_call_is_reported() {
    let heard = hear(&mut open("jsonrpc").client, r#"{"jsonrpc":"2.0","id":1,"result":NaN}"#);
    assert!(matches!(heard[..], [Event::Skipped(_)]), "{heard:?}");
}

#[test]
fn call_with_a_bare_nan_is_answered_under_its_id() {
    let call = r#"{"jsonrpc":"2.0","method":"m","params":{"id":NaN},"id":"a"}"#;
    let ends = ["jsonrpc", "lsp", "mcp"].map(open).into_iter();
    let ends = ends.flat_map(|pair| [(pair.client, call), (pair.server, call)]);
    let request = r#"{"type":"request","id":"a","command":{"type":"m","x":NaN}}"#;
    for (mut conn, call) in ends.chain([(open("ndjson").server, request)]) {
        assert!(matches!(hear(&mut conn, call)[..], [Event::Skipped(_)]));
        let answer = String::from_utf8(take_output(&mut conn, T0)).unwrap();
        assert!(answer.contains(r#""id":"a""#) && answer.contains("no NaN"), "{answer}");
    }
}
