//! shepherd's own client ends its output once it has subscribed, and then listens.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::path::Path;

use hailwire::dialect::shepherd::Shepherd;
use tempfile::tempdir;

use crate::*;

/// Sends one command and ends the output, and gives the stream after the reply.
fn ask(path: &Path, command: &str) -> BufReader<UnixStream> {
    let mut socket = UnixStream::connect(path).unwrap();
    socket.set_read_timeout(Some(LONG)).unwrap();
    let request = format!(r#"{{"request_id":1,"api_version":1,"command":{{"type":"{command}"}}}}"#);
    writeln!(socket, "{request}").unwrap();
    socket.shutdown(Shutdown::Write).unwrap();
    let mut socket = BufReader::new(socket);
    assert!(line(&mut socket).contains(r#""ok""#));
    socket
}

fn line(socket: &mut impl BufRead) -> String {
    socket.lines().next().unwrap().unwrap()
}

fn with_daemon(test: impl Fn(&Path, &Hub)) {
    for serve in SERVERS {
        let directory = tempdir().unwrap();
        let path = directory.path().join("s");
        let listener = Listener::bind(&path).unwrap();
        let hub = listener.hub().clone();
        let serving = thread::spawn(move || serve(listener, Shepherd::new().into()));
        let _daemon = Running(hub.clone(), Some(serving));
        test(&path, &hub);
    }
}

#[test]
fn subscriber_that_has_ended_its_output_gets_events_until_the_shutdown() {
    with_daemon(|path, hub| {
        let mut subscriber = ask(path, "subscribe_events");
        for pause in [50, 700] {
            thread::sleep(Duration::from_millis(pause));
            assert_eq!(hub.broadcast("policy_reloaded", &()), Ok(1));
            assert!(line(&mut subscriber).contains("policy_reloaded"));
        }
        hub.shutdown("");
        assert_eq!(subscriber.read(&mut [0]).unwrap(), 0);
    });
}

#[test]
fn subscriber_that_has_gone_is_freed_though_no_event_is_sent() {
    with_daemon(|path, hub| {
        let subscriber = ask(path, "subscribe_events");
        thread::sleep(Duration::from_millis(50));
        let peer = hub.clients().pop().unwrap();
        drop(subscriber);
        eventually(|| hub.clients().is_empty());
        assert_eq!(smol::block_on(peer.closed()), hailwire::CloseReason::PeerClosed);
    });
}

#[test]
fn client_that_has_not_subscribed_is_closed_at_the_end_of_its_output() {
    with_daemon(|path, _| assert_eq!(ask(path, "ping").read(&mut [0]).unwrap(), 0));
}
