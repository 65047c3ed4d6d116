use std::os::unix::net::UnixStream;
use std::time::{Duration, Instant};

use super::*;

/// Users keep files like this one, so it must never need changing.
#[test]
fn version_1_replies_file_still_opens() {
    let daemon = Daemon::start("serve", &["--replies", &in_repo("tests/cli/replies-v1.json")]);
    let started = Instant::now();
    let mut scan = Running::start(&["call", PATIENT, &daemon.address, "scan", "--follow"]);
    let expected = [
        r#""/srv/a""#,
        r#""/srv/b""#,
        r#"{"total":18446744073709551615,"clean":true}"#,
        r#"{"event":"scanned","body":{"files":2}}"#,
        r#"{"event":"idle","body":null}"#,
    ];
    assert_eq!(expected.map(|_| scan.line()), expected);
    assert!(started.elapsed() >= Duration::from_millis(40));

    assert_eq!(daemon.call("hail", &["forget"]).ok().out, "null\n");
    assert_eq!(daemon.call("hail", &["mirror", "[7]"]).ok().out, "[7]\n");
    assert_eq!(daemon.call("hail", &["echo", "[8]"]).ok().out, "[8]\n");
    daemon.call("hail", &["erase"]).fails(1, "read-only (13)\nnote: its data: [\"/srv\"]");
    daemon.call("hail", &["crash"]).fails(1, "no luck");
}

#[test]
fn replies_take_each_wires_own_shape() {
    let vrift = Daemon::mock(
        "vrift",
        r#"{"ManifestGet":{"result":{"ManifestAck":{"entry":null}}},
            "Status":{"error":{"code":"LockFailed","message":"busy"}}}"#,
    );
    let entry = vrift.call("vrift", &["ManifestGet", r#"{"path":"/"}"#]);
    assert_eq!(entry.ok().out, "{\"ManifestAck\":{\"entry\":null}}\n");
    vrift.call("vrift", &["Status"]).fails(1, "busy (LockFailed)");

    let yerd = Daemon::mock("yerd", r#"{"unlink":{"error":{"code":"not_found","message":"no"}}}"#);
    assert_eq!(yerd.call("yerd", &["unlink"]).err, "error: the peer answered: no (not_found)\n");
    assert_eq!(yerd.call("yerd", &["ping"]).ok().out, "{\"type\":\"pong\"}\n");
}

#[test]
fn initialize_in_the_file_is_the_servers_hello() {
    let scratch = Scratch::new();
    let file = r#"{"version":1,"methods":{"initialize":{"result":{"capabilities":{"x":1}}}}}"#;
    let call = r#"{"jsonrpc":"2.0","id":1,"method":"initialize","params":{"protocolVersion":"2025-06-18"}}"#;
    let args = ["serve", "-d", "mcp", "stdio:", "--replies", &scratch.file(file)];
    let ran = run_on(format!("{call}\n"), &args).ok();
    assert_eq!(ran.values()[0]["result"]["capabilities"]["x"], 1);
    assert_eq!(ran.err, "listening on stdio:\n");
}

#[test]
fn replies_file_is_read_in_any_encoding() {
    let scratch = Scratch::new();
    for bytes in encodings("{\"version\": 1,\n\"methods\": {\"é\": {\"result\": \"🐟\"}}}\n") {
        let args = ["serve", "-d", "jsonrpc", "stdio:", "--replies", &scratch.file(bytes)];
        let ran = run_on("{\"jsonrpc\":\"2.0\",\"id\":1,\"method\":\"é\"}\n", &args).ok();
        assert_eq!(ran.out, "{\"jsonrpc\":\"2.0\",\"id\":1,\"result\":\"🐟\"}\n");
    }
}

#[test]
fn bad_replies_file_is_refused_before_listening() {
    let scratch = Scratch::new();
    let serve = |dialect, text: &str| {
        run(&["serve", "-d", dialect, "stdio:", "--replies", &scratch.file(text)])
    };
    serve("hail", r#"{"version":2,"routes":[]}"#).fails(2, "it has version 2; this reads 1");
    serve("hail", r#"{"m":{"result":1}}"#).fails(2, r#"expected {"version":1,"#);
    for (dialect, methods, saying) in [
        ("hail", "{\n\"m\":{\"reslt\":1}}", "unknown field `reslt`"),
        ("hail", "{\n\"m\":{}}", "`m` needs exactly one of `result`, `error` and `echo` at line 2"),
        ("hail", r#"{"m":{"result":1},"m":{"result":2}}"#, "`m` is given twice"),
        ("hail", r#"{"m":{"error":{"code":1}}}"#, "have one as its `message`"),
        ("hail", r#"{"m":7}"#, "expected an object with a `result` or an `error`"),
        ("yerd", r#"{"m":{"result":{"n":1}}}"#, "`m` cannot be answered so in yerd"),
        ("yerd", r#"{"m":{"echo":true,"events":[{"name":"e"}]}}"#, "cannot carry events"),
        ("lsp", r#"{"m":{"result":1,"items":[1]}}"#, "cannot carry streamed replies"),
        ("lsp", r#"{"initialize":{"result":1}}"#, "must be an object"),
        ("griffon", r#"{"m":{"result":"text"}}"#, "`ok` and `output`"),
        ("vrift", r#"{"Status":{"result":{"Nope":{}}}}"#, "unknown variant `Nope`"),
    ] {
        let ran = serve(dialect, &format!(r#"{{"version":1,"methods":{methods}}}"#));
        assert!(!ran.fails(2, saying).err.contains("listening"));
    }
    let shadowed = serve("yerd", r#"{"version":1,"methods":{"ping":{"echo":true}}}"#).ok();
    assert!(shadowed.err.starts_with("warning: yerd answers `ping` itself"), "{shadowed:?}");
}

#[test]
fn signal_stops_it_cleanly_with_a_client_connected() {
    for signal in ["INT", "TERM"] {
        let mut daemon = Daemon::start("serve", &[]);
        let mut client = Running::start(&["call", PATIENT, &daemon.address, "echo", "--follow"]);
        assert_eq!(client.line(), "null");
        daemon.process.signal(signal);
        assert_eq!(daemon.process.finish().ok().err, "");
        assert!(!daemon.path().exists());
        client.finish().ok();
    }
}

#[test]
fn live_socket_and_plain_file_are_left_alone() {
    let (daemon, scratch) = (Daemon::start("serve", &[]), Scratch::new());
    run(&["serve", &daemon.address]).fails(3, "another server is listening there");
    daemon.call("hail", &["echo"]).ok();
    run(&["serve", &scratch.file("mine")]).fails(3, "was left alone");
    assert_eq!(std::fs::read(scratch.path("file")).unwrap(), b"mine");
}

#[test]
fn slow_reply_holds_up_no_other_call() {
    let daemon = Daemon::mock("jsonrpc", r#"{"slow":{"result":1,"delay_ms":3600000}}"#);
    let mut socket = UnixStream::connect(daemon.path()).unwrap();
    writeln!(socket, r#"{{"jsonrpc":"2.0","id":1,"method":"slow"}}"#).unwrap();
    writeln!(socket, r#"{{"jsonrpc":"2.0","id":2,"method":"echo","params":[]}}"#).unwrap();
    let first = BufReader::new(socket).lines().next().unwrap().unwrap();
    assert_eq!(first, r#"{"jsonrpc":"2.0","id":2,"result":[]}"#);
}

#[test]
fn rate_refuses_the_calls_over_it() {
    // One frame arrives at one instant, however busy the machine is.
    let calls: Vec<_> = (1..=5)
        .map(|id| serde_json::json!({"jsonrpc": "2.0", "id": id, "method": "echo"}))
        .collect();
    let ran = run_on(
        format!("{}\n", Value::from(calls)),
        &["serve", "-d", "jsonrpc", "stdio:", "--rate", "2"],
    );
    let replies = ran.ok().values().remove(0);
    let refused: Vec<_> =
        replies.as_array().unwrap().iter().map(|it| it.get("error").is_some()).collect();
    assert_eq!(refused, [false, false, true, true, true]);
}

#[test]
fn heartbeat_is_sent_where_the_wire_has_one() {
    let daemon = Daemon::start("serve", &["-d", "vrift", "--heartbeat", "20ms"]);
    let mut header = [0; 12];
    UnixStream::connect(daemon.path()).unwrap().read_exact(&mut header).unwrap();
    assert_eq!(header[..8], *b"VR\x24\0\0\0\0\0");
    run(&["serve", "-d", "lsp", "stdio:", "--heartbeat", "1s"])
        .fails(2, "lsp servers have no ping");
}

#[test]
fn verbose_logs_calls_and_a_broken_client_is_reported() {
    let mut daemon = Daemon::start("serve", &["--verbose"]);
    daemon.call("hail-cbor", &["echo", "[1]"]).ok();
    daemon.call("jsonrpc", &["echo"]).fails(3, "error: ");
    let log = daemon.stop().ok().err;
    assert!(
        log.starts_with("call echo [1]\nwarning: lost a client: expected a hail frame"),
        "{log}"
    );
}
