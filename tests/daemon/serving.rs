use std::io::{ErrorKind, Read};
use std::os::unix::net::UnixStream;
use std::sync::{Arc, Mutex};

use hailwire::hub::{HubConfig, HubEvent};
use hailwire::{CallError, CloseReason, FailureKind, blocking};
use tempfile::tempdir;

use crate::*;

fn logging(config: HubConfig) -> (Hub, Arc<Mutex<Vec<String>>>) {
    let log = Arc::new(Mutex::new(Vec::new()));
    let lines = log.clone();
    let hub = Hub::new(config.with_observer(move |event| {
        lines.lock().unwrap().push(match event {
            HubEvent::Connected { peer, .. } => format!("+{}", peer.identity().client.unwrap()),
            HubEvent::Disconnected { peer, reason, .. } => {
                format!("-{} {}", peer.identity().client.unwrap(), reason.name())
            }
            HubEvent::Refused { error, .. } => error.to_string(),
            other => format!("{other:?}"),
        });
    }));
    (hub, log)
}

#[test]
fn clients_are_tracked_capped_and_reachable_one_by_one() {
    for serve in SERVERS {
        let (directory, (hub, log)) =
            (tempdir().unwrap(), logging(HubConfig::default().with_max_clients(1)));
        let path = directory.path().join("s");
        let _daemon = Running::start(serve, Listener::bind(&path).unwrap().with_hub(&hub));
        let first = blocking::connect(&path, client()).unwrap();
        blocking::connect(&path, client()).unwrap_err();

        let id = hub.clients()[0].identity().client.unwrap();
        hub.client(id).unwrap().try_notify(NEWS, &"just you".into()).unwrap();
        assert_eq!(first.events().next().unwrap().unwrap().decode(), Ok("just you"));
        drop(first);
        eventually(|| log.lock().unwrap().len() == 3);
        blocking::connect(&path, client()).unwrap().abort();
        eventually(|| log.lock().unwrap().len() == 5);
        assert_eq!(
            *log.lock().unwrap(),
            [
                "+1",
                "the limit of 1 clients is reached (max_clients)",
                "-1 goodbye",
                "+2",
                "-2 peer_closed"
            ]
        );
        assert!(hub.client(id).is_none());
    }
}

#[test]
fn silent_client_loses_its_slot() {
    for serve in SERVERS {
        let (directory, (hub, log)) = (tempdir().unwrap(), logging(HubConfig::default()));
        let path = directory.path().join("s");
        let listener = Listener::bind(&path).unwrap().with_hub(&hub);
        let endpoint = Endpoint::new(Hail::json())
            .with_config(Config::default().with_handshake_timeout(Duration::from_millis(20)));
        let _daemon = Running(hub, Some(thread::spawn(move || serve(listener, endpoint))));
        assert_eq!(UnixStream::connect(&path).unwrap().read(&mut [0]).unwrap(), 0);
        eventually(|| *log.lock().unwrap() == ["+1", "-1 handshake_timeout"]);
    }
}

#[test]
fn call_that_the_role_does_not_allow_never_reaches_its_handler() {
    let (directory, hub) =
        (tempdir().unwrap(), Hub::new(HubConfig::default().with_roles(|_| Role::User)));
    let path = directory.path().join("s");
    let _daemon = Running::start(SERVERS[0], Listener::bind(&path).unwrap().with_hub(&hub));
    let peer = blocking::connect(&path, client()).unwrap();
    peer.subscribe().unwrap();
    let Err(CallError::Failed(failure)) = peer.call(RELOAD, &()) else { panic!() };
    assert_eq!(
        (failure.kind(), failure.message()),
        (FailureKind::Forbidden, "`reload` needs the admin role")
    );
    peer.call(ANNOUNCE, &"first".into()).unwrap();
    assert_eq!(peer.events().next().unwrap().unwrap().decode(), Ok("first"));
}

#[test]
fn peer_with_unknown_credentials_is_a_guest() {
    let listener = Listener::bind("tcp:127.0.0.1:0").unwrap();
    let address = listener.address().unwrap();
    let _daemon = Running::start(SERVERS[1], listener);
    let outcome = blocking::connect(address, client()).unwrap().call(RELOAD, &());
    assert_eq!(io::Error::from(outcome.unwrap_err()).kind(), ErrorKind::PermissionDenied);
}

#[test]
fn client_checks_the_servers_uid_before_it_sends_a_byte() {
    let (uid, (near, far)) = (nix::unistd::geteuid().as_raw(), UnixStream::pair().unwrap());
    let error = io::Error::from(
        blocking::client(near, client().with_peer_uid(uid + 1)).unwrap().opened().unwrap_err(),
    );
    assert!(
        error.to_string().ends_with(&format!("the peer runs as uid {uid}, not as uid {}", uid + 1))
    );
    assert_eq!(io::read_to_string(far).unwrap(), "");

    let (near, far) = UnixStream::pair().unwrap();
    blocking::server(far, client()).unwrap();
    blocking::client(near, client().with_peer_uid(uid)).unwrap().opened().unwrap();
}

#[test]
fn shutdown_stops_accepting_finishes_calls_and_says_goodbye() {
    for serve in SERVERS {
        let directory = tempdir().unwrap();
        let path = directory.path().join("s");
        let daemon = Running::start(serve, Listener::bind(&path).unwrap());
        let peer = blocking::connect(&path, client()).unwrap();
        thread::scope(|scope| {
            scope.spawn(|| assert_eq!(peer.call(SLEEP, &200), Ok(())));
            peer.events().next().unwrap().unwrap();
            drop(daemon);
        });
        assert_eq!(peer.closed(), CloseReason::Goodbye("done".into()));
        assert_eq!(blocking::connect(&path, client()).unwrap_err().kind(), ErrorKind::NotFound);
    }
}

#[test]
fn futures_io_streams_can_join_a_hub() {
    let (hub, (near, far)) = (Hub::default(), smol::net::unix::UnixStream::pair().unwrap());
    let (_, server) = hailwire::futures_io::server(far, hub.admit(&daemon(&hub), None).unwrap());
    let (peer, driver) = hailwire::futures_io::client(near, client());
    let (server, _driver) = (smol::spawn(server), smol::spawn(driver));
    smol::block_on(async {
        peer.subscribe().await.unwrap();
        assert_eq!(peer.call(ANNOUNCE, &"hi".into()).await, Ok(1));
        hub.shutdown("done");
        assert_eq!(server.await, CloseReason::Local);
    });
    assert!(hub.clients().is_empty());
}

#[test]
fn hub_observer_that_panics_stops_no_listener_and_keeps_no_seat() {
    for serve in SERVERS {
        let config =
            HubConfig::default().with_observer(|_| std::panic::resume_unwind(Box::new(())));
        let (directory, hub) = (tempdir().unwrap(), Hub::new(config));
        let path = directory.path().join("s");
        let _daemon = Running::start(serve, Listener::bind(&path).unwrap().with_hub(&hub));
        for _ in 0..2 {
            blocking::connect(&path, client()).unwrap().call(PID, &()).unwrap();
            eventually(|| hub.clients().is_empty());
        }
    }
}

#[test]
fn client_gives_up_its_seat_while_the_handler_of_its_event_still_runs() {
    for serve in SERVERS {
        let (directory, hub) = (tempdir().unwrap(), Hub::default());
        let path = directory.path().join("s");
        let (_release, released) = smol::channel::bounded::<()>(1);
        let router = Router::with_state(released)
            .on_event_async(NEWS, |cx, _| async move { _ = cx.state().recv().await });
        let listener = Listener::bind(&path).unwrap().with_hub(&hub);
        let endpoint = client().with_router(router);
        let _daemon = Running(hub.clone(), Some(thread::spawn(move || serve(listener, endpoint))));
        let peer = blocking::connect(&path, client()).unwrap();
        peer.notify(NEWS, &"bye".into()).unwrap();
        peer.close();
        eventually(|| hub.clients().is_empty());
    }
}

#[tokio::test]
async fn dropping_the_serve_future_removes_the_socket() {
    let directory = tempdir().unwrap();
    let path = directory.path().join("s");
    let mut serving = Box::pin(hailwire::tokio::serve(Listener::bind(&path).unwrap(), client()));
    assert!(smol::future::poll_once(&mut serving).await.is_none());
    assert!(path.exists());
    drop(serving);
    assert!(!path.exists());
}
