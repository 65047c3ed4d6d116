use hailwire::codec::{CodecError, CodecErrorKind, Format, Raw};
use hailwire::dialect::yerd::{
    Error, ErrorCode, Job, JobProgress, JobState, PhpVersion, Request, Response, UNTYPED_REQUESTS,
    Yerd,
};
use hailwire::frame::FrameErrorKind;
use hailwire::{
    Body, CallError, Connection, Failure, FailureKind, MethodError, ProtocolErrorKind, SendError,
};
use serde_json::{Value, json};

use crate::harness::*;
use crate::support::*;

fn frame(payload: impl AsRef<[u8]>) -> Vec<u8> {
    let payload = payload.as_ref();
    [&(payload.len() as u32).to_be_bytes(), payload].concat()
}

fn daemon() -> Connection {
    server(Yerd::new().with_strict(true))
}

/// A client that awaits two replies.
fn waiting() -> Connection {
    let mut conn = client(Yerd::new(), 1);
    (0..2).for_each(|_| _ = conn.call("status", &(), T0).unwrap());
    settled(conn)
}

fn response(reply: Result<&Body, &Failure>) -> Result<Response, CodecError> {
    reply.unwrap_or_else(|failure| failure.data().unwrap()).decode()
}

/// What a server writes for the call `status`.
fn answer(dialect: Yerd, with: Result<&Response, &Failure>) -> Vec<u8> {
    let mut conn = server(dialect);
    conn.handle_input(&frame(r#"{"type":"status"}"#), T0);
    let id = next_call(&mut conn).id();
    match with {
        Ok(response) => conn.reply(id, response, T0).unwrap(),
        Err(failure) => conn.fail(id, failure, T0).unwrap(),
    }
    take_output(&mut conn, T0)
}

#[test]
fn valid_vectors_decode_to_their_messages() {
    for (case, bytes) in vectors("yerd").iter().filter(|(case, _)| case["valid"] == true) {
        let is_request = case["from"] == "client";
        let heard = hear(if is_request { daemon } else { waiting }, bytes);
        assert_eq!(heard.fault(), None, "{case}");
        let mut read: Vec<Value> = Vec::new();
        read.extend(heard.calls().iter().map(|call| value(&call.decode::<Request>().unwrap())));
        read.extend(heard.replies().into_iter().map(|reply| value(&response(reply).unwrap())));
        if heard.output == frame(r#"{"type":"pong"}"#) {
            read.push(value(&Request::Ping));
        }
        assert_eq!(read, stated_messages(case), "{case}");
    }
}

#[test]
fn upstream_encodings_are_reproduced_from_typed_values() {
    for (case, bytes) in vectors("yerd").iter().filter(|(case, _)| case["upstream"].is_null()) {
        let message = json_body(&case["message"].to_string());
        let written = if case["from"] == "client" {
            let mut conn = client(Yerd::new(), 1);
            conn.call("", &message.decode::<Request>().unwrap(), T0).unwrap();
            take_output(&mut conn, T0)
        } else {
            match message.decode().unwrap() {
                Response::Error(error) => {
                    answer(Yerd::new(), Err(&error.into_failure(Format::Json)))
                }
                response => answer(Yerd::new(), Ok(&response)),
            }
        };
        assert_eq!(&written, bytes, "{case}");
    }
}

#[test]
fn invalid_vectors_fail_at_the_layer_where_upstream_does() {
    for (case, bytes) in vectors("yerd").iter().filter(|(case, _)| case["valid"] == false) {
        let heard = hear(if case["from"] == "client" { daemon } else { waiting }, bytes);
        let layer = match heard.fault() {
            Some(Fault::Frame(FrameErrorKind::TooLarge { .. })) => "frame",
            Some(Fault::Frame(FrameErrorKind::Truncated { .. })) => "eof",
            Some(Fault::Protocol(ProtocolErrorKind::Malformed)) => "json",
            Some(Fault::Protocol(ProtocolErrorKind::Invalid)) => "schema",
            None => {
                let error = response(heard.replies()[0]).unwrap_err();
                assert_eq!(error.kind(), CodecErrorKind::Mismatch);
                "schema"
            }
            Some(other) => panic!("{case}: {other:?}"),
        };
        assert!(
            case["upstream"].as_str().unwrap().starts_with(&format!("rejected ({layer})")),
            "{case}"
        );
        assert_eq!(heard.output, b"", "{case}");
    }
}

fn nested(levels: usize) -> String {
    format!(r#"{{"type":"status","x":{}{}}}"#, "[".repeat(levels - 1), "]".repeat(levels - 1))
}

#[test]
fn reader_takes_what_the_daemon_takes() {
    let unlink = Request::Unlink { name: "é/😀".into() };
    for (payload, request) in [
        (" {\n\"name\" :\t\"é/😀\", \"type\": \"unlink\"}\r\n", &unlink),
        (r#"{"t\u0079pe":"\u0075nlink","name":"\u00E9\/\ud83d\ude00"}"#, &unlink),
        (r#"{"type":"unlink","x":1,"x":{"type":2},"name":"é/😀"}"#, &unlink),
        (r#"["unlink","é/😀"]"#, &unlink),
        (&nested(127), &Request::Status),
    ] {
        let heard = hear(daemon, &frame(payload));
        assert_eq!(heard.calls()[0].decode().as_ref(), Ok(request), "{payload}");
        assert_eq!(heard.calls()[0].method(), value(request)["type"]);
    }
}

#[test]
fn request_that_is_bad_at_the_envelope_closes_without_a_reply() {
    use ProtocolErrorKind::*;
    for (payload, kind) in [
        (r#"{"name":"otter"}"#, Invalid),
        (r#"{"type":7}"#, Invalid),
        (r#"{"type":null}"#, Invalid),
        (r#"{"type":"status","type":"status"}"#, Invalid),
        (r#""status""#, Invalid),
        ("[]", Invalid),
        (r#"{"type":"status","x":"\ud800"}"#, Malformed),
        ("\u{feff}{\"type\":\"status\"}", Malformed),
        (r#"{"type":"status"} x"#, Malformed),
        (&nested(128), TooDeep),
    ] {
        let heard = hear(|| server(Yerd::new()), &frame(payload));
        assert_eq!(
            (heard.fault(), heard.output),
            (Some(Fault::Protocol(kind)), vec![]),
            "{payload}"
        );
    }
}

#[test]
fn request_outside_the_catalogue_closes_only_a_strict_server() {
    for payload in [
        r#"{"type":"Status"}"#,
        r#"{"type":"unlink"}"#,
        r#"{"type":"unlink","name":7}"#,
        r#"{"type":"unlink","name":"a","name":"a"}"#,
        r#"{"type":"set_mail_port","port":65536}"#,
        r#"{"type":"set_mail_port","port":1.0}"#,
        r#"{"type":"restart_php","version":"4.4"}"#,
    ] {
        let strict = hear(daemon, &frame(payload));
        assert_eq!(strict.fault(), Some(Fault::Protocol(ProtocolErrorKind::Invalid)), "{payload}");
        assert_eq!(strict.output, b"");
        assert_eq!(text(hear(|| server(Yerd::new()), &frame(payload)).calls()[0].body()), payload);
    }
}

#[test]
fn strict_server_takes_the_daemons_untyped_requests() {
    assert_eq!(UNTYPED_REQUESTS.len(), 59);
    for name in UNTYPED_REQUESTS {
        let payload = format!(r#"{{"type":"{name}","any":"field"}}"#);
        let error = json_body(&payload).decode::<Request>().unwrap_err();
        assert!(error.to_string().starts_with("unknown variant"), "{error}");
        assert_eq!(hear(daemon, &frame(&payload)).calls()[0].method(), *name);
    }
}

#[test]
fn requests_ahead_of_a_bad_frame_are_answered_and_those_behind_are_not() {
    let [status, ping] = [r#"{"type":"status"}"#, r#"{"type":"ping"}"#].map(frame);
    let heard = hear(daemon, &[&*status, &ping, &frame("{"), &ping].concat());
    let error = frame(r#"{"type":"error","code":"internal","message":"heard"}"#);
    assert_eq!(heard.output, [error, frame(r#"{"type":"pong"}"#)].concat());
}

#[test]
fn call_puts_the_tag_first_or_takes_the_bodys_own() {
    let mut conn = client(Yerd::new(), 1);
    let mut sent = |method, body: &str| {
        conn.call(method, &Raw(body), T0).map(|_| output_text(&mut conn).split_off(4))
    };
    assert_eq!(sent("a", r#"{"z":1,"b":2}"#).unwrap(), r#"{"type":"a","z":1,"b":2}"#);
    assert_eq!(sent("a\"", "null").unwrap(), r#"{"type":"a\""}"#);
    assert_eq!(sent("a", " { } ").unwrap(), r#"{"type":"a" }"#);
    assert_eq!(sent("a", r#"{"b":{"type":"c"}}"#).unwrap(), r#"{"type":"a","b":{"type":"c"}}"#);
    for method in ["a", ""] {
        assert_eq!(sent(method, r#"{"type":"a","b":2}"#).unwrap(), r#"{"type":"a","b":2}"#);
    }
    for (method, body) in
        [("b", r#"{"type":"a"}"#), ("", "{}"), ("a", "[1]"), ("a", r#"{"type":null}"#), ("a", "{")]
    {
        assert!(matches!(sent(method, body), Err(SendError::Codec(_))), "{method} {body}");
    }
    assert_eq!(conn.output(), b"");
}

#[test]
fn strings_are_escaped_as_upstream_escapes_them() {
    let mut conn = client(Yerd::new(), 1);
    let name = "\"\\\u{8}\t\n\u{c}\r\u{1f}/\u{7f}\u{2028}".into();
    conn.call("", &Request::Unlink { name }, T0).unwrap();
    let escaped = concat!(r#"{"type":"unlink","name":"\"\\\b\t\n\f\r\u001f/"#, "\u{7f}\u{2028}\"}");
    assert_eq!(conn.output(), frame(escaped));
}

#[test]
fn reply_without_a_tag_is_a_local_error_and_the_caller_is_told() {
    let mut pair = Pair::open(Yerd::new());
    pair.client.call("status", &(), T0).unwrap();
    pair.exchange();
    let call = next_call(&mut pair.server);
    let refused = pair.server.reply(call.id(), &json!({ "up": true }), T0);
    assert!(matches!(refused, Err(SendError::Codec(_))));
    pair.exchange();
    let Err(CallError::Failed(failure)) = next_reply(&mut pair.client).1 else { panic!() };
    assert_eq!(failure.kind(), FailureKind::Internal);
}

#[test]
fn failures_go_out_under_codes_that_the_daemons_clients_know() {
    let error = |code, message| {
        frame(format!(r#"{{"type":"error","code":"{code}","message":"{message}"}}"#))
    };
    let newer = Failure::new("m").with_code("kettle_empty");
    for (failure, written) in [
        (Failure::new("m"), error("internal", "m")),
        (Failure::new("m").with_code(7), error("internal", "m")),
        (Failure::new("m").with_code("port_in_use"), error("port_in_use", "m")),
        (Error::new(ErrorCode::InvalidPath, "m").into(), error("invalid_path", "m")),
        (Failure::unknown_method("x"), error("internal", "unsupported request")),
        (newer.clone(), error("internal", "m")),
    ] {
        assert_eq!(answer(Yerd::new(), Err(&failure)), written, "{failure}");
    }
    assert_eq!(
        answer(Yerd::new().with_unknown_codes(true), Err(&newer)),
        error("kettle_empty", "m")
    );
}

#[test]
fn error_reply_is_the_calls_failure_and_decodes_as_the_typed_error() {
    let failure = |payload| hear(waiting, &frame(payload)).replies()[0].unwrap_err().clone();
    for payload in
        [r#"{"message":"m","code":"not_found","type":"error"}"#, r#"["error","not_found","m"]"#]
    {
        assert_eq!(failure(payload).to_string(), "m (not_found)");
        assert_eq!(Error::from_failure(failure(payload)), Ok(Error::new(ErrorCode::NotFound, "m")));
    }
    let unsupported = r#"{"type":"error","code":"internal","message":"unsupported request"}"#;
    assert_eq!(failure(unsupported).kind(), FailureKind::UnknownMethod);
    let newer = Error::from_failure(failure(r#"{"type":"error","code":"new","message":"m"}"#));
    assert_eq!(newer.unwrap_err().code(), Some(&"new".into()));
}

#[test]
fn reply_that_is_json_but_no_message_fails_one_call_and_keeps_the_order() {
    for payload in ["{}", "7", r#"{"type":"error"}"#] {
        let heard = hear(waiting, &[frame(payload), frame(r#"{"type":"ok"}"#)].concat());
        assert!(matches!(heard.fault(), Some(Fault::BadReply(_))), "{payload}");
        assert_eq!(response(heard.replies()[0]), Ok(Response::Ok));
    }
    let broken = hear(waiting, &frame("7 x"));
    assert_eq!(broken.fault(), Some(Fault::Protocol(ProtocolErrorKind::Malformed)));
}

#[test]
fn reply_that_nobody_asked_for_closes() {
    let heard = hear(|| client(Yerd::new(), 1), &frame(r#"{"type":"ok"}"#));
    assert_eq!(heard.fault(), Some(Fault::Protocol(ProtocolErrorKind::Unexpected)));
}

#[test]
fn job_is_polled_to_its_end_with_the_cursor_moving_on() {
    let mut pair = Pair::open(Yerd::new());
    let mut call = |request: &Request, response: Response| {
        pair.client.call("", request, T0).unwrap();
        let sent = String::from_utf8(pair.upstream().split_off(4)).unwrap();
        let id = next_call(&mut pair.server).id();
        pair.server.reply(id, &response, T0).unwrap();
        pair.downstream();
        (sent, next_reply(&mut pair.client).1.unwrap().decode::<Response>().unwrap())
    };
    let version = PhpVersion::new(8, 4).unwrap();
    let install = Request::InstallPhpStreamed { version, confirm_legacy: false };
    let mut job =
        Job::new(call(&install, Response::JobStarted { job_id: "job-0".into() }).1).unwrap();

    let mut lines = Vec::new();
    for (cursor, state, log) in [
        (0, JobState::Running, &["fetch", "unpack"][..]),
        (2, JobState::Running, &[]),
        (2, JobState::Succeeded, &["done"]),
    ] {
        let (log, next_cursor) =
            (log.iter().map(|&line| line.into()).collect(), cursor + log.len() as u64);
        let progress = JobProgress { state, phase: "p".into(), log, next_cursor, error: None };
        let (sent, reply) = call(&job.poll_request().unwrap(), Response::JobProgress(progress));
        assert_eq!(sent, format!(r#"{{"type":"job_status","job_id":"job-0","cursor":{cursor}}}"#));
        lines.extend(job.handle_reply(reply).unwrap().log);
    }
    assert_eq!(lines, ["fetch", "unpack", "done"]);
    assert_eq!((job.poll_request(), job.state()), (None, JobState::Succeeded));
}

#[test]
fn job_refuses_other_replies_and_stays_as_it_was() {
    assert!(Job::new(Response::Ok).is_err());
    let mut job = Job::with_id("job-7");
    let error = job.handle_reply(Response::Error(Error::new(ErrorCode::NotFound, "gone")));
    assert!(error.unwrap_err().to_string().contains("gone (not_found)"));
    assert_eq!(job, Job::with_id("job-7"));
    assert_eq!(job.cancel_request(), Request::JobCancel { job_id: "job-7".into() });
}
