use std::time::Duration;

use hailwire::codec::{CodecError, Format};
use hailwire::dialect::shepherd::{Command, Error, ErrorCode, Event, Reply, Shepherd, Timestamp};
use hailwire::frame::FrameErrorKind;
use hailwire::{
    CallError, Config, Connection, Failure, FailureKind, MethodError, ProtocolErrorKind, SendError,
};
use serde_json::{Value, json};

use crate::harness::*;
use crate::support::*;

fn request(id: u64, tag: &str) -> String {
    format!("{{\"request_id\":{id},\"api_version\":1,\"command\":{{\"type\":\"{tag}\"}}}}\n")
}

fn reply(id: u64, result: &str) -> String {
    format!("{{\"request_id\":{id},\"api_version\":1,\"result\":{{{result}}}}}\n")
}

fn pong(id: u64) -> String {
    reply(id, r#""ok":{"type":"pong"}"#)
}

fn daemon() -> Connection {
    server(Shepherd::daemon().with_strict(true))
}

fn waiting(id: u64) -> Connection {
    let mut conn = client(Shepherd::new(), id);
    conn.call("get_state", &(), T0).unwrap();
    settled(conn)
}

fn subscribed(dialect: Shepherd) -> Connection {
    let mut conn = server(dialect);
    conn.handle_input(request(1, "subscribe_events").as_bytes(), T0);
    settled(conn)
}

fn failure_line(dialect: Shepherd, id: u64, failure: &Failure) -> String {
    let mut conn = server(dialect);
    conn.handle_input(request(id, "get_state").as_bytes(), T0);
    let call = next_call(&mut conn);
    conn.fail(call.id(), failure, T0).unwrap();
    output_text(&mut conn)
}

/// The one reply or event that a client heard, read as its type and put back in its envelope.
fn typed(heard: &Heard, id: u64) -> Result<Value, CodecError> {
    if let [event] = heard.notifications()[..] {
        let (timestamp, payload) = (Timestamp::of(event)?.with_offset(0), event.decode::<Event>()?);
        return Ok(json!({ "api_version": 1, "timestamp": timestamp, "payload": value(&payload) }));
    }
    let result = match heard.replies()[0] {
        Ok(body) => json!({ "ok": body.decode::<Reply>()? }),
        Err(failure) => json!({ "err": failure.data().unwrap().decode::<Error>()? }),
    };
    Ok(json!({ "request_id": id, "api_version": 1, "result": result }))
}

#[test]
fn valid_vectors_decode_to_their_messages() {
    for (case, bytes) in vectors("shepherd").iter().filter(|(case, _)| case["valid"] == true) {
        let stated = stated_messages(case);
        if case["from"] == "server" {
            let id = stated[0]["request_id"].as_u64().unwrap_or(1);
            assert_eq!([typed(&hear(|| waiting(id), bytes), id).unwrap()], *stated, "{case}");
            continue;
        }
        // The replies show the ids, and the commands that the connection answered by itself.
        let heard = hear(daemon, bytes);
        let mut calls = heard.calls().into_iter();
        let read = serde_json::Deserializer::from_slice(&heard.output).into_iter().map(|reply| {
            let reply: Value = reply.unwrap();
            let command = match reply["result"]["ok"]["type"].as_str() {
                Some("pong") => Command::Ping,
                Some("subscribed") => Command::SubscribeEvents,
                _ => calls.next().unwrap().decode().unwrap(),
            };
            (reply["request_id"].clone(), value(&command))
        });
        let stated =
            stated.iter().map(|line| (line["request_id"].clone(), line["command"].clone()));
        assert_eq!(read.collect::<Vec<_>>(), stated.collect::<Vec<_>>(), "{case}");
        assert_eq!(heard.fault(), None, "{case}");
    }
}

#[test]
fn upstream_encodings_are_reproduced_from_typed_values() {
    for (case, bytes) in vectors("shepherd").iter().filter(|(case, _)| case["upstream"].is_null()) {
        let message = &case["message"];
        let part = |pointer| message.pointer(pointer).map(|part| json_body(&part.to_string()));
        let id = message["request_id"].as_u64().unwrap_or(0);
        let written = if let Some(command) = part("/command") {
            let mut conn = client(Shepherd::new(), id);
            conn.call("", &command.decode::<Command>().unwrap(), T0).unwrap();
            output_text(&mut conn)
        } else if let Some(result) = part("/result/ok") {
            let mut conn = server(Shepherd::new());
            conn.handle_input(request(id, "get_state").as_bytes(), T0);
            let call = next_call(&mut conn);
            conn.reply(call.id(), &result.decode::<Reply>().unwrap(), T0).unwrap();
            output_text(&mut conn)
        } else if let Some(error) = part("/result/err") {
            let failure = error.decode::<Error>().unwrap().into_failure(Format::Json);
            failure_line(Shepherd::new(), id, &failure)
        } else {
            let time: Timestamp = part("/timestamp").unwrap().decode().unwrap();
            let mut conn = subscribed(Shepherd::new().with_clock(move || time));
            conn.notify("", &part("/payload").unwrap().decode::<Event>().unwrap(), T0).unwrap();
            output_text(&mut conn)
        };
        assert_eq!(written, str::from_utf8(bytes).unwrap());
    }
}

#[test]
fn invalid_vectors_give_a_typed_error_and_later_lines_are_still_served() {
    for (case, bytes) in vectors("shepherd").iter().filter(|(case, _)| case["valid"] == false) {
        let is_schema = case["upstream"].as_str().unwrap().starts_with("rejected (schema)");
        if case["from"] == "client" {
            let heard = hear(daemon, &[bytes, request(99, "ping").as_bytes()].concat());
            let kind =
                if is_schema { ProtocolErrorKind::Invalid } else { ProtocolErrorKind::Malformed };
            assert_eq!(heard.fault(), Some(Fault::Skipped(kind)), "{case}");
            assert_eq!(heard.output, pong(99).as_bytes(), "{case}");
        } else {
            let heard = hear(|| waiting(1), bytes);
            match heard.fault() {
                Some(Fault::Skipped(ProtocolErrorKind::Invalid) | Fault::BadReply(_)) => {}
                None => {
                    assert!(typed(&heard, 1).unwrap_err().to_string().contains("unknown variant"))
                }
                Some(other) => panic!("{case}: {other:?}"),
            }
        }
    }
}

#[test]
fn reader_takes_what_the_daemon_takes() {
    for (line, id) in [
        (request(0, "ping").trim_end(), 0),
        ("[7,1,[\"ping\"]]\n", 7),
        (
            "{ \"command\" :\t{\"type\":\"ping\"},\r\"api_version\":4294967295,\"request_id\":8}\n",
            8,
        ),
    ] {
        assert_eq!(hear(daemon, line.as_bytes()).output, pong(id).as_bytes(), "{line}");
    }
    let heard = hear(
        || waiting(1),
        b"\n[1,\"2031-03-04T05:06:07Z\",[\"shutdown\"]]\n[1,1,{\"ok\":[\"pong\"]}]",
    );
    assert_eq!(heard.notifications()[0].decode(), Ok(Event::Shutdown));
    assert_eq!(heard.replies()[0].unwrap().decode(), Ok(Reply::Pong));
    assert_eq!(heard.fault(), None);
}

#[test]
fn bad_lines_are_skipped_and_reported() {
    for line in [
        r#"{"request_id":-1,"api_version":1,"command":{"type":"ping"}}"#,
        r#"{"request_id":"1","api_version":1,"command":{"type":"ping"}}"#,
        r#"{"request_id":1,"api_version":4294967296,"command":{"type":"ping"}}"#,
        r#"{"request_id":1,"api_version":1,"command":"ping"}"#,
        r#"{"request_id":1,"api_version":1,"command":{}}"#,
        r#"{"type":"request","id":1,"command":{"type":"ping"}}"#,
        r#"{"request_id":1,"api_version":1,"command":{"type":"set_volume","percent":256}}"#,
        r#"{"request_id":1,"api_version":1,"command":{"type":"stop_current","mode":"Force"}}"#,
        r#"[1,1,{"type":"extend_current","by":{"secs":1,"nanos":0,"x":0}}]"#,
    ] {
        let heard = hear(daemon, line.as_bytes());
        assert_eq!(heard.fault(), Some(Fault::Skipped(ProtocolErrorKind::Invalid)), "{line}");
        assert_eq!(heard.output, b"");
    }
}

#[test]
fn newer_command_reaches_a_server_that_is_not_strict() {
    let heard = hear(|| server(Shepherd::new()), request(1, "fly_kite").as_bytes());
    assert_eq!(heard.calls()[0].method(), "fly_kite");
    assert!(heard.calls()[0].decode::<Command>().is_err());
}

#[test]
fn broken_reply_fails_its_call_at_once() {
    for line in [
        reply(1, ""),
        reply(1, r#""ok":{"type":"pong"},"x":1"#),
        reply(1, r#""ok":{}"#),
        reply(1, &format!(r#""ok":{{"type":"pong","x":{}{}}}"#, "[".repeat(125), "]".repeat(125))),
        reply(1, r#""err":{"code":"host_error"}"#),
        r#"{"request_id":1,"result":{"ok":{"type":"pong"}}}"#.into(),
    ] {
        assert!(
            matches!(hear(|| waiting(1), line.as_bytes()).fault(), Some(Fault::BadReply(_))),
            "{line}"
        );
    }
}

#[test]
fn line_over_the_cap_closes() {
    let capped = || Connection::server(Shepherd::new(), Config::default().with_max_frame(64), T0);
    let heard = hear(capped, &[b' '; 65]);
    assert_eq!(heard.fault(), Some(Fault::Frame(FrameErrorKind::LineTooLong { limit: 64 })));
}

#[test]
fn call_that_is_never_answered_does_not_shift_later_replies() {
    let mut conn = client(Shepherd::new(), 1);
    let lost = conn.call("", &Command::ListEntries { at_time: None }, T0).unwrap();
    let ping = conn.call("", &Command::Ping, T0).unwrap();
    take_output(&mut conn, T0);
    conn.handle_input(pong(2).as_bytes(), T0);
    assert_eq!(next_reply(&mut conn).0, ping);
    run_timers(&mut conn, T0 + secs(30));
    assert_eq!(next_reply(&mut conn), (lost, Err(CallError::TimedOut(secs(30)))));
}

#[test]
fn events_flow_only_between_subscribing_and_unsubscribing() {
    let mut pair = Pair::open(Shepherd::new().with_clock(|| Timestamp::from_unix(secs(60))));
    assert_eq!(pair.server.notify("shutdown", &(), T0), Err(SendError::NotSubscribed));

    pair.client.subscribe(true, T0).unwrap();
    assert_eq!(pair.upstream(), request(1, "subscribe_events").as_bytes());
    pair.server.notify("shutdown", &(), T0).unwrap();
    let id = r#""ok":{"type":"subscribed","client_id":"00000000-0000-8000-8000-000000000000"}"#;
    let event =
        r#"{"api_version":1,"timestamp":"1970-01-01T00:01:00Z","payload":{"type":"shutdown"}}"#;
    assert_eq!(output_text(&mut pair.server), format!("{}{event}\n", reply(1, id)));

    pair.client.subscribe(false, T0).unwrap();
    assert_eq!(pair.upstream(), request(2, "unsubscribe_events").as_bytes());
    assert_eq!(output_text(&mut pair.server), reply(2, r#""ok":{"type":"unsubscribed"}"#));
    assert_eq!(pair.server.notify("shutdown", &(), T0), Err(SendError::NotSubscribed));
}

#[test]
fn lost_events_are_reported_with_an_event_of_the_catalogue() {
    let mut conn = subscribed(Shepherd::new());
    conn.report_lost(T0).unwrap();
    let line = output_text(&mut conn);
    let payload = json_body(&serde_json::from_str::<Value>(&line).unwrap()["payload"].to_string());
    let details = r#"{"count":1}"#.parse().unwrap();
    assert_eq!(
        payload.decode(),
        Ok(Event::AuditEntry { event_type: "events_lost".into(), details })
    );
    assert_eq!(hear(|| waiting(1), line.as_bytes()).events[0], hailwire::Event::Lost(1));
}

#[test]
fn daemon_preset_takes_thirty_calls_a_second() {
    let pings: String = (1..=30).map(|id| request(id, "ping") + "not counted\n").collect();
    let over = pings + &request(31, "subscribe_events");
    let mut conn = server(Shepherd::daemon());
    conn.handle_input(over.as_bytes(), T0);
    events(&mut conn);
    let refusal = reply(31, r#""err":{"code":"rate_limited","message":"Too many requests"}"#);
    assert_eq!(output_text(&mut conn), (1..=30).map(pong).collect::<String>() + &refusal);
    assert!(!conn.is_subscribed());

    conn.handle_input(request(32, "ping").as_bytes(), T0 + Duration::from_millis(999));
    assert!(output_text(&mut conn).contains("rate_limited"));
    conn.handle_input(request(33, "ping").as_bytes(), T0 + secs(1));
    assert_eq!(output_text(&mut conn), pong(33));

    let mut plain = server(Shepherd::new());
    plain.handle_input(over.as_bytes(), T0);
    events(&mut plain);
    assert!(plain.is_subscribed());
}

#[test]
fn failures_go_out_under_codes_that_the_daemons_clients_know() {
    use FailureKind::*;
    let newer = Failure::new("m").with_code("kite_tangled");
    for (failure, code, kind) in [
        (Failure::new("m"), ErrorCode::InternalError, Internal),
        (newer.clone(), ErrorCode::InternalError, Internal),
        (Failure::of(UnknownMethod, "m"), ErrorCode::InvalidRequest, BadRequest),
        (Failure::of(BadParams, "m"), ErrorCode::InvalidRequest, BadRequest),
        (Failure::of(Busy, "m"), ErrorCode::RateLimited, RateLimited),
        (Failure::new("m").with_code("host_error"), ErrorCode::HostError, Application),
    ] {
        let line = failure_line(Shepherd::new(), 1, &failure);
        assert_eq!(line, reply(1, &format!(r#""err":{{"code":"{}","message":"m"}}"#, code.name())));
        let received = hear(|| waiting(1), line.as_bytes()).replies()[0].unwrap_err().clone();
        assert_eq!(received.kind(), kind);
        assert_eq!(Error::from_failure(received), Ok(Error::new(code, "m")));
    }
    let forbidden = failure_line(Shepherd::new(), 1, &Failure::of(Forbidden, "m"));
    assert_eq!(
        hear(|| waiting(1), forbidden.as_bytes()).replies()[0].unwrap_err().kind(),
        Forbidden
    );
    assert!(
        failure_line(Shepherd::new().with_unknown_codes(true), 1, &newer).contains("kite_tangled")
    );
}

#[test]
fn events_that_the_daemon_sends_after_unsubscribed_are_dropped() {
    let event = |percent| {
        let payload = format!(r#"{{"type":"volume_changed","percent":{percent},"muted":false}}"#);
        format!(r#"{{"api_version":1,"timestamp":"2031-03-04T05:06:07Z","payload":{payload}}}"#)
    };
    let reply = |id, tag| {
        format!(r#"{{"request_id":{id},"api_version":1,"result":{{"ok":{{"type":"{tag}"}}}}}}"#)
    };
    let fresh = || {
        let mut conn = client(Shepherd::new(), 1);
        [false, true]
            .into_iter()
            .for_each(|subscribed| _ = conn.subscribe(subscribed, T0).unwrap());
        settled(conn)
    };
    let stream = [event(1), reply(1, "unsubscribed"), event(2), reply(2, "subscribed"), event(3)];
    let heard = hear(fresh, stream.join("\n").as_bytes());
    let percents = heard.notifications().into_iter().map(|it| value(it.body())["percent"].clone());
    assert_eq!((percents.collect::<Vec<_>>(), heard.fault()), (vec![1.into(), 3.into()], None));
}
