//! A shim's registration, and the stream that follows it.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::time::Duration;

use hailwire::dialect::lsp::{Lsp, exit_status};
use hailwire::dialect::mcp::Mcp;
use hailwire::dialect::sqry::{ShimProtocol, ShimRegister, Sqry};
use hailwire::{CallError, CloseReason, Config, Connection, Endpoint, Event, SendError, blocking};
use serde_json::{Value, json};

use crate::script::*;
use crate::support::{Pair, T0, events, next_reply, take_output};

const REGISTER: &str = r#"{"protocol":"lsp","pid":7}"#;
const ACCEPTED: &str = r#"{"accepted":true,"daemon_version":"33.0.1","envelope_version":1}"#;

fn shim(protocol: ShimProtocol) -> Sqry {
    Sqry::new().with_shim(protocol, 7)
}

fn with_inners(sqry: Sqry) -> Sqry {
    sqry.with_inner(ShimProtocol::Lsp, Lsp::new()).with_inner(ShimProtocol::Mcp, Mcp::new())
}

#[test]
fn raw_shim_hands_over_the_bytes_behind_the_handshake() {
    let ends: [(fn() -> Connection, _); 2] =
        [(|| server(Sqry::new()), REGISTER), (|| client(shim(ShimProtocol::Lsp)), ACCEPTED)];
    for (fresh, frame) in ends {
        let rest = b"Content-Length: 2\r\n\r\n{}";
        let bytes = [&framed(&fresh(), frame)[..], rest].concat();
        for cut in 0..bytes.len() {
            let mut conn = fresh();
            conn.handle_input(&bytes[..cut], T0);
            conn.handle_input(&bytes[cut..], T0);
            assert_eq!(said(&mut conn).len(), 1);
            assert_eq!(events(&mut conn), [Event::Open, Event::Closed(CloseReason::Switched)]);
            assert_eq!(conn.take_unread(), &rest[..]);
            assert_eq!(text(&conn.peer_hello().unwrap().body), frame);
        }
    }
}

#[test]
fn raw_shim_has_no_calls_of_its_own() {
    let mut conn = client(shim(ShimProtocol::Mcp));
    assert!(matches!(conn.call("m", &(), T0), Err(SendError::Unsupported(_))));
    assert!(matches!(conn.notify("m", &(), T0), Err(SendError::Unsupported(_))));
    assert_eq!(said(&mut conn), [r#"{"protocol":"mcp","pid":7}"#]);
}

#[test]
fn one_server_value_takes_hellos_and_both_shims_with_their_early_calls() {
    let daemon = with_inners(Sqry::new());
    for (client, name, call) in [
        (Sqry::new(), "sqry", r#""method":"early","params":null}"#),
        (shim(ShimProtocol::Lsp), "lsp", r#""method":"early"}"#),
        (shim(ShimProtocol::Mcp), "mcp", "\"method\":\"early\"}\n"),
    ] {
        let mut pair = Pair::new(with_inners(client), daemon.clone(), Default::default());
        pair.client.call("early", &(), T0).unwrap();
        let wire: Vec<u8> = (0..3).flat_map(|_| (pair.upstream(), pair.downstream()).0).collect();
        assert!(wire.ends_with(call.as_bytes()), "{}", wire.escape_ascii());
        assert_eq!([pair.client.rules().name, pair.server.rules().name], [name; 2]);

        assert_eq!(
            [pair.client.poll_event(), pair.server.poll_event()],
            [Some(Event::Open), Some(Event::Open)]
        );
        let call = the_call(events(&mut pair.server));
        pair.server.reply(call.id(), &json!({"n": 1}), T0).unwrap();
        pair.downstream();
        assert_eq!(
            the_reply(events(&mut pair.client)).unwrap().decode::<Value>(),
            Ok(json!({"n": 1}))
        );
    }
}

#[test]
fn inner_dialect_reads_what_came_with_the_registration() {
    let fresh = || server(with_inners(Sqry::new()));
    let initialize = take_output(&mut client(Lsp::new()), T0);
    let (conn, events) = feed_every_way(fresh, &[framed(&fresh(), REGISTER), initialize].concat());
    assert_eq!(events, [Event::Open]);
    let rest = conn.output().strip_prefix(&framed(&fresh(), ACCEPTED)[..]).unwrap();
    assert!(rest.starts_with(b"Content-Length: "), "{}", rest.escape_ascii());
}

#[test]
fn inner_dialect_says_the_goodbye() {
    let mut pair = Pair::open(with_inners(shim(ShimProtocol::Lsp)));
    pair.client.close("", T0);
    pair.exchange();
    assert_eq!(exit_status(pair.server.close_reason().unwrap()), 0);
}

#[test]
fn malformed_registration_is_refused_in_an_ack() {
    for (frame, why) in [
        (r#"{"protocol":"LSP","pid":7}"#, "unknown variant `LSP`, expected `lsp` or `mcp`"),
        (r#"{"protocol":"lsp","pid":null}"#, "invalid type: null, expected u32"),
    ] {
        let mut conn = server(Sqry::new());
        let reason = format!("invalid ShimRegister: {why}");
        let ack = format!(
            r#"{{"accepted":false,"daemon_version":"33.0.1","reason":"{reason}","envelope_version":1}}"#
        );
        assert_eq!(answers(&mut conn, frame), [ack]);
        assert_eq!(events(&mut conn), [Event::Closed(CloseReason::Refused(reason))]);
    }
}

#[test]
fn limit_is_shared_by_clones_and_a_dropped_shim_frees_its_place() {
    let daemon = with_inners(Sqry::new()).with_max_shims(2);
    let connect = |client: Sqry| {
        let mut pair = Pair::new(with_inners(client), daemon.clone(), Default::default());
        pair.client.call("early", &(), T0).unwrap();
        pair.exchange();
        pair
    };
    let first = connect(shim(ShimProtocol::Lsp));
    let others = [connect(shim(ShimProtocol::Mcp)), connect(Sqry::new())];
    assert!(others.iter().all(|pair| pair.client.peer_hello().is_some()));

    let full = CloseReason::Refused("shim registry full (2 / 2)".into());
    for _ in 0..2 {
        let mut refused = connect(shim(ShimProtocol::Lsp));
        let (_, result) = next_reply(&mut refused.client);
        assert_eq!(result, Err(CallError::Closed(full.clone())));
    }
    drop(first);
    assert!(connect(shim(ShimProtocol::Lsp)).client.peer_hello().is_some());
}

#[test]
fn server_learns_who_a_raw_shim_is() {
    let mut conn = server(Sqry::new().with_inner(ShimProtocol::Mcp, Mcp::new()));
    assert_eq!(answers(&mut conn, REGISTER), [ACCEPTED]);
    let register = conn.peer_hello().unwrap().body.decode();
    assert_eq!(register, Ok(ShimRegister::new(ShimProtocol::Lsp, 7)));
}

#[test]
fn raw_shim_goes_on_over_its_socket() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut shim = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
    let register = framed(&server(Sqry::new()), REGISTER);
    shim.write_all(&[&register[..], b"early"].concat()).unwrap();

    let (mut socket, _) = listener.accept().unwrap();
    let patient = Config::default().with_handshake_timeout(Duration::MAX);
    let endpoint = Endpoint::new(Sqry::new()).with_config(patient);
    let peer = blocking::server(socket.try_clone().unwrap(), endpoint).unwrap();
    assert_eq!(peer.closed(), CloseReason::Switched);

    shim.write_all(b", late").unwrap();
    shim.shutdown(Shutdown::Write).unwrap();
    let mut stream = peer.take_unread().to_vec();
    socket.read_to_end(&mut stream).unwrap();
    assert_eq!(stream, b"early, late");

    socket.write_all(b"back").unwrap();
    let expected = [&framed(&server(Sqry::new()), ACCEPTED)[..], b"back"].concat();
    let mut received = vec![0; expected.len()];
    shim.read_exact(&mut received).unwrap();
    assert_eq!(received, expected);
}
