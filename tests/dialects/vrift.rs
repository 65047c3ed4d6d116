use std::collections::BTreeSet;

use hailwire::codec::{CodecErrorKind, Format};
use hailwire::dialect::vrift::{Error, ErrorKind, Request, Response, VnodeEntry, Vrift};
use hailwire::frame::FrameErrorKind;
use hailwire::{
    Body, CloseReason, Config, Connection, Event, Failure, FailureKind, MethodError,
    ProtocolErrorKind, SendError,
};
use serde_json::json;

use crate::harness::*;
use crate::support::*;

const REQUEST: u8 = 0x04;
const RESPONSE: u8 = 0x14;
const HEARTBEAT: u8 = 0x24;

fn frame(kind: u8, id: u64, payload: &[u8]) -> Vec<u8> {
    let (length, id) = (payload.len() as u32, id as u32);
    [&[b'V', b'R', kind, 0][..], &length.to_le_bytes(), &id.to_le_bytes(), payload].concat()
}

fn archive(message: &impl hailwire::codec::Encode) -> Vec<u8> {
    Body::from_value(Format::Custom, message).unwrap().as_bytes().into()
}

/// A payload laid out by hand: the data area, then a root that starts with these bytes.
fn laid_out(data: &[u8], root: &str) -> Vec<u8> {
    let mut root = hex::decode(root.replace(' ', "")).unwrap();
    root.resize(72, 0);
    [data, &root].concat()
}

fn daemon() -> Connection {
    server(Vrift::new())
}

fn waiting(id: u64) -> Connection {
    let mut conn = client(Vrift::new(), id);
    conn.call("", &Request::Status, T0).unwrap();
    settled(conn)
}

fn asked(id: u64) -> (Connection, hailwire::IncomingId) {
    let mut conn = daemon();
    conn.handle_input(&frame(REQUEST, id, &archive(&Request::Status)), T0);
    let call = next_call(&mut conn).id();
    (conn, call)
}

#[test]
fn valid_vectors_decode_to_their_messages() {
    for (case, bytes) in vectors("vrift").iter().filter(|(case, _)| case["valid"] == true) {
        let id = case["id"].as_u64().unwrap();
        let heard = hear(|| if case["from"] == "client" { daemon() } else { waiting(id) }, bytes);
        let read = match (&heard.calls()[..], &heard.replies()[..]) {
            ([call], []) => {
                let request: Request = call.decode().unwrap();
                assert_eq!((call.method(), &heard.output[8..12]), (request.name(), &bytes[8..12]));
                value(&request)
            }
            ([], [Ok(body)]) => value(&body.decode::<Response>().unwrap()),
            ([], [Err(failure)]) => {
                value(&Response::Error(Error::from_failure((*failure).clone()).unwrap()))
            }
            _ if heard.output.is_empty() => json!(null),
            // The connection has answered a handshake.
            _ => {
                value(&Body::new(Format::Custom, bytes[12..].to_vec()).decode::<Request>().unwrap())
            }
        };
        assert_eq!((&read, heard.fault()), (&case["message"], None), "{case}");
    }
}

#[test]
fn every_variant_is_reproduced_as_upstream_encodes_it() {
    let (mut requests, mut responses) = (BTreeSet::new(), BTreeSet::new());
    for (case, bytes) in vectors("vrift").iter().filter(|(case, _)| case["upstream"].is_null()) {
        let (id, message) = (case["id"].as_u64().unwrap(), json_body(&case["message"].to_string()));
        let (mut conn, call) = asked(id);
        match case["kind"].as_str().unwrap() {
            "Response" => {
                let response: Response = message.decode().unwrap();
                responses.insert(response.name());
                match response {
                    Response::Error(error) => {
                        conn.fail(call, &error.into_failure(Format::Custom), T0)
                    }
                    response => conn.reply(call, &response, T0),
                }
                .unwrap();
            }
            "Request" => {
                let request: Request = message.decode().unwrap();
                requests.insert(request.name());
                conn = client(Vrift::new(), id);
                conn.call("", &request, T0).unwrap();
            }
            _ => {
                conn = client(Vrift::new(), id);
                conn.ping(T0).unwrap();
            }
        }
        assert_eq!(conn.output(), bytes, "{case}");
    }
    assert_eq!((requests.len(), responses.len()), (18, 14));
}

#[test]
fn invalid_vectors_close_with_a_typed_error() {
    use FrameErrorKind::*;
    for (case, bytes) in vectors("vrift").iter().filter(|(case, _)| case["valid"] == false) {
        let fault = match case["name"].as_str().unwrap() {
            "bad_magic" => Fault::Frame(BadMagic { protocol: "vrift", expected: b"VR" }),
            "bad_version_3" => Fault::Frame(BadVersion { found: 3, expected: 4 }),
            "bad_type_3" => Fault::Frame(BadType { found: 3 }),
            "length_over_cap_header_only" => {
                Fault::Frame(TooLarge { size: (32 << 20) + 1, limit: 32 << 20 })
            }
            "truncated_payload" => Fault::Frame(Truncated { held: bytes.len() }),
            "heartbeat_with_payload" => {
                Fault::Frame(BadHeader { reason: "a heartbeat declares a payload" })
            }
            "response_type_sent_by_client" => Fault::Protocol(ProtocolErrorKind::Unexpected),
            _ => Fault::Protocol(ProtocolErrorKind::Malformed),
        };
        let heard = hear(daemon, bytes);
        assert_eq!((heard.fault(), heard.output), (Some(fault), vec![]), "{case}");
    }
}

#[test]
fn archive_is_read_at_any_alignment() {
    let request = Request::CasInsert { hash: [7; 32], size: u64::MAX };
    for offset in 0..16 {
        let padded = bytes::Bytes::from([vec![0; offset], archive(&request)].concat());
        assert_eq!(Body::new(Format::Custom, padded.slice(offset..)).decode(), Ok(request.clone()));
    }
}

#[test]
fn reader_takes_what_upstream_takes() {
    let get = |path: &str| Request::ManifestGet { path: path.into() };
    for (payload, request) in [
        (laid_out(b"", "06aaaaaa 2f61ff62 63ffffff aa"), get("/a")),
        (laid_out(b"unused..", "01"), Request::Status),
        (laid_out(b"/a/b/c.de???????", "06000000 89000000 ecffffff"), get("/a/b/c.de")),
        ([laid_out(b"", "06"), laid_out(b"", "01")].concat(), Request::Status),
    ] {
        assert_eq!(hear(daemon, &frame(REQUEST, 1, &payload)).calls()[0].decode(), Ok(request));
    }
}

#[test]
fn reader_refuses_what_upstream_refuses() {
    let text = b"0123456789abcdefghijklmn";
    let rename = |slots| laid_out(text, &format!("09000000 {slots}"));
    let read = |payload| Body::new(Format::Custom, payload).decode::<Request>();
    assert!(read(rename("89000000 e4ffffff 89000000 e5ffffff")).is_ok());
    assert!(read(laid_out(&[0xff; 16], "02000000 ecffffff 01000000 ecffffff 00000000")).is_ok());
    for (why, payload) in [
        ("too short", vec![1; 64]),
        ("bool above 1", laid_out(b"", "05000000 ffffffff ffffffff 02")),
        ("marker above 1", laid_out(b"", "05000000 ffffffff ffffffff 00000000 02")),
        ("not UTF-8", laid_out(b"", "06000000 c328ffff ffffffff")),
        ("long form of 8 bytes", laid_out(b"01234567", "06000000 88000000 f4ffffff")),
        ("target in the root", laid_out(b"", "06000000 89000000 08000000")),
        ("targets overlap", rename("89000000 e4ffffff 89000000 e4ffffff")),
        ("targets out of order", rename("89000000 edffffff 89000000 dcffffff")),
        ("list misaligned", laid_out(&[0xff; 16], "02000000 edffffff 01000000 f4ffffff 00000000")),
        (
            "empty list out of order",
            laid_out(&[0xff; 16], "02000000 ecffffff 01000000 e4ffffff 00000000"),
        ),
        ("count beyond the data", laid_out(b"", "0f000000 fcffffff ffffffff")),
    ] {
        assert_eq!(
            read(payload).map_err(|error| error.kind()),
            Err(CodecErrorKind::Malformed),
            "{why}"
        );
    }
}

#[test]
fn undecodable_response_fails_one_call_and_a_request_from_the_server_closes() {
    for root in ["0e", "0d000000 08"] {
        let heard = hear(|| waiting(1), &frame(RESPONSE, 1, &laid_out(b"", root)));
        assert!(matches!(heard.fault(), Some(Fault::BadReply(_))), "{root}");
    }
    let heard = hear(|| waiting(1), &frame(REQUEST, 1, &laid_out(b"", "01")));
    assert_eq!(heard.fault(), Some(Fault::Protocol(ProtocolErrorKind::Unexpected)));
}

#[test]
fn ids_wrap_through_zero_and_heartbeats_take_one() {
    let mut conn = client(Vrift::new(), u32::MAX.into());
    conn.call("Status", &(), T0).unwrap();
    let zero = conn.call("Status", &(), T0).unwrap();
    conn.ping(T0).unwrap();
    let [last, first] = [u32::MAX.into(), 0].map(|id| frame(REQUEST, id, &laid_out(b"", "01")));
    assert_eq!(conn.output(), [last, first, frame(HEARTBEAT, 1, b"")].concat());
    conn.handle_input(
        &[frame(HEARTBEAT, 0, b""), frame(RESPONSE, 0, &laid_out(b"", "03"))].concat(),
        T0,
    );
    let (id, result) = next_reply(&mut conn);
    assert_eq!((id, result.unwrap().decode()), (zero, Ok(Response::CasAck)));
}

fn ack(compatible: bool) -> Response {
    Response::HandshakeAck { server_version: "7.4".into(), protocol_version: 4, compatible }
}

#[test]
fn server_answers_every_handshake_in_its_turn_and_stays_open() {
    let mut conn = server(Vrift::new().with_version("7.4"));
    conn.handle_input(&frame(REQUEST, 9, &archive(&Request::Status)), T0);
    let slow = next_call(&mut conn);
    let mut due = frame(RESPONSE, 9, &archive(&Response::CasAck));
    for (protocol_version, compatible) in [(0, false), (1, true), (4, true), (5, false)] {
        let handshake = Request::Handshake { client_version: "x".into(), protocol_version };
        conn.handle_input(&frame(REQUEST, 3, &archive(&handshake)), T0);
        due.extend(frame(RESPONSE, 3, &archive(&ack(compatible))));
    }
    conn.reply(slow.id(), &Response::CasAck, T0).unwrap();
    assert_eq!((events(&mut conn), conn.output()), (vec![], &*due));
}

#[test]
fn client_can_open_with_a_handshake() {
    let greeting = || {
        let dialect = Vrift::new().with_handshake(true).with_version("7.3.1");
        let mut conn = Connection::client(dialect, Config::default(), T0);
        conn.call("Status", &(), T0).unwrap();
        assert_eq!(take_output(&mut conn, T0), vectors("vrift")[0].1);
        conn
    };
    let mut conn = greeting();
    conn.handle_input(&frame(RESPONSE, 1, &archive(&ack(true))), T0);
    assert_eq!(conn.peer_hello().unwrap().body.decode(), Ok(ack(true)));
    assert_eq!(conn.output(), frame(REQUEST, 2, &laid_out(b"", "01")));

    let heard = hear(greeting, &frame(RESPONSE, 1, &archive(&ack(false))));
    assert!(
        matches!(heard.events.last(), Some(Event::Closed(CloseReason::Refused(why))) if why.contains("7.4"))
    );
    assert_eq!(heard.output, b"");
    let heard = hear(greeting, &frame(RESPONSE, 1, &archive(&Response::CasAck)));
    assert_eq!(heard.fault(), Some(Fault::Protocol(ProtocolErrorKind::Unexpected)));
}

#[test]
fn call_takes_a_request_or_its_fields_and_nothing_else() {
    let request = Request::ManifestRemove { path: "/a/b/c.de".into() };
    let mut conn = client(Vrift::new(), 10);
    conn.call("ManifestRemove", &json!({ "path": "/a/b/c.de" }), T0).unwrap();
    conn.call("ManifestRemove", &request, T0).unwrap();
    conn.call("", &value(&request), T0).unwrap();
    let payload = laid_out(b"/a/b/c.de\0\0\0\0\0\0\0", "08000000 89000000 ecffffff");
    assert_eq!(
        take_output(&mut conn, T0),
        [10, 11, 12].map(|id| frame(REQUEST, id, &payload)).concat()
    );

    for (refused, why) in [
        (conn.call("ManifestGet", &request, T0), "sent as `ManifestGet`"),
        (conn.call("Launch", &(), T0), "unknown variant `Launch`"),
        (conn.call("ManifestGet", &json!({ "paht": "/" }), T0), "unknown field `paht`"),
        (conn.call("ManifestGet", &(), T0), "missing field `path`"),
        (conn.call("", &Request::CasSweep { bloom_filter: vec![] }, T0), "`bloom_filter` is empty"),
    ] {
        assert!(
            matches!(&refused, Err(SendError::Codec(error)) if error.to_string().contains(why)),
            "{refused:?}"
        );
    }
    assert_eq!(conn.output(), b"");
}

#[test]
fn error_kinds_have_their_byte_exit_code_and_errno() {
    let kinds = [
        ("NotFound", 2, 2),
        ("PermissionDenied", 77, 13),
        ("InvalidPath", 22, 22),
        ("WorkspaceNotRegistered", 2, 2),
        ("IngestFailed", 79, 5),
        ("IoError", 1, 5),
        ("LockFailed", 78, ErrorKind::LockFailed.errno()),
        ("Internal", 1, 5),
    ];
    for (byte, (name, exit_code, errno)) in kinds.into_iter().enumerate() {
        let kind = ErrorKind::from_name(name).unwrap();
        assert_eq!((kind.exit_code(), kind.errno(), value(&kind)), (exit_code, errno, json!(name)));
        let (mut conn, call) = asked(1);
        conn.fail(call, &Failure::new("m").with_code(name), T0).unwrap();
        let root = format!("0d000000 {byte:02x}000000 6dffffff ffffffff");
        assert_eq!(conn.output(), frame(RESPONSE, 1, &laid_out(b"", &root)));
    }
    #[cfg(unix)]
    assert_eq!(
        std::io::Error::from_raw_os_error(ErrorKind::LockFailed.errno()).kind(),
        std::io::ErrorKind::WouldBlock
    );
}

#[test]
fn failure_without_a_known_code_goes_out_by_its_kind() {
    let typed = Error::new(ErrorKind::NotFound, "m").with_path("/x");
    for (failure, error) in [
        (Failure::new("m").with_code("Unheard"), Error::new(ErrorKind::Internal, "m")),
        (Failure::of(FailureKind::Forbidden, "m"), Error::new(ErrorKind::PermissionDenied, "m")),
        (typed.clone().into(), typed),
    ] {
        let (mut conn, call) = asked(1);
        conn.fail(call, &failure, T0).unwrap();
        assert_eq!(conn.output(), frame(RESPONSE, 1, &archive(&Response::Error(error))));
    }
}

#[test]
fn hash_may_be_given_in_hex() {
    let get = |hash: &str| json_body(&format!(r#"{{"CasGet":{{"hash":"{hash}"}}}}"#)).decode();
    assert_eq!(
        get(&"a0Ff".repeat(16)),
        Ok(Request::CasGet { hash: [[0xa0, 0xff]; 16].concat().try_into().unwrap() })
    );
    for wrong in ["a0".repeat(31), "a0".repeat(33), "+1".repeat(32), "é".repeat(32)] {
        assert_eq!(get(&wrong).unwrap_err().to_string(), "a hash is 64 hex digits, or 32 numbers");
    }

    let hash = "07".repeat(32);
    let entry = format!(r#"{{"content_hash":"{hash}","size":0,"mtime":0,"mode":0,"flags":0}}"#);
    let ack = json_body(&format!(r#"{{"ManifestAck":{{"entry":{entry}}}}}"#)).decode();
    let entry = Some(VnodeEntry { content_hash: [7; 32], ..VnodeEntry::default() });
    assert_eq!(ack, Ok(Response::ManifestAck { entry }));
}
