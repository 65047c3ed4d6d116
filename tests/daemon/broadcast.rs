use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use hailwire::dialect::lsp::Lsp;
use hailwire::dialect::yerd::Yerd;
use hailwire::hub::{HubConfig, Lag};
use hailwire::service::Session;
use hailwire::{CloseReason, SendError, Side, blocking};
use tempfile::tempdir;

use crate::*;

#[test]
fn only_subscribers_get_a_broadcast_and_it_is_encoded_once_a_format() {
    struct Counted(AtomicUsize);
    impl serde::Serialize for Counted {
        fn serialize<S: serde::Serializer>(&self, writer: S) -> Result<S::Ok, S::Error> {
            self.0.fetch_add(1, SeqCst);
            writer.serialize_str("counted")
        }
    }

    let directory = tempdir().unwrap();
    let path = directory.path().join("s");
    let daemon = Running::start(SERVERS[1], Listener::bind(&path).unwrap());
    let dialects =
        [Hail::json(), Hail::json(), Hail::cbor(), Hail::cbor(), Hail::json(), Hail::json()];
    let peers = dialects.map(|dialect| blocking::connect(&path, dialect).unwrap());
    peers[..5].iter().for_each(|peer| peer.subscribe().unwrap());
    peers[4].unsubscribe().unwrap();

    let body = Counted(AtomicUsize::new(0));
    assert_eq!((daemon.0.broadcast("news", &body), body.0.load(SeqCst)), (Ok(4), 2));
    assert_eq!(
        daemon.0.broadcast_where("news", &(), |peer| peer.identity().role < Role::Admin),
        Ok(0)
    );
    drop(daemon);
    let heard = peers.map(|peer| {
        peer.events().map(|event| event.unwrap().decode::<String>().unwrap()).collect::<String>()
    });
    assert_eq!(heard, ["counted", "counted", "counted", "counted", "", ""]);
}

/// Every reader has each event before the next is sent, while the frozen one has read none.
#[test]
fn one_frozen_subscriber_among_100_holds_up_nobody() {
    for (serve, lag) in
        [(SERVERS[0], Lag::Report), (SERVERS[1], Lag::Report), (SERVERS[1], Lag::Close)]
    {
        let (directory, hub) = (tempdir().unwrap(), Hub::new(HubConfig::default().with_lag(lag)));
        let path = directory.path().join("s");
        let _daemon = Running::start(serve, Listener::bind(&path).unwrap().with_hub(&hub));
        let peers: Vec<_> = (0..100).map(|_| blocking::connect(&path, client()).unwrap()).collect();
        peers.iter().for_each(|peer| peer.subscribe().unwrap());
        let (frozen, at_the_hub) = (&peers[0], hub.clients().remove(0));
        let mut readers: Vec<_> = peers[1..].iter().map(blocking::Peer::events).collect();

        let text = "x".repeat(100_000);
        for _ in 0..30 {
            hub.broadcast(NEWS, &text).unwrap();
            readers.iter_mut().for_each(|events| {
                assert_eq!(events.next().unwrap().unwrap().body().len(), 100_002)
            });
        }
        if lag == Lag::Close {
            assert_eq!(blocking::wait(at_the_hub.closed()), CloseReason::Lagged(1 << 20));
        } else {
            let (kept, lost) = frozen
                .events()
                .enumerate()
                .find_map(|(kept, event)| Some((kept as u64, event.err()?.count)))
                .unwrap();
            assert_eq!((kept + lost, lost), (30, at_the_hub.counters().events_lost));
        }
    }
}

#[test]
fn subscriber_that_cannot_be_told_of_a_loss_is_closed() {
    let (hub, config) = (Hub::default(), Config::default().with_max_output(10));
    let endpoint = hub
        .admit(&Endpoint::new(Lsp::new().without_handshake()).with_config(config), None)
        .unwrap();
    let session = Session::new(Side::Server, endpoint, hailwire::Instant::ZERO);
    assert_eq!([hub.broadcast("a", &()), hub.broadcast("b", &())], [Ok(1), Ok(0)]);
    assert_eq!(
        session.with_connection(|conn| conn.close_reason().cloned()),
        Some(CloseReason::Lagged(10))
    );
}

#[test]
fn broadcast_in_a_dialect_with_no_events_is_an_error_and_harms_nobody() {
    let hub = Hub::default();
    let session = Session::new(
        Side::Server,
        hub.admit(&Yerd::new().into(), None).unwrap(),
        hailwire::Instant::ZERO,
    );
    assert!(matches!(hub.broadcast("a", &()), Err(SendError::Unsupported(_))));
    assert_eq!(session.peer().state(), hailwire::State::Open);
}

#[test]
fn broadcast_passes_over_clients_whose_dialect_has_no_events() {
    let hub = Hub::default();
    let sessions =
        [Yerd::new().into(), Lsp::new().without_handshake().into()].map(|endpoint: Endpoint| {
            Session::new(Side::Server, hub.admit(&endpoint, None).unwrap(), hailwire::Instant::ZERO)
        });
    assert_eq!(hub.broadcast("a", &()), Ok(1));
    assert_eq!(
        sessions.each_ref().map(|session| session.peer().state()),
        [hailwire::State::Open; 2]
    );
}

#[test]
fn broadcast_follows_clients_as_they_come_and_go() {
    let (hub, endpoint) = (Hub::default(), Endpoint::new(Lsp::new().without_handshake()));
    let join =
        || Session::new(Side::Server, hub.admit(&endpoint, None).unwrap(), hailwire::Instant::ZERO);
    let audience = || {
        let mut ids = String::new();
        let sent = hub.broadcast_where("a", &(), |peer| {
            ids += &peer.identity().client.unwrap().to_string();
            true
        });
        assert_eq!(sent, Ok(ids.len()));
        ids
    };
    assert_eq!(audience(), "");
    let first = join();
    assert_eq!(audience(), "1");
    let _second = join();
    assert_eq!(audience(), "12");
    drop(first);
    assert_eq!(audience(), "2");
}
