//! What the peer sent takes effect in order, and none of it is lost in silence.

use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread;

use hailwire::*;

use crate::Pairing;
use crate::end::{connect, eventually, get, run};
use crate::service::*;

/// Sends so many `LOG` events, and then replies.
const REPORT: Method<u32, ()> = Method::new("report");

fn reporter() -> Endpoint {
    plain(patient()).with_router(Router::new().on_async(REPORT, |cx, count| async move {
        for number in 0..count {
            cx.peer().notify(LOG, &number).await?;
        }
        Ok(())
    }))
}

/// A loaded machine must not use up the bound.
fn strict() -> Config {
    patient().with_order_timeout(std::time::Duration::MAX)
}

fn warned(endpoint: Endpoint) -> (Endpoint, Arc<Mutex<Vec<WarningKind>>>) {
    let kinds = Arc::new(Mutex::new(Vec::new()));
    let seen = kinds.clone();
    let observer = move |event: &Event| {
        if let Event::Warning(warning) = event {
            seen.lock().unwrap().push(warning.kind());
        }
    };
    (endpoint.with_observer(observer), kinds)
}

pub fn events_are_handled_before_the_close_is_reported(pairing: Pairing) {
    let (endpoint, seen) = service(patient());
    let (client, server) = connect(pairing, plain(patient()), endpoint);
    (0..5).for_each(|number| run!(client, notify(LOG, &number)).unwrap());
    get!(client, start_close(""));
    thread::spawn(move || run!(client, closed()));
    run!(server, closed());
    assert_eq!(*seen.log.lock().unwrap(), [0, 1, 2, 3, 4]);
}

pub fn call_waits_for_earlier_events_while_a_call_the_other_way_is_pending(pairing: Pairing) {
    let (near, seen) = service(strict());
    let (client, server) = connect(pairing, near, service(strict()).0);
    thread::scope(|scope| {
        scope.spawn(|| run!(server, call(MEET, &2)).unwrap());
        eventually(|| seen.arrived.load(SeqCst) == 1);
        (0..5).for_each(|number| run!(client, notify(LOG, &number)).unwrap());
        let log = run!(client, call(READ_LOG, &()));
        seen.arrived.fetch_add(1, SeqCst);
        assert_eq!(log.unwrap(), [0, 1, 2, 3, 4]);
    });
}

pub fn reply_waits_for_earlier_events(pairing: Pairing) {
    let (endpoint, seen) = service(strict());
    let (client, _server) = connect(pairing, endpoint, reporter());
    run!(client, call(REPORT, &5)).unwrap();
    assert_eq!(*seen.log.lock().unwrap(), [0, 1, 2, 3, 4]);
}

pub fn event_handler_that_calls_the_peer_gets_its_reply(pairing: Pairing) {
    let sum = Arc::new(AtomicU32::new(0));
    let router = Router::with_state(sum.clone()).on_event_async(LOG, |cx, number| async move {
        cx.state().fetch_add(cx.peer().call(BOUNCE, &number).await.unwrap(), SeqCst);
    });
    let router = router.on(BOUNCE, |_, left| Ok(left));
    let (client, server) =
        connect(pairing, service(strict()).0, plain(strict()).with_router(router));
    (1..=4).for_each(|number| run!(client, notify(LOG, &number)).unwrap());
    eventually(|| sum.load(SeqCst) == 10);
    assert_eq!(get!(server, counters()).handlers_passed, 0);
}

pub fn handler_that_wants_the_callers_lock_is_passed_and_counted(pairing: Pairing) {
    let lock = Arc::new(smol::lock::Mutex::new(0));
    let router = Router::with_state(lock.clone())
        .on_event_async(LOG, |cx, _| async move { *cx.state().lock().await += 1 });
    let config = patient().with_order_timeout(millis(50));
    let (endpoint, warnings) = warned(plain(config).with_router(router));
    let (client, _server) = connect(pairing, endpoint, reporter());
    let guard = lock.lock_blocking();
    assert_eq!(run!(client, call(REPORT, &20)), Ok(()));
    assert_eq!(get!(client, counters()).handlers_passed, 1);
    assert_eq!(*warnings.lock().unwrap(), [WarningKind::HandlerPassed]);
    drop(guard);
    eventually(|| *lock.lock_blocking() == 20);
}

pub fn events_behind_a_handler_that_never_ends_are_counted_at_the_close(pairing: Pairing) {
    let router = Router::new().on_event_async(LOG, |_, _| std::future::pending());
    let config = patient().with_close_timeout(millis(300));
    let (endpoint, warnings) = warned(plain(config).with_router(router));
    let (client, server) = connect(pairing, plain(patient()), endpoint);
    (0..4).for_each(|number| run!(client, notify(LOG, &number)).unwrap());
    run!(client, close());
    run!(server, closed());
    assert_eq!(get!(server, counters()).events_unhandled, 3);
    assert_eq!(*warnings.lock().unwrap(), [WarningKind::EventsUnhandled]);
}

pub fn events_that_nobody_reads_are_counted_at_the_close(pairing: Pairing) {
    let (endpoint, warnings) = warned(plain(patient()));
    let (client, _server) = connect(pairing, endpoint, reporter());
    run!(client, call(REPORT, &3)).unwrap();
    run!(client, close());
    assert_eq!(get!(client, counters()).events_unhandled, 3);
    assert_eq!(*warnings.lock().unwrap(), [WarningKind::EventsUnhandled]);
}

pub fn route_that_runs_to_its_end_outlasts_its_caller_and_the_close_timeout(pairing: Pairing) {
    let steps = Arc::new(AtomicU32::new(0));
    let router =
        Router::with_state(steps.clone()).run_to_end(HANG).on_async(HANG, |cx, ()| async move {
            cx.state().fetch_add(1, SeqCst);
            cx.cancelled().await;
            smol::Timer::after(millis(100)).await;
            cx.state().fetch_add(1, SeqCst);
            Ok(())
        });
    let endpoint = plain(patient().with_close_timeout(millis(10))).with_router(router);
    let (client, server) = connect(pairing, plain(patient()), endpoint);
    thread::scope(|scope| {
        scope.spawn(|| run!(client, call(HANG, &())).unwrap_err());
        eventually(|| steps.load(SeqCst) == 1);
        get!(client, abort());
    });
    run!(server, closed());
    assert_eq!(steps.load(SeqCst), 2);
}

#[test]
fn handlers_that_can_never_run_are_reported_before_any_connection() {
    let ping = Method::<(), ()>::new("ping");
    let twice = || Router::new().on(HANG, |_, ()| Ok(())).on(HANG, |_, ()| Ok(()));
    let (_, warnings) = warned(plain(patient()).with_router(twice()));
    assert_eq!(*warnings.lock().unwrap(), [WarningKind::Unused]);

    let (endpoint, warnings) = warned(Endpoint::new(dialect::mcp::Mcp::new()));
    let _ = endpoint.with_router(twice().on(ping, |_, ()| Ok(())));
    assert_eq!(*warnings.lock().unwrap(), [WarningKind::Unused; 2]);

    let (_, warnings) = warned(service(patient()).0);
    assert_eq!(*warnings.lock().unwrap(), []);
}
