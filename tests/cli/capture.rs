//! `decode` and `encode`.

use std::collections::BTreeMap;

use serde_json::value::RawValue;

use super::*;

const PING: &[u8] = b"\0\0\0\x0f{\"type\":\"ping\"}";
const PING_LINE: &str = r#"{"offset":0,"kind":"call","method":"ping","message":{"type":"ping"}}"#;
const YERD: [&str; 4] = ["-d", "yerd", "--from", "client"];

fn with(command: &'static str, options: &[&'static str]) -> Vec<&'static str> {
    [&[command][..], &YERD, options].concat()
}

/// A line of a vector file, with the text of each member.
struct Case {
    dialect: &'static str,
    members: BTreeMap<String, Box<RawValue>>,
}

impl Case {
    fn all() -> impl Iterator<Item = Self> {
        ["griffon", "lsp", "shepherd", "sqry", "vrift", "yerd"].into_iter().flat_map(|dialect| {
            let text = std::fs::read_to_string(in_repo(&format!("tests/vectors/{dialect}.jsonl")));
            let case = |line| Self { dialect, members: serde_json::from_str(line).unwrap() };
            text.unwrap().lines().map(case).collect::<Vec<_>>()
        })
    }

    fn get(&self, name: &str) -> Option<Value> {
        self.members.get(name).map(|raw| serde_json::from_str(raw.get()).unwrap())
    }

    fn text(&self, name: &str) -> String {
        self.get(name).and_then(|value| value.as_str().map(Into::into)).unwrap_or_default()
    }

    fn bytes(&self) -> Vec<u8> {
        hex::decode(self.text("hex")).unwrap()
    }

    fn run(&self, input: impl AsRef<[u8]>, args: &[&str]) -> Ran {
        let from = self.text("from");
        let mut args = [args, &["-d", self.dialect, "--from", &from]].concat();
        let name = self.text("name");
        if name.starts_with("request_") || name.starts_with("rpc_") {
            args.push("--established");
        }
        run_on(input, &args)
    }
}

#[test]
fn valid_vectors_decode_as_recorded_and_encode_to_the_same_bytes() {
    let mut count = 0;
    for case in Case::all().filter(|case| case.get("valid") == Some(true.into())) {
        let (name, decoded) = (case.text("name"), case.run(case.bytes(), &["decode"]).ok());
        for member in ["kind", "id", "message"] {
            let mut found = decoded.values()[0][member].clone();
            // The reader that this case records drops the member, and ours takes every revision.
            if name == "hello_ok_with_uuid_read_as_rev_a" {
                found.as_object_mut().map(|message| message.remove("uuid"));
            }
            assert!(case.get(member).is_none_or(|wanted| wanted == found), "{name}: {decoded:?}");
        }
        assert_eq!(case.run(&decoded.out, &["encode"]).ok().bytes, case.bytes(), "{name}");
        count += 1;
    }
    assert!(count > 150, "{count}");
}

#[test]
fn what_a_real_peer_wrote_is_encoded_from_its_message() {
    let mut count = 0;
    for case in Case::all().filter(|case| case.get("upstream").is_none()) {
        let member = |name| case.members.get(name).map(|raw| format!("\"{name}\":{raw}"));
        let members: Vec<_> = ["kind", "id", "message"].into_iter().filter_map(member).collect();
        let encoded = case.run(format!("{{{}}}", members.join(",")), &["encode", "--hex"]).ok();
        assert_eq!(encoded.out.trim_end(), case.text("hex"), "{}", case.text("name"));
        count += 1;
    }
    assert!(count > 100, "{count}");
}

#[test]
fn invalid_vectors_fail_unless_only_a_catalogue_could_tell() {
    let shown = [
        "hello_ok_without_uuid_read_as_rev_c",
        "lone_surrogate",
        "rpc_id_fractional",
        "rpc_method_empty",
    ];
    let mut count = 0;
    for case in Case::all().filter(|case| case.get("valid") == Some(false.into())) {
        let (name, ran) = (case.text("name"), case.run(case.bytes(), &["decode"]));
        let is_schema = case.text("upstream").starts_with("rejected (schema)");
        if name.starts_with("unknown_") && is_schema || shown.contains(&&*name) {
            assert_eq!(ran.ok().out.lines().count(), 1);
        } else if !is_schema {
            assert!(ran.code == 3 && ran.err.contains("at byte "), "{name}: {ran:?}");
        }
        count += 1;
    }
    assert!(count > 50, "{count}");
}

#[test]
fn every_vector_that_a_real_peer_wrote_is_recognised() {
    for case in Case::all().filter(|case| case.get("upstream").is_none()) {
        let mut args = vec![
            "decode",
            "--from",
            if case.text("from") == "client" { "client" } else { "server" },
        ];
        args.extend(case.text("name").starts_with("request_").then_some("--established"));
        let note = format!("note: decoding as {}\n", case.dialect);
        assert_eq!(run_on(case.bytes(), &args).ok().err, note, "{}", case.text("name"));
    }
}

#[test]
fn recognition_names_the_candidates() {
    let decode = |input: &str| run_on(input, &["decode", "--from", "client"]);
    let ran = decode("{\"jsonrpc\":\"2.0\",\"method\":\"m\"}\n").ok();
    assert_eq!((ran.values().len(), &*ran.err), (1, "note: decoding as jsonrpc or mcp\n"));
    let both = r#"{"type":"request","id":1,"request_id":1,"api_version":1,"command":{"type":"m"}}"#;
    decode(&format!("{both}\n")).fails(3, "this could be shepherd, ndjson; choose one with -d");
    decode("GET / HTTP/1.1\r\n\r\n").fails(3, "name one with -d: hail, hail-cbor, jsonrpc");
    decode("0000000f7b22\n").fails(3, "this looks like hex text, which needs --hex");
    let empty = decode("").ok();
    assert_eq!((&*empty.out, &*empty.err), ("", "warning: standard input is empty\n"));
}

#[test]
fn hail_and_the_line_dialects_round_trip_from_a_live_server() {
    let call =
        r#"{"kind":"call","id":7,"message":{"method":"echo","body":[18446744073709551615]}}"#;
    let hello =
        |format| format!(r#"{{"kind":"hello","message":{{"hail":[1,1],"format":"{format}"}}}}"#);
    let initialize =
        r#"{"jsonrpc":"2.0","id":1,"method":"initialize","params":{"protocolVersion":""}}"#;
    let rpc = r#"{"jsonrpc":"2.0","id":7,"method":"echo","params":{"n":18446744073709551615}}"#;
    let request = r#"{"type":"request","id":7,"command":{"type":"echo","n":18446744073709551615}}"#;
    for (dialect, lines) in [
        ("hail", hello("json") + call),
        ("hail-cbor", hello("cbor") + call),
        ("jsonrpc", rpc.into()),
        ("mcp", [initialize, rpc].concat()),
        ("ndjson", request.into()),
    ] {
        let calls = run_on(lines, &["encode", "-d", dialect, "--from", "client"]).ok().bytes;
        let replies = run_on(calls, &["serve", "-d", dialect, "stdio:"]).ok().bytes;
        let decoded = run_on(&replies, &["decode", "--from", "server"]).ok().out;
        let reply = decoded.lines().find(|line| line.contains(r#""kind":"reply","id":7,"#));
        assert!(reply.is_some_and(|line| line.contains("18446744073709551615")), "{decoded}");
        assert_eq!(
            run_on(decoded, &["encode", "-d", dialect, "--from", "server"]).ok().bytes,
            replies
        );
    }
}

#[test]
fn hex_is_taken_as_people_have_it() {
    for text in [
        "0000000F 7B2274797065223A2270696E67227D\n",
        "0x00, 0x00, 0x00, 0x0f,\n0x7b2274797065223a2270696e67227d",
        "00000000: 0000 000f 7b22 7479 7065 223a 2270 696e  ....{\"type\":\"pin\n\
         00000010: 6722 7d                                  g\"}\n",
        "00000000  00 00 00 0f 7b 22 74 79  70 65 22 3a 22 70 69 6e  |....{\"type\":\"pin|\n\
         00000010  67 22 7d                                          |g\"}|\n00000013\n",
    ] {
        for bytes in encodings(text) {
            assert_eq!(run_on(bytes, &with("decode", &["--hex"])).ok().out.trim_end(), PING_LINE);
        }
    }
    let bad = run_on(hex::encode(PING) + "\n00 0g", &with("decode", &["--hex"]));
    let bad = bad.fails(2, "standard input: line 2, column 5: `g` is not a hex digit");
    assert_eq!(bad.out.trim_end(), PING_LINE);
}

#[test]
fn log_saved_by_an_editor_is_read_with_a_warning() {
    for bytes in
        encodings("{\"jsonrpc\":\"2.0\",\"method\":\"é\"}\n").iter().filter(|it| it[0] > 0x7f)
    {
        let ran = run_on(bytes, &["decode", "--from", "client"]).ok();
        assert_eq!(ran.values()[0]["method"], "é");
        assert!(ran.err.contains("byte-order mark"));
    }
}

#[test]
fn broken_stream_gives_the_frames_before_the_fault_then_its_offset() {
    for (rest, reason) in [
        (&b"\0\0\0\x09{"[..], "the stream ended 5 bytes into a frame, at byte 19"),
        (b"\x7f\0\0\0", "over the limit of 16777216 (--max-frame), at byte 19"),
        (
            b"\0\0\0\x01{\0\0\0\x02{}",
            "bad JSON: EOF while parsing an object at line 1 column 1, in the frame at byte 19",
        ),
    ] {
        let ran = run_on([PING, rest].concat(), &with("decode", &[])).fails(3, reason);
        assert_eq!(ran.out.trim_end(), PING_LINE);
    }
    run_on("{\"id\":1}", &["decode", "-d", "mcp", "--from", "client"]).fails(3, "a line feed");
    run_on(PING, &with("decode", &["--max-frame", "14"])).fails(3, "over the limit of 14");
}

#[test]
fn keep_going_passes_a_bad_frame_and_loses_no_byte() {
    let stream = [b"\0\0\0\x02\x1b\xff", PING].concat();
    let ran = run_on(&stream, &with("decode", &["--keep-going"])).fails(3, "at byte 0");
    let kinds: Vec<_> = ran.values().iter().map(|line| line["kind"].clone()).collect();
    assert_eq!(kinds, ["invalid", "call"]);
    assert_eq!(run_on(ran.out, &with("encode", &[])).ok().bytes, stream);
}

#[test]
fn frames_are_printed_as_they_arrive() {
    let mut decode = Running::start(&["decode", "--from", "client"]);
    let mut encode = Running::start(&with("encode", &["--hex"]));
    for offset in [0, 19] {
        decode.child.stdin.as_ref().unwrap().write_all(PING).unwrap();
        let line = decode.line();
        assert_eq!(line, PING_LINE.replace(":0,", &format!(":{offset},")));
        writeln!(encode.child.stdin.as_ref().unwrap(), "{line}").unwrap();
        assert_eq!(encode.line(), hex::encode(PING));
    }
}

#[test]
fn encode_takes_json_in_any_layout_and_encoding() {
    let text = "{\n  \"message\": { \"type\": \"\\u0070ing\" }\n}\n\n{\"type\": \"ping\"}";
    for bytes in encodings(text) {
        assert_eq!(run_on(bytes, &with("encode", &[])).ok().bytes, PING.repeat(2));
    }
}

#[test]
fn encode_names_the_line_of_a_fault() {
    let encode = |dialect, second: &[u8]| {
        run_on([b"\n", second].concat(), &["encode", "-d", dialect, "--from", "client"])
    };
    encode("yerd", b"{\"type\":}").fails(2, "bad JSON: expected value at line 2 column 9");
    encode("yerd", b"{\"type\":\"\xe9\"}").fails(2, "line 2: this is neither UTF-8 nor UTF-16");
    encode("yerd", br#"{"mesage":{}}"#).fails(2, "line 2: not a frame of yerd: no `message`");
    encode("yerd", br#"[{"message":{}}]"#).fails(2, "not an array of them");
    encode("vrift", br#"{"message":"Status"}"#).fails(2, "`kind` must be one of: Request");
    encode("vrift", br#"{"kind":"Response","message":"CasAck"}"#).fails(2, "only a server sends");
    encode("griffon", br#"{"kind":"Hello","id":4294967296}"#).fails(2, "`id` must be");
    let other_wire = br#"{"kind":"call","message":{"jsonrpc":"2.0","method":"m"}}"#;
    encode("hail", other_wire).fails(2, "not a frame of hail: \"jsonrpc\" has no place");
}
