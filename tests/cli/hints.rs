//! What the command says when a peer does not say what is wrong.

use std::os::unix::net::{UnixListener, UnixStream};

use super::*;

/// Calls a server that reads the call, writes `reply`, and then stays or hangs up.
fn call_server(reply: &[u8], stays: bool, args: &[&str]) -> Ran {
    let scratch = Scratch::new();
    let listener = UnixListener::bind(scratch.path("socket")).unwrap();
    let timeout = if stays { "--timeout=1s" } else { PATIENT };
    let mut call = Running::start(&[&["call", timeout, &scratch.path("socket")], args].concat());
    let (mut socket, _) = listener.accept().unwrap();
    assert!(socket.read(&mut [0; 1024]).unwrap() > 0);
    socket.write_all(reply).unwrap();
    let _kept = stays.then_some(socket);
    call.finish()
}

#[test]
fn silence_of_shepherd_is_explained() {
    let call = |args: &[&str]| call_server(b"", true, &[&["-d", "shepherd"], args].concat());
    call(&["get_sate"]).fails(4, r#"it has no "get_sate"; the nearest is `get_state`"#);
    call(&["launch", r#"{"entry":"a"}"#]).fails(4, "missing field `entry_id`");
    call(&["list_entries"]).fails(4, "call `get_state`");
    assert!(!call(&["get_state"]).fails(4, "no reply").err.contains("cannot read"));
}

#[test]
fn hanging_up_of_yerd_is_explained() {
    let call = |method| call_server(b"", false, &["-d", "yerd", method]);
    call("list_proxys").fails(3, "the nearest is `list_proxies`");
    assert!(!call("list_proxies").fails(3, "closed").err.contains("cannot read"));
}

#[test]
fn timeout_shows_what_may_have_been_the_reply() {
    let reply = b"Loading...{\"jsonrpc\":\"2.0\",\"id\":1,\"result\":7}\n";
    call_server(reply, true, &["-d", "jsonrpc", "m"]).fails(4, "may have been meant as the reply");
}

#[test]
fn dialect_of_a_server_is_named() {
    let reply = b"Content-Length: 2\r\n\r\n{}";
    call_server(reply, false, &["m"]).fails(3, "does the peer speak lsp?");
}

#[test]
fn dialect_of_a_client_is_named() {
    let mut daemon = Daemon::start("serve", &["-d", "sqry"]);
    let mut socket = UnixStream::connect(daemon.path()).unwrap();
    socket.write_all(b"\0\0\0\x0f{\"type\":\"ping\"}").unwrap();
    let mut line = String::new();
    daemon.process.err.read_line(&mut line).unwrap();
    assert!(line.contains("does the peer speak yerd?"), "{line}");
}

#[test]
fn vrift_hash_is_taken_in_hex() {
    let daemon = Daemon::mock("vrift", r#"{"CasGet":{"result":"CasNotFound"}}"#);
    let get = |hash: &str| daemon.call("vrift", &["CasGet", &format!(r#"{{"hash":"{hash}"}}"#)]);
    assert_eq!(get(&"c0".repeat(32)).ok().out, "\"CasNotFound\"\n");
    get("c0").fails(2, "a hash is 64 hex digits");
}

#[test]
fn integer_that_cbor_would_round_is_refused() {
    let daemon = Daemon::start("serve", &[]);
    daemon.call("hail-cbor", &["echo", "18446744073709551617"]).fails(2, "beyond 64 bits");
}
