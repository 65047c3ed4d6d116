use std::os::unix::net::UnixListener;

use super::*;

/// Runs `call` against a server that reads one line, writes `reply` and closes.
fn call_scripted(reply: &[u8], args: &[&str]) -> (String, Ran) {
    let scratch = Scratch::new();
    let listener = UnixListener::bind(scratch.path("socket")).unwrap();
    let mut call = Running::start(&[&["call", PATIENT, &scratch.path("socket")], args].concat());
    let mut socket = BufReader::new(listener.accept().unwrap().0);
    let mut request = String::new();
    socket.read_line(&mut request).unwrap();
    socket.into_inner().write_all(reply).unwrap();
    (request, call.finish())
}

#[test]
fn every_dialect_gives_a_result_and_an_error() {
    for (dialect, method, params, result) in ECHOES {
        let mut daemon = Daemon::start("serve", &["-d", dialect]);
        let ran = daemon.call(dialect, &[method, params]).ok();
        assert_eq!((ran.out.trim_end(), &*ran.err), (result, ""), "{dialect}");

        let missing: &[_] =
            if dialect == "vrift" { &["FlockRelease", r#"{"path":""}"#] } else { &["x"] };
        assert_eq!(daemon.call(dialect, missing).fails(1, "error: the peer answered").out, "");
        assert_eq!(daemon.stop().ok().err, "", "{dialect}");
    }
}

#[test]
fn every_dialect_works_over_a_childs_pipes() {
    for (dialect, method, params, result) in ECHOES {
        let address = format!("exec:'{PROGRAM}' serve -d {dialect} stdio:");
        let ran = run(&["call", PATIENT, "-d", dialect, &address, method, params]).ok();
        assert_eq!((ran.out.trim_end(), &*ran.err), (result, "listening on stdio:\n"), "{dialect}");
    }
}

#[test]
fn address_may_be_tcp_or_a_bare_path() {
    let tcp = Daemon::start_at("serve", "tcp:127.0.0.1:0", &[], Scratch::new());
    assert_eq!(tcp.call("hail", &["echo", "-1"]).ok().out, "-1\n");
    let unix = Daemon::start("serve", &[]);
    assert_eq!(run(&["call", PATIENT, unix.path().to_str().unwrap(), "echo"]).ok().out, "null\n");
}

#[test]
fn params_come_from_a_file_or_stdin_in_any_encoding() {
    let (daemon, scratch) = (Daemon::start("serve", &[]), Scratch::new());
    for bytes in encodings("{\n  \"z\": \"é🐟\",\n  \"a\": 1\n}\n") {
        let from_file = daemon.call("hail", &["echo", &format!("@{}", scratch.file(&bytes))]);
        let from_stdin = run_on(&bytes, &["call", PATIENT, &daemon.address, "echo", "-"]);
        assert_eq!([from_file.ok().out, from_stdin.ok().out], ["{\"z\":\"é🐟\",\"a\":1}\n"; 2]);
    }
}

#[test]
fn bad_params_are_refused_with_their_place_before_connecting() {
    let scratch = Scratch::new();
    let call = |args: &[&str]| run(&[&["call", &scratch.path("nobody")], args].concat());
    let from_file = |bytes: &[u8]| call(&["m", &format!("@{}", scratch.file(bytes))]);
    call(&["m", "{a:1}"]).fails(2, "PARAMS: bad JSON: key must be a string at line 1 column 2");
    call(&["m", &scratch.file("1")]).fails(2, "to read the file, write @");
    call(&["m", &format!("@{}", scratch.path("none"))]).fails(2, "cannot read");
    from_file(b"[1,\n2,]").fails(2, "file: bad JSON: expected value at line 2 column 3");
    from_file(b"[1,\n\"\xe9\"]").fails(2, "line 2, column 2: this is neither UTF-8 nor UTF-16");
    from_file(b"\xff\xfe1\0\n\0\x3d\xd8").fails(2, "line 2: this UTF-16 has half a character");
    from_file(b"\xff\xfe\0\x001\0\0\0").fails(2, "this is UTF-32");
    from_file(b" \n").fails(2, "this is empty");
    call(&["-d", "griffon", "m", "[1]"]).fails(2, "an array of text");
    call(&["-d", "vrift", "Nope"]).fails(2, "unknown variant `Nope`");
    call(&["-d", "yerd", "m", "--follow"]).fails(2, "yerd servers send no events");
    call(&["-d", "yerd", "m", "--hello={}"]).fails(2, "yerd has no hello");
}

#[test]
fn method_is_the_tag_and_params_are_the_other_fields() {
    let reply =
        b"{\"request_id\":1,\"api_version\":1,\"result\":{\"ok\":{\"type\":\"volume_set\"}}}\n";
    let (request, ran) =
        call_scripted(reply, &["-d", "shepherd", "set_volume", r#"{"percent": 7}"#]);
    let expected =
        r#"{"request_id":1,"api_version":1,"command":{"type":"set_volume","percent":7}}"#;
    assert_eq!((request.trim_end(), &*ran.ok().out), (expected, "{\"type\":\"volume_set\"}\n"));
}

#[test]
fn control_characters_from_a_peer_are_escaped() {
    let call = |reply: &str| call_scripted(reply.as_bytes(), &["-d", "jsonrpc", "m"]).1;
    let result =
        call("\u{1b}[2J\n{\"jsonrpc\":\"2.0\",\"id\":1,\"result\":\"\u{9b}\u{7f}\"}\n").ok();
    assert_eq!(result.out, "\"\\u009b\\u007f\"\n");
    assert!(result.err.starts_with("warning: passed over a frame"), "{result:?}");
    let error = r#"{"code":7,"message":"\u001b[2J\n","data":"\u009b"}"#;
    let error = call(&format!("{{\"jsonrpc\":\"2.0\",\"id\":1,\"error\":{error}}}\n"));
    assert_eq!(
        error.err,
        "error: the peer answered: \\u{1b}[2J\\n (7)\nnote: its data: \"\\u009b\"\n"
    );
    let child = run(&["call", PATIENT, r#"exec:sh -c 'printf "\033[2J" >&2; exit 9'"#, "m"]);
    assert!(child.err.starts_with("\\u{1b}[2J\n"), "{child:?}");
    assert!(![result.err, child.err].concat().contains('\u{1b}'));
}

#[test]
fn connection_and_protocol_failures_give_status_3() {
    let scratch = Scratch::new();
    run(&["call", &scratch.path("nobody"), "m"]).fails(3, "cannot connect to unix:");
    run(&["call", &format!("exec:{}", scratch.path("none")), "m"]).fails(3, "cannot run");
    call_scripted(b"", &["-d", "ndjson", "m"]).1.fails(3, "the peer closed the connection");
    let chatty = "exec:sh -c 'echo Listening on port 80; cat >/dev/null'";
    run(&["call", PATIENT, chatty, "m"]).fails(3, "is the peer printing to its output?");
    let foreign = Daemon::start("serve", &["-d", "yerd"]);
    run(&["call", PATIENT, &foreign.address, "ping"]).fails(3, "name it with -d");
    let newer = Daemon::start("serve", &["--versions", "2-3"]);
    newer.call("hail", &["echo", "--versions", "1"]).fails(3, "no version in common");
    newer.call("hail", &["echo"]).ok();
}

#[test]
fn silence_gives_status_4_in_the_handshake_or_after_it() {
    let scratch = Scratch::new();
    let _listener = UnixListener::bind(scratch.path("socket")).unwrap();
    for (dialect, saying) in
        [("hail", "no handshake within 50ms"), ("yerd", "no reply within 50ms")]
    {
        let ran = run(&["call", "-d", dialect, "--timeout", "0.05", &scratch.path("socket"), "m"]);
        ran.fails(4, &format!("{saying} (--timeout)"));
    }
    run(&["call", "--timeout", "50ms", "exec:sleep 3600", "m"]).fails(4, "no handshake");
}

#[test]
fn exec_has_no_shell() {
    let scratch = Scratch::new();
    let address = format!("exec:true; touch {0} $(touch {0})", scratch.path("touched"));
    run(&["call", PATIENT, &address, "m"]).fails(3, "cannot run `true;`");
    assert!(!Path::new(&scratch.path("touched")).exists());
}

#[test]
fn streamed_items_come_a_line_each() {
    let methods = r#"{"a":{"items":[1,{"n":2}],"result":null},"b":{"items":[1],"result":"done"},
        "c":{"items":[1],"error":"no more"}}"#;
    let daemon = Daemon::mock("hail", methods);
    for dialect in ["hail", "hail-cbor"] {
        assert_eq!(daemon.call(dialect, &["a"]).ok().out, "1\n{\"n\":2}\n");
        assert_eq!(daemon.call(dialect, &["b"]).ok().out, "1\n\"done\"\n");
        assert_eq!(daemon.call(dialect, &["c"]).fails(1, "no more").out, "1\n");
    }
}

#[test]
fn follow_prints_events_until_the_server_stops() {
    let methods = r#"{"go":{"result":{"type":"ok"},"events":[
        {"name":"late","after_ms":20},{"name":"early","body":{"n":1}}]}}"#;
    for dialect in ["hail", "hail-cbor", "jsonrpc", "lsp", "mcp", "shepherd", "ndjson"] {
        let mut daemon = Daemon::mock(dialect, methods);
        let mut call =
            Running::start(&["call", PATIENT, "-d", dialect, &daemon.address, "go", "-f"]);
        assert_eq!(call.line(), r#"{"type":"ok"}"#);
        assert_eq!(call.line(), r#"{"event":"early","body":{"n":1}}"#, "{dialect}");
        assert!(call.line().starts_with(r#"{"event":"late","#));

        // Another client's call reaches a subscriber too.
        assert_eq!(daemon.call(dialect, &["go"]).ok().out, "{\"type\":\"ok\"}\n");
        assert_eq!(call.line(), r#"{"event":"early","body":{"n":1}}"#, "{dialect}");
        daemon.stop().ok();
        call.finish().ok();
    }
}

#[test]
fn sqry_shim_goes_on_in_its_protocol() {
    let daemon = Daemon::start("serve", &["-d", "sqry"]);
    let hello = r#"--hello={"protocol":"mcp","pid":1}"#;
    assert_eq!(daemon.call("sqry", &[hello, "ping"]).ok().out, "{}\n");
}
