//! What a hub waits for when it shuts down, and how a handler finds its hub.

use std::os::unix::net::UnixStream;
use std::sync::{Arc, Mutex};

use hailwire::hub::{HubConfig, HubEvent};
use hailwire::{WarningKind, blocking};
use smol::future::{block_on, poll_once};
use tempfile::tempdir;

use crate::*;

#[test]
fn serve_returns_after_the_events_of_clients_that_stay_or_have_gone() {
    for (serve, stays) in SERVERS.into_iter().flat_map(|serve| [(serve, true), (serve, false)]) {
        let (directory, log) = (tempdir().unwrap(), Arc::new(Mutex::new(Vec::new())));
        let (path, lines) = (directory.path().join("s"), log.clone());
        let hub = Hub::new(HubConfig::default().with_observer(move |event| {
            if let HubEvent::Disconnected { .. } = event {
                lines.lock().unwrap().push("gone".to_owned());
            }
        }));
        let router = Router::with_state(log.clone()).on_event_async(NEWS, |cx, text| async move {
            smol::Timer::after(Duration::from_millis(30)).await;
            cx.state().lock().unwrap().push(text);
        });
        let listener = Listener::bind(&path).unwrap().with_hub(&hub);
        let endpoint = client().with_router(router);
        let daemon = Running(hub.clone(), Some(thread::spawn(move || serve(listener, endpoint))));
        let peer = blocking::connect(&path, client()).unwrap();
        ["a", "b", "c"].into_iter().for_each(|text| peer.notify(NEWS, &text.into()).unwrap());
        peer.ping().unwrap();
        if !stays {
            peer.close();
            eventually(|| hub.clients().is_empty());
        }
        drop(daemon);
        assert_eq!(*log.lock().unwrap(), ["a", "b", "c", "gone"]);
    }
}

#[test]
fn closed_waits_for_a_client_that_is_admitted_and_not_yet_started() {
    for is_started in [true, false] {
        let hub = Hub::default();
        let endpoint = hub.admit(&client(), None).unwrap();
        hub.shutdown("done");
        let mut closed = Box::pin(hub.closed());
        assert!(block_on(poll_once(&mut closed)).is_none());
        let (_near, far) = UnixStream::pair().unwrap();
        let server = is_started.then(move || blocking::server(far, endpoint).unwrap());
        block_on(closed);
        assert!(server.is_none_or(|server| server.state() == hailwire::State::Closed));
    }
}

#[test]
fn handler_reaches_the_hub_of_its_listener() {
    for serve in SERVERS {
        let directory = tempdir().unwrap();
        let path = directory.path().join("s");
        let router = Router::new()
            .on(ANNOUNCE, |cx, text| Ok(cx.hub().unwrap().broadcast(NEWS, &text)?))
            .on(RELOAD, |cx, ()| {
                cx.hub().map(|hub| hub.shutdown("asked to")).ok_or("no hub".into())
            });
        let listener = Listener::bind(&path).unwrap();
        let serving = thread::spawn(move || serve(listener, client().with_router(router)));
        let peer = blocking::connect(&path, client()).unwrap();
        peer.subscribe().unwrap();
        assert_eq!(peer.call(ANNOUNCE, &"hi".into()), Ok(1));
        peer.call(RELOAD, &()).unwrap();
        serving.join().unwrap().unwrap();
    }
}

#[test]
fn hub_that_no_client_can_join_warns_once() {
    for is_attached in [false, true] {
        let (directory, kinds) = (tempdir().unwrap(), Arc::new(Mutex::new(Vec::new())));
        let seen = kinds.clone();
        let hub = Hub::new(HubConfig::default().with_observer(move |event| {
            if let HubEvent::Warning { warning, .. } = event {
                seen.lock().unwrap().push(warning.kind());
            }
        }));
        let listener = Listener::bind(directory.path().join("s")).unwrap();
        let _listener = if is_attached { listener.with_hub(&hub) } else { listener };
        assert_eq!(hub.broadcast(NEWS, &"hi".into()), Ok(0));
        hub.shutdown("done");
        assert_eq!(*kinds.lock().unwrap(), [WarningKind::Unused][usize::from(is_attached)..]);
    }
}
