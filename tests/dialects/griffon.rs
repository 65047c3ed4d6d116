use hailwire::codec::Format;
use hailwire::dialect::griffon::{Error, Griffon, HelloOk, Output, Uuid};
use hailwire::frame::FrameErrorKind;
use hailwire::{
    Config, Connection, Event, Failure, FailureKind, IncomingId, MethodError, ProtocolErrorKind,
    SendError,
};
use serde_json::json;

use crate::harness::*;
use crate::support::*;

const HELLO: u8 = 1;
const HELLO_OK: u8 = 2;
const CALL: u8 = 3;
const RESULT: u8 = 4;
const HEARTBEAT: u8 = 6;
const ERROR: u8 = 7;

const WADE: &[u8] = b"\xa2\x67fn_name\x64wade\x64args\x80";
const DONE: &[u8] = b"\xa2\x62ok\xf5\x66output\x60";
const HERON: &[u8] = b"\xa2\x64name\x65heron\x69functions\x80";

fn frame(kind: u8, id: u64, payload: &[u8]) -> Vec<u8> {
    let (id, length) = (id as u32, payload.len() as u32);
    [&[0xbe, 0xef, 1, kind][..], &id.to_be_bytes(), &length.to_be_bytes(), payload].concat()
}

fn runner() -> Connection {
    server(Griffon::new())
}

fn manager() -> Connection {
    client(Griffon::new(), 1)
}

fn greeted(id: u64) -> Connection {
    let mut conn = client(Griffon::new(), id);
    conn.handle_input(&frame(HELLO_OK, 0, HERON), T0);
    settled(conn)
}

fn waiting(id: u64) -> Connection {
    let mut conn = greeted(id);
    conn.call("wade", &(), T0).unwrap();
    settled(conn)
}

fn asked(id: u64) -> (Connection, IncomingId) {
    let mut conn = runner();
    conn.handle_input(&frame(CALL, id, WADE), T0);
    assert_eq!(conn.poll_event(), Some(Event::Open));
    let call = next_call(&mut conn).id();
    (conn, call)
}

fn read_hello(frame: &[u8]) -> HelloOk {
    assert_eq!(hear(manager, frame).fault(), None);
    let mut conn = manager();
    conn.handle_input(frame, T0);
    let hello = conn.peer_hello().unwrap();
    let typed: HelloOk = hello.body.decode().unwrap();
    assert_eq!((hello.name.as_ref(), &hello.capabilities), (Some(&typed.name), &typed.functions));
    typed
}

/// These two record what the reader of one revision did with another. Ours reads all three.
fn is_read_as(case: &serde_json::Value) -> bool {
    case["name"].as_str().unwrap().contains("read_as")
}

#[test]
fn valid_vectors_decode_to_their_messages() {
    let cases = vectors("griffon");
    for (case, bytes) in cases.iter().filter(|(case, _)| case["valid"] == true && !is_read_as(case))
    {
        let id = case["id"].as_u64().unwrap();
        let read = match case["kind"].as_str().unwrap() {
            "Hello" => {
                assert_eq!(hear(runner, bytes).output[..8], frame(HELLO_OK, 0, b"")[..8]);
                json!(null)
            }
            "Heartbeat" => {
                let heard = hear(|| waiting(1), bytes);
                assert_eq!(
                    (heard.fault(), heard.replies().len(), &*heard.output),
                    (None, 0, &[][..])
                );
                json!(null)
            }
            "HelloOk" => value(&read_hello(bytes)),
            "Call" => {
                let heard = hear(runner, bytes);
                let call = heard.calls()[0];
                assert_eq!(heard.output[4..8], bytes[4..8]);
                json!({ "fn_name": call.method(), "args": call.decode::<Vec<String>>().unwrap() })
            }
            _ => match hear(|| waiting(id), bytes).replies()[0] {
                Ok(body) => value(&body.decode::<Output>().unwrap()),
                Err(failure) => value(&Error::from_failure(failure.clone()).unwrap()),
            },
        };
        assert_eq!(read, case["message"], "{case}");
    }
}

#[test]
fn hello_ok_is_read_in_every_revision() {
    let cases = vectors("griffon");
    let read_as = cases.iter().filter(|(case, _)| is_read_as(case));
    let uuids: Vec<_> = read_as.map(|(_, bytes)| read_hello(bytes).uuid).collect();
    assert!(matches!(uuids[..], [Uuid::Absent, Uuid::Bytes([7, 241, ..])]));

    let with_uuid =
        |uuid: &[u8]| [b"\xa3\x64name\x61n\x69functions\x81\x61f\x64uuid", uuid].concat();
    for (payload, uuid) in [
        (b"\x82\x61n\x81\x61f".into(), Uuid::Absent),
        (b"\xa2\x00\x61n\x01\x81\x61f".into(), Uuid::Absent),
        (b"\x83\x61n\x61u\x81\x61f".into(), Uuid::Text("u".into())),
        (with_uuid(b"\x41u"), Uuid::Text("u".into())),
        (with_uuid(&[&[0x90][..], &[1; 16]].concat()), Uuid::Bytes([1; 16])),
        // The first revision's reader passes over a `uuid` of any form.
        (with_uuid(&[&[0x8f][..], &[1; 15]].concat()), Uuid::Absent),
        (with_uuid(&[&[0x91][..], &[1; 17]].concat()), Uuid::Absent),
    ] {
        let hello = read_hello(&frame(HELLO_OK, 5, &payload));
        assert_eq!((&*hello.name, hello.uuid, hello.functions), ("n", uuid, vec!["f".into()]));
    }
}

#[test]
fn upstream_encodings_are_reproduced_from_typed_values() {
    for (case, bytes) in vectors("griffon").iter().filter(|(case, _)| case["upstream"].is_null()) {
        let (id, message) = (case["id"].as_u64().unwrap(), json_body(&case["message"].to_string()));
        let (mut conn, call) = asked(id);
        match case["kind"].as_str().unwrap() {
            "Hello" => conn = Connection::client(Griffon::new(), Config::default(), T0),
            "HelloOk" => {
                let HelloOk { name, uuid, functions, .. } = message.decode().unwrap();
                let config = Config::default().with_capabilities(functions);
                conn =
                    Connection::server(Griffon::new().with_name(name).with_uuid(uuid), config, T0);
                conn.handle_input(&frame(HELLO, 0, b""), T0);
            }
            "Heartbeat" => {
                conn.handle_input(&frame(HELLO, 0, b""), T0);
                conn = settled(conn);
                conn.ping(T0).unwrap();
            }
            "Call" => {
                let args: Vec<String> =
                    serde_json::from_value(case["message"]["args"].clone()).unwrap();
                conn = greeted(id);
                conn.call(case["message"]["fn_name"].as_str().unwrap(), &args, T0).unwrap();
            }
            "Result" => conn.reply(call, &message.decode::<Output>().unwrap(), T0).unwrap(),
            _ => {
                let failure = message.decode::<Error>().unwrap().into_failure(Format::Cbor);
                conn.fail(call, &failure, T0).unwrap();
            }
        }
        assert_eq!(conn.output(), bytes, "{case}");
    }
}

#[test]
fn invalid_vectors_close_with_a_typed_error() {
    use FrameErrorKind::*;
    let cases = vectors("griffon");
    for (case, bytes) in
        cases.iter().filter(|(case, _)| case["valid"] == false && !is_read_as(case))
    {
        let fault = match case["name"].as_str().unwrap() {
            "bad_magic" => Fault::Frame(BadMagic { protocol: "Griffon", expected: b"\xbe\xef" }),
            "bad_version_2" => Fault::Frame(BadVersion { found: 2, expected: 1 }),
            "bad_type_0" => Fault::Frame(BadType { found: 0 }),
            "length_over_cap_header_only" => {
                Fault::Frame(TooLarge { size: (1 << 20) + 1, limit: 1 << 20 })
            }
            "truncated_payload" => Fault::Frame(Truncated { held: bytes.len() }),
            "call_missing_args" => Fault::Protocol(ProtocolErrorKind::Invalid),
            "call_trailing_byte" => Fault::Protocol(ProtocolErrorKind::Malformed),
            _ => Fault::Protocol(ProtocolErrorKind::Unexpected),
        };
        let heard = hear(|| if case["from"] == "client" { runner() } else { waiting(1) }, bytes);
        assert_eq!((heard.fault(), heard.output), (Some(fault), vec![]), "{case}");
    }
}

fn nested(levels: usize) -> Vec<u8> {
    [b"\xa3\x67fn_name\x61f\x64args\x81\x61a\x61x", &*vec![0x81; levels - 1], b"\x00"].concat()
}

#[test]
fn every_spelling_of_a_call_gives_the_same_body() {
    for payload in [
        &b"\xa2\x64args\x81\x61a\x67fn_name\x61f"[..],
        b"\xbf\x67fn_name\x7f\x60\x61f\xff\x64args\x9f\x7f\x61a\xff\xff\xff",
        b"\xb8\x02\x78\x07fn_name\x79\x00\x01f\x64args\x9a\x00\x00\x00\x01\x61a",
        b"\xd9\xd9\xf7\xa2\x67fn_name\xc0\x61f\x64args\xc1\x81\x61a",
        b"\xa2\x47fn_name\x41f\x44args\x81\x41a",
        b"\xa3\x00\x61f\x01\x81\x61a\x02\xf6",
        b"\x82\x61f\x81\x61a",
        &nested(127),
    ] {
        let heard = hear(runner, &frame(CALL, 1, payload));
        let calls: Vec<_> =
            heard.calls().iter().map(|call| (call.method(), call.body().as_bytes())).collect();
        assert_eq!(calls, [("f", &b"\x81\x61a"[..])], "{payload:x?}");
    }
}

#[test]
fn bad_payload_closes_and_no_error_frame_is_sent() {
    for (why, kind, payload) in [
        ("empty", CALL, &b""[..]),
        ("repeated key", CALL, b"\xa3\x67fn_name\x61f\x64args\x80\x64args\x80"),
        ("negative key", CALL, b"\xa3\x67fn_name\x61f\x64args\x80\x20\x00"),
        ("array too long", CALL, b"\x83\x61f\x80\x00"),
        ("array too short", CALL, b"\x81\x61f"),
        ("null for text", CALL, b"\x82\xf6\x80"),
        ("null for args", CALL, b"\x82\x61f\xf6"),
        ("number in args", CALL, b"\x82\x61f\x81\x01"),
        ("not UTF-8", CALL, b"\x82\x61\xff\x80"),
        ("too deep", CALL, &nested(128)),
        ("number for boolean", RESULT, b"\x82\x01\x60"),
        ("float for code", ERROR, b"\x82\xf9\x3c\x00\x60"),
        ("code out of range", ERROR, b"\x82\x1b\x00\x00\x00\x01\x00\x00\x00\x00\x60"),
        ("no functions", HELLO_OK, b"\xa1\x64name\x60"),
        ("type 9", 9, b""),
        ("type 10", 10, b""),
    ] {
        for fresh in [runner, || waiting(1)] {
            let heard = hear(fresh, &frame(kind, 1, payload));
            assert!(matches!(heard.fault(), Some(Fault::Protocol(_))), "{why}");
            assert_eq!(heard.output, b"", "{why}");
        }
    }
    let heard = hear(runner, &frame(11, 0, b""));
    assert_eq!(heard.fault(), Some(Fault::Frame(FrameErrorKind::BadType { found: 11 })));
}

#[test]
fn message_in_the_wrong_direction_is_skipped() {
    let skipped = Some(Fault::Skipped(ProtocolErrorKind::Unexpected));
    let heard = hear(runner, &[frame(RESULT, 1, DONE), frame(CALL, 1, WADE)].concat());
    assert_eq!((&heard.fault(), heard.calls().len()), (&skipped, 1));
    for stray in [frame(CALL, 1, WADE), frame(HELLO, 0, b""), frame(HELLO_OK, 0, HERON)] {
        let heard = hear(|| waiting(1), &[stray, frame(RESULT, 1, DONE)].concat());
        assert_eq!((&heard.fault(), heard.replies().len()), (&skipped, 1));
    }
}

#[test]
fn manager_takes_nothing_ahead_of_hello_ok() {
    for early in [frame(HEARTBEAT, 0, b""), frame(RESULT, 1, DONE)] {
        let heard = hear(manager, &[early, frame(HELLO_OK, 0, HERON)].concat());
        assert_eq!(heard.fault(), Some(Fault::Protocol(ProtocolErrorKind::Unexpected)));
    }
}

#[test]
fn runner_answers_every_hello_and_sends_no_heartbeat_before_the_first() {
    let config = Config::default().with_heartbeat(secs(1), secs(60));
    let mut conn = Connection::server(Griffon::new(), config, T0);
    run_timers(&mut conn, T0 + secs(3));
    conn.handle_input(&frame(CALL, 1, WADE), T0 + secs(3));
    run_timers(&mut conn, T0 + secs(9));
    assert!(matches!(conn.ping(T0), Err(SendError::Unsupported(_))));
    assert_eq!(conn.output(), b"");

    events(&mut conn);
    conn.handle_input(&frame(HELLO, 0, b"").repeat(2), T0);
    run_timers(&mut conn, T0 + secs(10));
    let newest =
        [b"\xa3\x64name\x66plugin\x64uuid\x90", &[0; 16][..], b"\x69functions\x80"].concat();
    assert_eq!(
        conn.output(),
        [frame(HELLO_OK, 0, &newest).repeat(2), frame(HEARTBEAT, 0, b"")].concat()
    );
}

#[test]
fn ids_wrap_to_one_and_replies_come_in_any_order() {
    let mut conn = greeted(u32::MAX.into());
    let [last, first] = [(); 2].map(|()| conn.call("wade", &(), T0).unwrap());
    assert_eq!(conn.output(), [frame(CALL, u32::MAX.into(), WADE), frame(CALL, 1, WADE)].concat());
    conn.handle_input(&[0, 1, u32::MAX.into()].map(|id| frame(RESULT, id, DONE)).concat(), T0);
    assert_eq!([(); 2].map(|()| next_reply(&mut conn).0), [first, last]);
    assert_eq!(conn.counters().late_replies, 1);
}

#[test]
fn unsuccessful_result_is_not_a_failure() {
    let (mut conn, call) = asked(1);
    conn.reply(call, &Output::failure("no fish"), T0).unwrap();
    let heard = hear(|| waiting(1), conn.output());
    assert_eq!(
        heard.replies()[0].unwrap().decode(),
        Ok(Output { ok: false, output: "no fish".into() })
    );
}

#[test]
fn failure_goes_out_under_a_code_that_fits() {
    for (failure, code, kind) in [
        (Failure::new("m"), 1, FailureKind::Application),
        (Failure::new("m").with_code(-32000), 1, FailureKind::Application),
        (Failure::new("m").with_code("named"), 1, FailureKind::Application),
        (Failure::new("m").with_code(70_000), 70_000, FailureKind::Application),
        (Failure::of(FailureKind::UnknownMethod, "m"), 1001, FailureKind::UnknownMethod),
    ] {
        let (mut conn, call) = asked(1);
        conn.fail(call, &failure, T0).unwrap();
        let received = hear(|| waiting(1), conn.output()).replies()[0].unwrap_err().clone();
        assert_eq!(received.kind(), kind);
        assert_eq!(Error::from_failure(received), Ok(Error::new(code, "m")));
    }
}

#[test]
fn body_that_the_peer_would_die_of_is_a_local_error() {
    let mut conn = greeted(1);
    for args in [json!([1]), json!("a"), json!({ "a": "b" })] {
        assert!(matches!(conn.call("f", &args, T0), Err(SendError::Codec(_))), "{args}");
    }
    assert!(matches!(conn.call("", &(), T0), Err(SendError::Unsupported(_))));
    assert_eq!(conn.output(), b"");

    let (mut conn, call) = asked(1);
    assert!(matches!(conn.reply(call, "text", T0), Err(SendError::Codec(_))));
    assert_eq!(conn.output()[3], ERROR);
}
