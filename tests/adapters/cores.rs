//! A handler or an encoder that keeps its thread holds up nothing else.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::thread;

use hailwire::*;

use crate::end::Adapter::{self, *};
use crate::end::{connect, eventually, get, run};
use crate::service::*;

/// Keeps its thread until `count` have come here.
fn meet(arrived: &AtomicU32, count: u32) -> Result<(), Failure> {
    arrived.fetch_add(1, SeqCst);
    eventually(|| arrived.load(SeqCst) >= count);
    Ok(())
}

/// While one `MEET` keeps its thread, the connection answers a ping, and also a call if it `serves`.
fn carries_on(
    server: Adapter,
    serves: bool,
    add: fn(Router<Arc<AtomicU32>>) -> Router<Arc<AtomicU32>>,
) {
    let arrived = Arc::new(AtomicU32::new(0));
    let router = add(Router::with_state(arrived.clone()).on(BOUNCE, |_, left| Ok(left)));
    let (client, _server) =
        connect((Blocking, server), plain(patient()), plain(patient()).with_router(router));
    thread::scope(|scope| {
        scope.spawn(|| assert_eq!(run!(client, call(MEET, &2)), Ok(())));
        eventually(|| arrived.load(SeqCst) == 1);
        run!(client, ping()).unwrap();
        if serves {
            assert_eq!(run!(client, call(BOUNCE, &7)), Ok(7));
        }
        arrived.fetch_add(1, SeqCst);
    });
}

pub fn blocking_route_holds_up_no_ping_and_no_call(server: Adapter) {
    carries_on(server, true, |router| {
        router.on_blocking(MEET, |cx, count| meet(cx.state(), count))
    });
}

/// One after the other, since the runtime may have only two workers.
#[test]
#[cfg(feature = "tokio")]
fn busy_handler_on_tokio_holds_up_no_ping_and_if_async_no_call() {
    carries_on(Tokio, true, |router| {
        router.on_async(MEET, |cx, count| async move { meet(cx.state(), count) })
    });
    carries_on(Tokio, false, |router| router.on(MEET, |cx, count| meet(cx.state(), count)));
}

pub fn blocking_event_route_keeps_order_and_calls_back(server: Adapter) {
    let sum = Arc::new(AtomicU32::new(0));
    let router = Router::with_state(sum).on(BOUNCE, |cx, _| Ok(cx.state().load(SeqCst)));
    let router = router.on_event_blocking(LOG, |cx, number| {
        let digit = match number {
            1 => blocking::wait(cx.peer().call(SLEEP, &1)).unwrap() as u32,
            _ => number,
        };
        thread::sleep(millis(5));
        cx.state().store(cx.state().load(SeqCst) * 10 + digit, SeqCst);
    });
    let (near, seen) = service(patient());
    let config = patient().with_order_timeout(std::time::Duration::MAX);
    let (client, _server) = connect((Blocking, server), near, plain(config).with_router(router));
    (1..=3).for_each(|number| run!(client, notify(LOG, &number)).unwrap());
    // A call may pass a handler that waits on the peer.
    eventually(|| run!(client, call(BOUNCE, &0)) == Ok(123));
    assert_eq!(seen.arrived.load(SeqCst), 1);
}

/// Its encoder waits until it has been met.
struct Slow(Arc<AtomicU32>);

impl serde::Serialize for Slow {
    fn serialize<S: serde::Serializer>(&self, writer: S) -> Result<S::Ok, S::Error> {
        meet(&self.0, 2).unwrap();
        writer.serialize_u32(0)
    }
}

pub fn slow_encoder_holds_up_no_other_caller(adapter: Adapter) {
    let arrived = Arc::new(AtomicU32::new(0));
    let router = Router::with_state(arrived.clone())
        .on(BOUNCE, |_, left| Ok(left))
        .on_blocking(Method::<(), _>::new("slow"), |cx, ()| Ok(Slow(cx.state().clone())));
    let (client, server) =
        connect((adapter, adapter), plain(patient()), plain(patient()).with_router(router));
    let slow = Slow(arrived.clone());
    let sends: [&(dyn Fn() + Sync); 4] = [
        &|| _ = run!(client, call("bounce", &slow)).unwrap(),
        &|| _ = run!(client, call("slow", &())).unwrap(),
        &|| run!(client, notify("note", &slow)).unwrap(),
        &|| get!(server, try_notify("note", &slow)).unwrap(),
    ];
    for send in sends {
        arrived.store(0, SeqCst);
        thread::scope(|scope| {
            scope.spawn(send);
            eventually(|| arrived.load(SeqCst) == 1);
            assert_eq!(run!(client, call(BOUNCE, &7)), Ok(7));
            arrived.fetch_add(1, SeqCst);
        });
    }
}
