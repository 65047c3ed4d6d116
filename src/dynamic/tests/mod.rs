mod hex;

use std::prelude::rust_2024::*;
use std::{format, panic};

use super::*;
use crate::{CallError, Config, Connection, Event, Failure, FailureKind, Instant, Side};

const NOW: Instant = Instant::ZERO;

fn json(text: &str) -> Json {
    text.parse().unwrap()
}

/// A client and a server, with all that each has sent.
struct Pair {
    ends: [Connection; 2],
    sent: [Vec<u8>; 2],
}

impl Pair {
    fn new(client: AnyDialect) -> Self {
        let server = Connection::server(AnyDialect::new(client.name()), Config::default(), NOW);
        let client = Connection::client(client, Config::default(), NOW);
        Self { ends: [client, server], sent: Default::default() }
    }

    /// Moves bytes until the end at `index` has an event that `pick` wants.
    fn wait<T>(&mut self, index: usize, pick: impl Fn(Event) -> Option<T>) -> T {
        for from in [0, 1].repeat(8) {
            let bytes = self.ends[from].output().to_vec();
            self.ends[from].consume_output(bytes.len(), NOW);
            self.ends[1 - from].handle_input(&bytes, NOW);
            self.sent[from].extend(bytes);
            if let Some(found) =
                core::iter::from_fn(|| self.ends[index].poll_event()).find_map(&pick)
            {
                return found;
            }
            while self.ends[1 - index].poll_event().is_some() {}
        }
        panic!("the event never came");
    }

    /// Calls, and answers with what `answer` makes of the method and parameters that arrived.
    fn call(
        &mut self,
        (method, params): &(&str, Json),
        answer: impl Fn(&str, Json) -> Result<Json, Failure>,
    ) -> Result<Json, CallError> {
        self.ends[0].call(method, params, NOW).unwrap();
        let call =
            self.wait(1, |event| if let Event::Call(call) = event { Some(call) } else { None });
        match answer(call.method(), call.decode().unwrap()) {
            Ok(result) => self.ends[1].reply(call.id(), &result, NOW).unwrap(),
            Err(failure) => self.ends[1].fail(call.id(), &failure, NOW).unwrap(),
        }
        self.wait(0, |event| match event {
            Event::Reply { result, .. } => Some(result.map(|body| body.decode().unwrap())),
            _ => None,
        })
    }
}

/// A result and then a failure.
fn conversation(dialect: AnyDialect) -> Pair {
    let name = dialect.name();
    let (mut pair, sample) = (Pair::new(dialect), name.sample_call("né\n湖"));
    let result = pair.call(&sample, |method, params| {
        assert_eq!((method, &params), (sample.0, &sample.1), "{name}");
        Ok(name.echo(method, &params))
    });
    assert_eq!(result, Ok(name.echo(sample.0, &sample.1)), "{name}");
    assert!(result.unwrap().as_str().contains('湖'));
    let failed = pair.call(&sample, |_, _| Err(Failure::new("no luck")));
    assert!(matches!(failed, Err(CallError::Failed(it)) if it.message() == "no luck"), "{name}");
    pair
}

fn records(name: DialectName, from: Side, stream: &[u8]) -> Vec<Record> {
    let [whole, bytewise] = [stream.len().max(1), 1].map(|size| {
        let (mut capture, mut records) = (Capture::new(name, from), Vec::new());
        for chunk in stream.chunks(size).map(Some).chain([None]) {
            match chunk {
                Some(chunk) => capture.handle_input(chunk),
                None => capture.handle_eof(),
            }
            records.extend(core::iter::from_fn(|| capture.poll_record().unwrap()));
        }
        records
    });
    assert_eq!(whole, bytewise);

    let (mut encoder, mut again) = (Encoder::new(name, from), Vec::new());
    for record in &whole {
        assert_eq!(record.offset(), again.len() as u64);
        encoder.encode(&record.to_string(), &mut again).unwrap();
        let covered: Vec<_> = record.fields().into_iter().flat_map(|field| field.range).collect();
        assert_eq!(covered, Vec::from_iter(0..record.bytes().len()), "{record}");
    }
    assert_eq!(again, stream, "{name}");
    whole
}

fn kinds(records: &[Record]) -> Vec<&str> {
    records.iter().map(Record::kind).collect()
}

fn recognise(from: Side, stream: &[u8]) -> Vec<DialectName> {
    let [whole, bytewise] = [stream.len().max(1), 1].map(|size| {
        let mut recogniser = Recogniser::new(from);
        stream.chunks(size).for_each(|chunk| recogniser.handle_input(chunk));
        recogniser.handle_eof();
        recogniser.candidates().unwrap()
    });
    assert_eq!(whole, bytewise);
    whole
}

#[test]
fn every_dialect_is_spoken_captured_and_recognised() {
    for &name in DialectName::ALL {
        let Pair { sent, .. } = conversation(name.as_str().parse().unwrap());
        let expected = [
            (Side::Client, [Meaning::Call; 2]),
            (Side::Server, [Meaning::Reply, Meaning::Failure]),
        ];
        for ((from, meanings), stream) in expected.into_iter().zip(sent) {
            let records = records(name, from, &stream);
            let last: Vec<_> = records.iter().map(Record::meaning).collect();
            assert!(last.ends_with(&meanings), "{name}: {last:?}");
            assert!(records.iter().all(|it| !it.to_string().contains(r#""hex""#)), "{name}");
            let usual = if name == DialectName::HailCbor { DialectName::Hail } else { name };
            assert_eq!(recognise(from, &stream)[0], usual);
        }
    }
}

#[test]
fn damaged_capture_is_still_encoded_byte_for_byte() {
    for &name in DialectName::ALL {
        let Pair { sent, .. } = conversation(name.into());
        for (from, stream) in [Side::Client, Side::Server].into_iter().zip(sent) {
            for (at, flip) in (0..stream.len()).flat_map(|at| [(at, 0x02), (at, 0x80)]) {
                let mut damaged = stream.clone();
                damaged[at] ^= flip;
                let (mut capture, mut again) = (Capture::new(name, from), Vec::new());
                let mut encoder = Encoder::new(name, from);
                capture.handle_input(&damaged);
                capture.handle_eof();
                let end = loop {
                    match capture.poll_record() {
                        Ok(Some(record)) => {
                            encoder.encode(&record.to_string(), &mut again).unwrap()
                        }
                        Ok(None) => break damaged.len(),
                        Err(_) => break again.len(),
                    }
                };
                assert!(again == damaged[..end], "{name}, {flip:#x} at {at}");
            }
        }
    }
}

#[test]
fn event_arrives_as_it_was_sent() {
    for &name in DialectName::ALL {
        let mut pair = conversation(name.into());
        if !pair.ends[1].rules().notifies {
            continue;
        }
        if pair.ends[0].subscribe(true, NOW).is_ok() {
            pair.wait(0, |event| matches!(event, Event::Reply { .. }).then_some(()));
        }
        let (method, body) = name.sample_event("tick");
        pair.ends[1].notify(method, &body, NOW).unwrap();
        let got = pair.wait(0, |event| match event {
            Event::Notification(event) => Some((event.method().to_owned(), event.decode())),
            _ => None,
        });
        assert_eq!(got, (method.to_owned(), Ok(body)), "{name}");
    }
}

#[test]
fn cbor_keeps_64_bits_and_member_order() {
    let params = json(r#"{"z":18446744073709551615,"a":[-9223372036854775808,1.5,null]}"#);
    let mut pair = Pair::new(DialectName::HailCbor.into());
    assert_eq!(pair.call(&("echo", params.clone()), |_, params| Ok(params)), Ok(params));
}

#[test]
fn capture_follows_a_shim_into_its_protocol() {
    for protocol in ["lsp", "mcp"] {
        let hello = json(&format!(r#"{{"protocol":"{protocol}","pid":7}}"#));
        let Pair { sent, .. } = conversation(AnyDialect::new(DialectName::Sqry).with_hello(hello));
        let client = records(DialectName::Sqry, Side::Client, &sent[0]);
        assert_eq!(kinds(&client), ["shim_register", "call", "event", "call", "call"]);
        let server = records(DialectName::Sqry, Side::Server, &sent[1]);
        assert_eq!(kinds(&server), ["shim_ack", "reply", "reply", "failure"]);
        assert!(server[1].to_string().contains(&format!(r#""dialect":"{protocol}""#)));
    }
}

#[test]
fn empty_lines_padding_and_stray_text_survive_a_round_trip() {
    let stream =
        b"\n \r\n{ \"jsonrpc\": \"2.0\", \"method\": \"a\\/b\" }\r\nready\xff\n{\"id\":[]}\n\n";
    let records = records(DialectName::JsonRpc, Side::Client, stream);
    assert_eq!(kinds(&records), ["event", "invalid", "invalid", "blank"]);
    assert_eq!(records[0].message().as_str(), r#"{"jsonrpc":"2.0","method":"a/b"}"#);
    assert_eq!(records[1].error().unwrap().offset(), 44);
    assert_eq!(records[2].message().as_str(), r#"{"id":[]}"#);
}

#[test]
fn endless_empty_lines_are_not_held() {
    let records = records(DialectName::Ndjson, Side::Client, &[b'\n'; 10_000]);
    assert_eq!(records.iter().map(|it| it.bytes().len()).collect::<Vec<_>>(), [4096, 4096, 1808]);
}

#[test]
fn batch_shows_its_elements() {
    let stream = br#"[{"jsonrpc":"2.0","id":"a","method":"x"},{"jsonrpc":"2.0","method":"y"}]
"#;
    let elements: Vec<_> =
        records(DialectName::JsonRpc, Side::Client, stream)[0].elements().collect();
    assert_eq!(kinds(&elements), ["call", "event"]);
    assert_eq!(elements[0].id(), Some(&Json::from("a")));
    assert_eq!(elements[1].message().get("method"), Some("y".into()));
}

#[test]
fn edit_to_a_line_overrides_its_hex() {
    let line =
        records(DialectName::Yerd, Side::Client, b"\0\0\0\x0d{\"type\": \"a\"}")[0].to_string();
    let mut out = Vec::new();
    let edited = line.replace(r#"{"type":"a"}"#, r#"{"type":"b"}"#);
    Encoder::new(DialectName::Yerd, Side::Client).encode(&edited, &mut out).unwrap();
    assert_eq!(out, b"\0\0\0\x0c{\"type\":\"b\"}");
}

#[test]
fn hail_header_is_labelled_and_any_body_is_shown() {
    let stream = b"\x89H\x05\0\0\0\0\x07\0\x07\0\0\0\x09\0\0\x03\xe8\x02hi\xff\0";
    let record = records(DialectName::Hail, Side::Client, stream).remove(0);
    assert_eq!(record.message(), &json(r#"{"method":"hi","timeout_ms":1000,"body_hex":"ff00"}"#));
    let labels: Vec<_> =
        record.fields().iter().map(|it| format!("{}={}", it.name, it.value)).collect();
    assert_eq!(
        labels.join(" "),
        "magic=8948 kind=call flags=00 id=7 head length=7 length=9 timeout (ms)=1000 \
         name length=2 name=hi body=2 bytes"
    );
}

#[test]
fn recognition_names_every_candidate_or_none() {
    use DialectName::*;
    let line = b"starting up\n{\"jsonrpc\":\"2.0\",\"id\":1,\"result\":7}\n";
    assert_eq!(recognise(Side::Server, line), [JsonRpc, Mcp]);
    assert_eq!(recognise(Side::Client, b"\xbe\xef\x01\x03\0\0"), [Griffon]);
    assert_eq!(recognise(Side::Client, b"Content-Length: 9\r\n\r\n{"), [Lsp]);
    assert_eq!(recognise(Side::Client, b"GET / HTTP/1.1\r\n\r\n"), []);
    assert_eq!(recognise(Side::Client, b""), []);
}

#[test]
fn json_is_compact_and_keeps_what_matters() {
    let value =
        json("{ \"b\" : [1e400, -0, \"\\u0041\\/\\n\\\\\"],\r\n\"a\":\"x, y}\\ud83d\", \"b\": 2 }");
    assert_eq!(value.as_str(), r#"{"b":[1e400,-0,"A/\n\\"],"a":"x, y}\ud83d","b":2}"#);
    assert_eq!((value.get("b"), value.get("c")), (Some(json("2")), None));
    assert_eq!(Json::from("\u{1b}\u{7f}\u{9b}£").to_string(), r#""\u001b\u007f\u009b£""#);
    assert!("1 2".parse::<Json>().is_err());
}

#[test]
fn failure_has_a_json_form() {
    let failure = Failure::of(FailureKind::Busy, "later").with_code(-3).with_data(&[1]);
    let text = r#"{"kind":"busy","code":-3,"message":"later","data":[1]}"#;
    assert_eq!(Json::from_failure(&failure), json(text));
    assert_eq!(json(text).to_failure(), Ok(failure));
    assert_eq!(Json::from("no").to_failure(), Ok(Failure::new("no")));
    for bad in
        [r#"{"mesage":""}"#, r#"{"message":"","code":1.5}"#, r#"{"message":"","kind":""}"#, "1"]
    {
        assert!(json(bad).to_failure().is_err(), "{bad}");
    }
}

#[test]
fn translated_body_keeps_the_configured_depth() {
    let config = Config::default().with_max_depth(200);
    let mut server = Connection::server(AnyDialect::new(DialectName::Ndjson), config, NOW);
    let deep = format!(r#""a":{}{}"#, "[".repeat(150), "]".repeat(150));
    let line = format!("{{\"type\":\"request\",\"id\":1,\"command\":{{\"type\":\"m\",{deep}}}}}\n");
    server.handle_input(line.as_bytes(), NOW);
    assert_eq!(server.poll_event(), Some(Event::Open));
    let Some(Event::Call(call)) = server.poll_event() else { panic!() };
    assert_eq!(call.decode::<Json>().unwrap().as_str(), format!("{{{deep}}}"));
}
