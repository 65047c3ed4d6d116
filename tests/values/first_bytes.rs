//! A byte-order mark, or another dialect, at the start of a stream.

use hailwire::dialect::sqry::{ShimProtocol, Sqry};
use hailwire::dynamic::{AnyDialect, DialectName};
use hailwire::frame::{ByteOrder, Decoder, Framing};
use hailwire::{Config, Connection, Event, State};
use serde_json::json;

use crate::dialect;
use crate::support::*;

const MARK: &[u8] = b"\xef\xbb\xbf";

/// Two ends, of which the client has made a call.
fn calling(name: &str) -> Pair {
    let mut pair = Pair::new(dialect(name), dialect(name), Default::default());
    pair.client.call("Status", &(), T0).unwrap();
    pair
}

#[test]
fn mark_costs_neither_end_its_first_frame_however_it_is_split() {
    for name in DialectName::ALL.iter().map(ToString::to_string) {
        for split in 0..=MARK.len() {
            let mut pair = calling(&name);
            let opening = take_output(&mut pair.client, T0);
            pair.server.handle_input(&MARK[..split], T0);
            pair.server.handle_input(&[&MARK[split..], &opening].concat(), T0);
            MARK.iter().for_each(|byte| pair.client.handle_input(&[*byte], T0));
            let (mut answered, mut results) = (0, Vec::new());
            for _ in 0..3 {
                for event in events(&mut pair.server).into_iter().chain(events(&mut pair.client)) {
                    match event {
                        Event::Open => {}
                        Event::Call(call) => {
                            pair.server.fail(call.id(), &"heard".into(), T0).unwrap();
                            answered += 1;
                        }
                        Event::Reply { result, .. } => {
                            results.push(result.unwrap_err().to_string())
                        }
                        other => panic!("{name}: {other:?}"),
                    }
                }
                pair.exchange();
            }
            assert!(answered == 1 && results[0].contains("heard"), "{name}: {results:?}");
        }
    }
}

#[test]
fn length_that_looks_like_a_mark_is_a_length() {
    let mut decoder = Decoder::new(Framing::length_prefix(ByteOrder::Little));
    decoder.handle_input(&[MARK, &vec![0; 1 + 0xbf_bbef]].concat());
    assert_eq!(decoder.poll_frame().unwrap().unwrap().payload().len(), 0xbf_bbef);
}

#[test]
fn mark_counts_in_offsets_and_is_data_in_a_later_frame() {
    let mut decoder = Decoder::new(Framing::lines());
    decoder.handle_input(&[MARK, b"a\n", MARK, b"\n"].concat());
    let [first, second] = [(); 2].map(|()| decoder.poll_frame().unwrap().unwrap());
    assert_eq!((first.offset(), first.payload(), second.payload()), (3, &b"a"[..], MARK));
}

#[test]
fn stream_of_only_a_mark_ends_cleanly_and_half_of_one_does_not() {
    for (bytes, is_clean) in [(MARK, true), (&MARK[..2], false)] {
        let mut decoder = Decoder::new(Framing::content_length());
        decoder.handle_input(bytes);
        decoder.handle_eof();
        assert_eq!(decoder.poll_frame().is_ok(), is_clean);
    }
}

#[test]
fn mark_before_every_line_of_json_is_passed_over() {
    for name in ["jsonrpc", "shepherd", "ndjson"] {
        let mut pair = crate::open(name);
        for _ in 0..2 {
            pair.client.call("m", &(), T0).unwrap();
            pair.server.handle_input(&[MARK, &take_output(&mut pair.client, T0)].concat(), T0);
            assert_eq!(next_call(&mut pair.server).method(), "m");
        }
    }
}

#[test]
fn mark_may_open_the_stream_of_a_sqry_shim() {
    let shim =
        Connection::client(Sqry::new().with_shim(ShimProtocol::Lsp, 1), Config::default(), T0);
    let editor = Connection::client(dialect("lsp"), Config::default(), T0);
    let mut server = Connection::server(dialect("sqry"), Config::default(), T0);
    server.handle_input(&[shim.output(), MARK, editor.output()].concat(), T0);
    events(&mut server);
    assert_eq!(server.counters().frames_received, 2);
    assert_ne!(server.state(), State::Closing);
}

/// All that a server has to say against a stream.
fn complaints(server: AnyDialect, stream: &[u8]) -> String {
    let mut server = Connection::server(server, Config::default(), T0);
    server.handle_input(stream, T0);
    server.handle_eof(T0);
    let mut seen = events(&mut server);
    take_output(&mut server, T0);
    seen.extend(events(&mut server));
    let complaints = seen.iter().filter_map(|event| match event {
        Event::Skipped(error) => Some(format!("{error}\n")),
        Event::Closed(reason) => Some(format!("{reason}\n")),
        _ => None,
    });
    complaints.collect()
}

#[test]
fn first_bytes_of_another_dialect_get_it_named() {
    let names =
        ["hail", "jsonrpc", "lsp", "yerd", "sqry", "shepherd", "ndjson", "vrift", "griffon"];
    for theirs in names {
        let stream = take_output(&mut calling(theirs).client, T0);
        for ours in names.into_iter().filter(|ours| *ours != theirs) {
            let said = complaints(dialect(ours), &stream);
            assert!(said.contains(&format!("does the peer speak {theirs}")), "{ours}: {said}");
        }
        let said = complaints(dialect(theirs), &stream[..stream.len() - 2]);
        assert!(!said.contains("does the peer speak"), "{said}");
    }
}

#[test]
fn only_the_first_frame_is_suspected() {
    let stream = format!("{}\nContent-Length: 2\n", json!({ "jsonrpc": "2.0", "method": "m" }));
    let said = complaints(dialect("jsonrpc"), stream.as_bytes());
    assert!(said.contains("Content-Length") && !said.contains("speak"), "{said}");
}
