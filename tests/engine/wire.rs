//! The literal bytes of every kind of frame, and what a reader does with odd ones.

use hailwire::codec::CodecErrorKind;
use hailwire::frame::FrameErrorKind;
use hailwire::*;

use crate::support::*;
use crate::{call_frame, frame, open, open_with};

#[track_caller]
fn assert_frame(bytes: Vec<u8>, header: &str, payload: &[u8]) {
    let expected = [&hex::decode(header.replace(' ', "")).unwrap(), payload].concat();
    assert_eq!(bytes.escape_ascii().to_string(), expected.escape_ascii().to_string());
}

#[test]
fn hello_welcome_and_goodbye() {
    let server = Config::default().with_capabilities(["scan"]);
    let mut pair =
        Pair::new(Hail::json().with_name("cli"), Hail::json(), [Config::default(), server]);
    assert_frame(
        pair.upstream(),
        "8948 01 00 00000000 0000 0000009c",
        br#"{"hail":[1,1],"versions":[1,1],"name":"cli","format":"json","capabilities":[],"pings":true,"max_frame":16777216,"max_in_flight":1024,"stream_window":262144}"#,
    );
    assert_frame(
        pair.downstream(),
        "8948 02 00 00000000 0000 00000095",
        br#"{"hail":[1,1],"versions":[1,1],"format":"json","capabilities":["scan"],"pings":true,"max_frame":16777216,"max_in_flight":1024,"stream_window":262144}"#,
    );
    pair.client.close("done", T0);
    assert_frame(pair.upstream(), "8948 04 00 00000000 0000 00000011", br#"{"reason":"done"}"#);
}

#[test]
fn refusal() {
    let mut pair = Pair::new(Hail::json().with_versions(2..=3), Hail::json(), Default::default());
    pair.upstream();
    assert_frame(
        pair.downstream(),
        "8948 03 00 00000000 0000 0000004e",
        br#"{"reason":"no version in common: the client speaks 2 to 3, the server 1 to 1"}"#,
    );
}

#[test]
fn call_item_credit_and_reply() {
    let mut pair = open_with(Config::default().with_stream_window(128));
    pair.client.call("add", &[1, 2], T0).unwrap();
    assert_frame(pair.upstream(), "8948 05 00 00000001 0008 0000000d", b"\0\0\x75\x30\x03add[1,2]");
    let call = next_call(&mut pair.server);
    pair.server.send_item(call.id(), &50, T0).unwrap();
    assert_frame(pair.downstream(), "8948 09 00 00000001 0000 00000002", b"50");
    events(&mut pair.client);
    assert_frame(pair.upstream(), "8948 0a 00 00000001 0004 00000004", b"\0\0\0\x42");
    pair.server.reply(call.id(), &3, T0).unwrap();
    assert_frame(pair.downstream(), "8948 06 00 00000001 0000 00000001", b"3");
}

#[test]
fn error() {
    let mut pair = open();
    pair.client.call("m", &(), T0).unwrap();
    pair.upstream();
    let (call, failure) =
        (next_call(&mut pair.server), Failure::new("full").with_code(28).with_data(&["/srv"]));
    pair.server.fail(call.id(), &failure, T0).unwrap();
    assert_frame(
        pair.downstream(),
        "8948 07 00 00000001 0031 00000039",
        br#"{"kind":"application","message":"full","code":28}["/srv"]"#,
    );
    assert_eq!(next_reply(&mut pair.client).1, Err(CallError::Failed(failure)));
}

#[test]
fn event_cancel_ping_pong_and_lost() {
    let mut pair = open();
    pair.client.ping(T0).unwrap();
    assert_frame(pair.upstream(), "8948 0c 00 00000001 0000 00000000", b"");
    assert_frame(pair.downstream(), "8948 0d 00 00000001 0000 00000000", b"");
    pair.client.notify("tick", &true, T0).unwrap();
    assert_frame(pair.upstream(), "8948 08 00 00000000 0005 00000009", b"\x04ticktrue");
    let id = pair.client.call("m", &(), T0).unwrap();
    pair.upstream();
    pair.client.cancel(id, T0);
    assert_frame(pair.upstream(), "8948 0b 00 00000002 0000 00000000", b"");
    pair.server.report_lost(T0).unwrap();
    assert_frame(pair.downstream(), "8948 0e 00 00000000 0008 00000008", b"\0\0\0\0\0\0\0\x01");
}

#[test]
#[cfg(feature = "cbor")]
fn server_answers_in_the_format_that_the_client_chose() {
    let mut pair = Pair::new(Hail::cbor(), Hail::json(), Default::default());
    pair.exchange();
    pair.client.call("add", &[1, 2], T0).unwrap();
    assert_frame(
        pair.upstream(),
        "8948 05 01 00000001 0008 0000000b",
        b"\0\0\x75\x30\x03add\x82\x01\x02",
    );
    assert_eq!(pair.server.poll_event(), Some(Event::Open));
    let call = next_call(&mut pair.server);
    assert_eq!(call.decode(), Ok((1, 2)));
    pair.server.reply(call.id(), &3, T0).unwrap();
    assert_frame(pair.downstream(), "8948 06 01 00000001 0000 00000001", b"\x03");
}

#[test]
fn later_kinds_flags_and_fields_are_passed_over() {
    let mut server = Connection::server(Hail::json(), Config::default(), T0);
    let mut call = frame(5, 9, b"\0\0\0\0\x01m and more", b"7");
    call[3] = 0x80;
    let hello = frame(1, 0, b"new", br#"{"hail":[1,4],"colour":"teal"}"#);
    server.handle_input(
        &[frame(200, 0, b"", b"?"), hello, frame(128, 1, b"x", b"y"), call].concat(),
        T0,
    );
    assert_eq!(server.poll_event(), Some(Event::Open));
    let call = next_call(&mut server);
    assert_eq!((call.method(), call.decode()), ("m", Ok(7)));
}

#[test]
fn bad_frame_names_its_cause_after_the_good_ones_and_ends_every_call() {
    let mut oversize = frame(8, 0, b"", b"");
    oversize[10..].copy_from_slice(&((16u32 << 20) + 1).to_be_bytes());
    let mut overlong_head = frame(8, 0, b"\x01e", b"");
    overlong_head[9] = 3;
    for (bad, cause) in [
        (
            b"Listening on port 80\n".to_vec(),
            "got \"Listening on p\": is the peer printing to its output?",
        ),
        (frame(15, 0, b"", b""), "unknown frame type 15"),
        (frame(0, 0, b"", b""), "unknown frame type 0"),
        (oversize, "a frame of 16777217 bytes is over the limit of 16777216 (max_frame)"),
        (overlong_head, "the head is longer than the payload"),
        (frame(5, 1, b"\0\0\0\0\x09m", b""), "the head is too short"),
        (frame(8, 0, b"\x01\xff", b""), "not UTF-8"),
        (frame(2, 0, b"", b"{}"), "repeated its handshake"),
        (frame(8, 0, b"\x01e", b"1")[..15].to_vec(), "the stream ended 15 bytes into a frame"),
    ] {
        let mut pair = open();
        let id = pair.client.call("m", &(), T0).unwrap();
        pair.upstream();
        pair.client.handle_input(&[frame(8, 0, b"\x01e", b"1"), bad].concat(), T0);
        pair.client.handle_eof(T0);
        let events = events(&mut pair.client);
        let [Event::Notification(_), reply, Event::Closed(reason)] = &events[..] else {
            panic!("{events:?}")
        };
        assert_eq!(*reply, Event::Reply { id, result: Err(CallError::Closed(reason.clone())) });
        assert!(reason.to_string().contains(cause), "{reason}");
        assert_eq!(std::io::Error::from(reason.clone()).kind(), std::io::ErrorKind::InvalidData);
    }
}

#[test]
fn framing_error_gives_the_stream_offset() {
    let mut pair = open();
    let offset = pair.client.counters().bytes_received;
    pair.client.handle_input(&frame(99, 0, b"", b""), T0);
    let Some(CloseReason::Frame(error)) = pair.client.close_reason() else { panic!() };
    assert_eq!((error.kind(), error.offset()), (&FrameErrorKind::BadType { found: 99 }, offset));
}

#[test]
fn broken_or_deep_body_fails_only_its_own_call() {
    let mut pair = open_with(Config::default().with_max_depth(2));
    for (id, (body, kind)) in
        [("{", CodecErrorKind::Malformed), ("[[[]]]", CodecErrorKind::TooDeep)]
            .into_iter()
            .enumerate()
    {
        pair.server.handle_input(&call_frame(id as u32, body.as_bytes()), T0);
        assert_eq!(
            next_call(&mut pair.server).decode::<serde_json::Value>().unwrap_err().kind(),
            kind
        );
    }
    let id = pair.client.call("m", &(), T0).unwrap();
    pair.client.handle_input(&frame(7, 1, b"oops", b""), T0);
    assert!(
        matches!(next_reply(&mut pair.client), (ended, Err(CallError::BadReply(_))) if ended == id)
    );
    assert_eq!([pair.client.state(), pair.server.state()], [State::Open; 2]);
}

#[test]
fn peer_text_cannot_steer_a_terminal() {
    let mut pair = open();
    pair.server.close("bye\x1b[2J", T0);
    pair.downstream();
    assert_eq!(
        pair.client.close_reason().unwrap().to_string(),
        r"the peer said goodbye: bye\u{1b}[2J"
    );
}
