//! Faults that other libraries have had.

use std::io::{self, Read, Write};
use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;

use hailwire::codec::{Format, Raw};
use hailwire::dialect::jsonrpc::JsonRpc;
use hailwire::*;

use crate::behaviour::start;
use crate::end::{Adapter, End, connect, eventually, run};
use crate::service::*;
use crate::{Pairing, pipe};

pub fn handlers_that_fill_every_slot_can_still_call_back(pairing: Pairing) {
    let config = || patient().with_max_in_flight(2);
    let (client, _server) = connect(pairing, service(config()).0, service(config()).0);
    thread::scope(|scope| {
        for _ in 0..6 {
            scope.spawn(|| (0..5).for_each(|_| assert_eq!(run!(client, call(BOUNCE, &1)), Ok(1))));
        }
    });
    assert_eq!(run!(client, call(BOUNCE, &3)), Ok(3));
}

pub fn pending_calls_end_when_the_peer_dies(pairing: Pairing) {
    let ((near, far), (endpoint, seen)) = (UnixStream::pair().unwrap(), service(patient()));
    let plug = far.try_clone().unwrap();
    let client = pairing.0.on_socket(Side::Client, near, plain(patient()));
    let _server = pairing.1.on_socket(Side::Server, far, endpoint);
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                assert_eq!(
                    run!(client, call(HANG, &())),
                    Err(CallError::Closed(CloseReason::PeerClosed))
                )
            });
        }
        eventually(|| seen.arrived.load(SeqCst) == 4);
        plug.shutdown(Shutdown::Both).unwrap();
    });
    assert_eq!(run!(client, closed()), CloseReason::PeerClosed);
}

pub fn cancels_that_cross_replies_are_harmless(pairing: Pairing) {
    let (client, ..) = start(pairing, patient());
    for n in 0..200 {
        let timeout = std::time::Duration::from_micros(n as u64 * 5);
        let outcome = run!(client.with_timeout(timeout), call(DIVIDE, &(n, 1)));
        assert!([Ok(n), Err(CallError::TimedOut(timeout))].contains(&outcome), "{outcome:?}");
    }
    assert_eq!(run!(client, call(DIVIDE, &(6, 3))), Ok(2));
}

/// The handler outlasts any number of pings: it ends only once five have been answered.
pub fn busy_handler_does_not_look_like_a_dead_peer(pairing: Pairing) {
    let seen = std::sync::Arc::new(Seen::default());
    let router = Router::with_state(seen.clone()).on(MEET, |cx, count| {
        eventually(|| cx.state().arrived.load(SeqCst) > count);
        Ok(())
    });
    let (server, seen) = match pairing.1 {
        Adapter::Blocking => (plain(patient()).with_router(router), seen),
        _ => service(patient()),
    };
    let client =
        plain(patient().with_heartbeat(millis(5), millis(60_000))).with_observer(move |event| {
            seen.arrived.fetch_add(matches!(event, Event::Pong(_)).into(), SeqCst);
        });
    let (client, _) = connect(pairing, client, server);
    assert_eq!(run!(client, call(MEET, &6)), Ok(()));
}

pub fn events_are_handled_in_order_and_before_later_calls(pairing: Pairing) {
    let (client, ..) = start(pairing, patient());
    (0..50).for_each(|number| run!(client, notify(LOG, &number)).unwrap());
    assert_eq!(run!(client, call(READ_LOG, &())), Ok((0..50).collect()));
}

fn both_serving(adapter: Adapter, is_awkward: bool) -> [End; 2] {
    let (near, far) = pipe::pair(is_awkward);
    [(Side::Client, near), (Side::Server, far)]
        .map(|(side, pipe)| adapter.on_pipe(side, pipe, service(patient()).0))
}

fn echo_from_both(ends: &[End; 2], callers: u8, calls: usize, size: usize) {
    thread::scope(|scope| {
        for (end, caller) in
            ends.iter().flat_map(|end| (0..callers).map(move |caller| (end, caller)))
        {
            let body = Body::new(Format::Json, [caller, 1, 2, 3].repeat(size / 4));
            scope.spawn(move || {
                (0..calls).for_each(|_| assert!(run!(end, call(ECHO, &body)).unwrap() == body))
            });
        }
    });
}

pub fn both_ends_send_64_mib_at_once_through_a_4_kib_pipe(adapter: Adapter) {
    echo_from_both(&both_serving(adapter, false), 8, 1, 8 << 20);
}

pub fn short_and_interrupted_io_loses_nothing(adapter: Adapter) {
    echo_from_both(&both_serving(adapter, true), 3, 5, 2000);
}

fn jsonrpc(endpoint: Config) -> Endpoint {
    Endpoint::new(JsonRpc::new()).with_config(endpoint)
}

pub fn stalled_write_times_out(adapter: Adapter) {
    let ((socket, _deaf), (pipe, _also_deaf)) = (UnixStream::pair().unwrap(), pipe::pair(false));
    let endpoint = jsonrpc(patient().with_stall_timeout(millis(50)));
    for client in [
        adapter.on_socket(Side::Client, socket, endpoint.clone()),
        adapter.on_pipe(Side::Client, pipe, endpoint),
    ] {
        let outcome = run!(client, call("m", &["x".repeat(1 << 20)]));
        assert_eq!(outcome, Err(CallError::Closed(CloseReason::Stalled(millis(50)))));
    }
}

pub fn end_of_input_still_gets_its_replies(adapter: Adapter) {
    let (mut client, far) = UnixStream::pair().unwrap();
    let router =
        Router::new().on_async(Method::<[u64; 1], u64>::new("sleep"), |_, [span]| async move {
            smol::Timer::after(millis(span)).await;
            Ok(span)
        });
    adapter.on_socket(Side::Server, far, jsonrpc(patient()).with_router(router));
    client
        .write_all(b"{\"jsonrpc\":\"2.0\",\"id\":1,\"method\":\"sleep\",\"params\":[30]}\n")
        .unwrap();
    client.shutdown(Shutdown::Write).unwrap();
    assert_eq!(
        io::read_to_string(client).unwrap(),
        "{\"jsonrpc\":\"2.0\",\"id\":1,\"result\":30}\n"
    );
}

pub fn garbage_is_invalid_data(adapter: Adapter) {
    let (near, mut far) = UnixStream::pair().unwrap();
    let client = adapter.on_socket(Side::Client, near, plain(patient()));
    far.write_all(b"Listening on port 80\n").unwrap();
    let error = io::Error::from(run!(client, call("m", &())).unwrap_err());
    assert_eq!(error.kind(), io::ErrorKind::InvalidData);
    assert!(error.to_string().contains("is the peer printing to its output?"));
}

pub fn call_abandoned_half_written_loses_nothing(adapter: Adapter) {
    let (near, mut far) = UnixStream::pair().unwrap();
    let client = adapter.on_socket(Side::Client, near, jsonrpc(patient()));
    let params = format!("[\"{}\"]", "x".repeat(900_000));
    match &client {
        End::Blocking(peer) => {
            _ = peer.with_timeout(millis(20)).call("m", &Raw(&params)).unwrap_err()
        }
        End::Async(peer) => assert!(
            smol::block_on(smol::future::poll_once(peer.call("m", &Raw(&params)))).is_none()
        ),
    }
    thread::spawn(move || {
        run!(client, notify("after", &())).unwrap();
        run!(client, close());
    });
    let mut text = String::new();
    far.read_to_string(&mut text).unwrap();
    let call = format!(r#"{{"jsonrpc":"2.0","id":1,"method":"m","params":{params}}}"#);
    assert!(text.lines().eq([&call, r#"{"jsonrpc":"2.0","method":"after"}"#]));
}
