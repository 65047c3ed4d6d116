use hailwire::codec::{Format, Raw};
use hailwire::dialect::ndjson::Ndjson;
use hailwire::{Connection, Event, Failure, FailureKind, MethodError, ProtocolErrorKind};
use serde_json::json;

use crate::harness::*;
use crate::support::*;

const REQUEST: &str =
    r#"{"type":"request","id":42,"command":{"type":"launch","entry_id":"chess"}}"#;
const RESPONSE: &str =
    r#"{"type":"response","id":42,"success":true,"payload":{"type":"launched"}}"#;
const EVENT: &str = r#"{"type":"event","payload":{"type":"state_changed"}}"#;

fn service() -> Connection {
    server(Ndjson::new())
}

fn waiting() -> Connection {
    let mut conn = client(Ndjson::new(), 42);
    conn.call("launch", &(), T0).unwrap();
    settled(conn)
}

fn failed(payload: &str) -> String {
    format!("{{\"type\":\"response\",\"id\":42,\"success\":false,\"payload\":{payload}}}\n")
}

fn received(line: &str) -> Failure {
    hear(waiting, line.as_bytes()).replies()[0].unwrap_err().clone()
}

fn sent(failure: &Failure) -> String {
    let mut conn = service();
    conn.handle_input(format!("{REQUEST}\n").as_bytes(), T0);
    let call = next_call(&mut conn);
    conn.fail(call.id(), failure, T0).unwrap();
    output_text(&mut conn)
}

#[test]
fn three_envelopes_are_pinned() {
    let mut conn = client(Ndjson::new(), 42);
    conn.call("launch", &json!({ "entry_id": "chess" }), T0).unwrap();
    let request = output_text(&mut conn);
    assert_eq!(request, format!("{REQUEST}\n"));

    let mut conn = service();
    conn.handle_input(request.as_bytes(), T0);
    let call = next_call(&mut conn);
    assert_eq!(
        (call.method(), text(call.body())),
        ("launch", r#"{"type":"launch","entry_id":"chess"}"#)
    );
    conn.notify("state_changed", &(), T0).unwrap();
    conn.reply(call.id(), &json!({ "type": "launched" }), T0).unwrap();
    let lines = output_text(&mut conn);
    assert_eq!(lines, format!("{EVENT}\n{RESPONSE}\n"));

    let heard = hear(waiting, lines.as_bytes());
    assert_eq!(heard.notifications()[0].method(), "state_changed");
    assert_eq!(text(heard.replies()[0].unwrap()), r#"{"type":"launched"}"#);
}

#[test]
fn bare_command_reads_as_its_object() {
    let heard = hear(service, br#"{"id":1,"command":"get_state","type":"request"}"#);
    let call = heard.calls()[0];
    assert_eq!((call.method(), text(call.body())), ("get_state", r#"{"type":"get_state"}"#));
}

#[test]
fn missing_success_means_true_and_null_is_not_absent() {
    for (members, body) in [("", ""), (r#","payload":null"#, "null"), (r#","payload":[1]"#, "[1]")]
    {
        let heard = hear(waiting, format!(r#"{{"type":"response","id":42{members}}}"#).as_bytes());
        assert_eq!(text(heard.replies()[0].unwrap()), body);
    }
    let heard = hear(waiting, br#"{"type":"response","id":42,"success":"yes"}"#);
    assert!(matches!(heard.fault(), Some(Fault::BadReply(_))));
}

#[test]
fn ids_are_echoed_exactly() {
    for id in ["0", "18446744073709551616", "-1", "1.50", r#""1""#, r#""\u0061""#] {
        let heard =
            hear(service, format!(r#"{{"type":"request","id":{id},"command":"a"}}"#).as_bytes());
        assert!(heard.output.starts_with(format!(r#"{{"type":"response","id":{id},"#).as_bytes()));
    }
    assert_eq!(hear(waiting, br#"{"type":"response","id":"42"}"#).replies(), []);
}

#[test]
fn failure_survives_the_round_trip() {
    let full = Failure::new("disk full").with_code(28).with_data(&["/srv"]);
    assert_eq!(sent(&full), failed(r#"{"code":28,"message":"disk full","data":["/srv"]}"#));
    assert_eq!(received(&sent(&full)), full);

    let busy = sent(&Failure::of(FailureKind::Busy, "later"));
    assert_eq!(busy, failed(r#"{"code":"busy","message":"later"}"#));
    assert_eq!(received(&busy).kind(), FailureKind::Busy);

    for error in [json!("text"), json!({ "type": "jam" }), json!({ "message": "m", "data": 1 })] {
        let line = sent(&error.clone().into_failure(Format::Json));
        assert_eq!(MethodError::from_failure(received(&line)), Ok(error));
    }
}

#[test]
fn error_of_any_shape_is_read_and_can_be_written() {
    let own = r#"{"type":"denied","until":9}"#;
    assert_eq!(sent(&Failure::new("denied").with_data(&Raw(own))), failed(own));
    for (payload, message) in [(own, own), (r#""no\n""#, "no\n"), ("null", "the call failed")] {
        let failure = received(&failed(payload));
        assert_eq!((failure.message(), text(failure.data().unwrap())), (message, payload));
    }
}

#[test]
fn bad_lines_are_skipped_and_reported() {
    use ProtocolErrorKind::*;
    for (line, kind) in [
        ("Listening on 8080", Malformed),
        (r#"{"type":"request","command":"a"}"#, Invalid),
        (r#"{"type":"request","id":[1],"command":"a"}"#, Invalid),
        (r#"{"type":"request","id":1}"#, Invalid),
        (r#"{"type":"request","id":1,"command":{}}"#, Invalid),
        (r#"{"type":"hello"}"#, Invalid),
        (EVENT, Unexpected),
    ] {
        let heard = hear(service, format!("\n{line}\r\n{REQUEST}").as_bytes());
        assert_eq!((heard.fault(), heard.calls().len()), (Some(Fault::Skipped(kind)), 1), "{line}");
    }
}

#[test]
fn subscribing_and_lost_events_are_pinned() {
    let mut pair = Pair::open(Ndjson::new());
    for (id, subscribed, word) in [(1, true, "subscribe"), (2, false, "unsubscribe")] {
        pair.client.subscribe(subscribed, T0).unwrap();
        let request =
            format!(r#"{{"type":"request","id":{id},"command":{{"type":"{word}_events"}}}}"#);
        assert_eq!(pair.upstream(), (request + "\n").as_bytes());
        assert_eq!(pair.server.is_subscribed(), subscribed);
        let response = RESPONSE.replace("42", &id.to_string()).replace("launche", word);
        assert_eq!(output_text(&mut pair.server), response + "\n");
    }
    pair.server.report_lost(T0).unwrap();
    assert_eq!(
        pair.downstream(),
        b"{\"type\":\"event\",\"payload\":{\"type\":\"events_lost\",\"count\":1}}\n"
    );
    assert_eq!(events(&mut pair.client), [Event::Lost(1)]);
}
