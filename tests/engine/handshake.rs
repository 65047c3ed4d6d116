use hailwire::frame::EncodeError;
use hailwire::*;

use crate::support::*;
use crate::{call_frame, frame};

#[test]
fn older_and_newer_peers_agree_on_the_highest_common_version() {
    for (client, server) in [(1..=3, 2..=5), (2..=5, 1..=3), (3..=3, 3..=3)] {
        let [client, server] = [client, server].map(|range| Hail::json().with_versions(range));
        let mut pair = Pair::new(client.with_name("cli"), server, Default::default());
        pair.exchange();
        assert_eq!(
            [&pair.client, &pair.server].map(|end| end.peer_hello().unwrap().version),
            [Some(3); 2]
        );
        assert_eq!(pair.server.peer_hello().unwrap().name.as_deref(), Some("cli"));
    }
}

#[test]
fn peers_with_no_common_version_part_naming_both_ranges() {
    let mut pair = Pair::new(
        Hail::json().with_versions(1..=2),
        Hail::json().with_versions(4..=6),
        Default::default(),
    );
    let id = pair.client.call("m", &(), T0).unwrap();
    pair.exchange();
    let reason = CloseReason::Refused(
        "no version in common: the client speaks 1 to 2, the server 4 to 6".into(),
    );
    let failed = Event::Reply { id, result: Err(CallError::Closed(reason.clone())) };
    assert_eq!(events(&mut pair.client), [failed, Event::Closed(reason.clone())]);
    assert_eq!(events(&mut pair.server), [Event::Closed(reason)]);
}

#[test]
fn hello_that_cannot_be_served_is_refused_with_the_reason() {
    for (hello, reason) in [
        (
            r#"{"hail":[2,3]}"#,
            "no revision of the hail wire in common: the client speaks 2 to 3, the server 1 to 1",
        ),
        (r#"{"hail":[1,1],"format":"xml"}"#, "the format `xml`"),
    ] {
        let mut server = Connection::server(Hail::json(), Config::default(), T0);
        server.handle_input(&frame(1, 0, b"", hello.as_bytes()), T0);
        assert!(String::from_utf8_lossy(server.output()).contains(reason));
    }
}

#[test]
fn call_in_place_of_a_hello_closes() {
    let mut server = Connection::server(Hail::json(), Config::default(), T0);
    server.handle_input(&call_frame(1, b"1"), T0);
    assert!(
        matches!(&events(&mut server)[..], [Event::Closed(reason)] if reason.to_string().starts_with("expected a hello"))
    );
}

#[test]
fn silent_peer_times_out_the_handshake() {
    for side in [Side::Client, Side::Server] {
        let mut conn = Connection::new(side, Box::new(Hail::json()), Config::default(), T0);
        run_timers(&mut conn, Instant::from_millis(4999));
        assert_eq!(conn.state(), State::Opening);
        conn.handle_timeout(T0 + secs(5));
        assert_eq!(events(&mut conn), [Event::Closed(CloseReason::HandshakeTimeout(secs(5)))]);
    }
}

#[test]
fn early_calls_are_held_in_order_and_a_cancelled_one_is_never_sent() {
    let mut pair = Pair::new(Hail::json(), Hail::json(), Default::default());
    let hello = pair.client.output().to_vec();
    pair.client.call("first", &(), T0).unwrap();
    let cancelled = pair.client.call("never", &(), T0).unwrap();
    pair.client.notify("second", &(), T0).unwrap();
    pair.client.cancel(cancelled, T0);
    assert_eq!(pair.client.output(), hello);
    pair.exchange();
    let events = events(&mut pair.server);
    let [Event::Open, Event::Call(call), Event::Notification(event)] = &events[..] else {
        panic!("{events:?}")
    };
    assert_eq!([call.method(), event.method()], ["first", "second"]);
}

#[test]
fn peers_limits_apply_to_held_and_later_calls() {
    let server = Config::default().with_max_frame(300).with_max_in_flight(1);
    let mut pair = Pair::new(Hail::json(), Hail::json(), [Config::default(), server]);
    let large = "x".repeat(400);
    let held = pair.client.call("m", &large, T0).unwrap();
    pair.exchange();
    let too_large = SendError::Frame(EncodeError::TooLarge { size: 408, limit: 300 });
    let failed = Event::Reply { id: held, result: Err(CallError::NotSent(too_large.clone())) };
    assert_eq!(events(&mut pair.client), [Event::Open, failed]);
    assert_eq!(pair.client.call("m", &large, T0), Err(too_large));
    assert!(pair.client.output().is_empty());
    pair.client.call("m", &(), T0).unwrap();
    assert!(matches!(
        pair.client.call("m", &(), T0),
        Err(SendError::Blocked { setting: "max_in_flight", limit: 1, .. })
    ));
}
