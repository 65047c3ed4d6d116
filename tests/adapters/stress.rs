//! Many real threads on one connection, with handlers of every kind.
//!
//! `HAILWIRE_SCALE` multiplies the number of rounds.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::thread;
use std::time::{Duration, Instant};

use hailwire::*;

use crate::Pairing;
use crate::end::{End, connect, get, run};
use crate::service::{HANG, millis, patient, plain};

const THREADS: usize = 4;

/// A thread's number, and the number of its round.
type Step = (usize, u32);

const STEP: Topic<Step> = Topic::new("step");
const BACK: Topic<Step> = Topic::new("back");
/// Each sends `BACK`, and gives how many of the thread's steps have been handled.
const CHECKS: [Method<Step, u32>; 5] = [
    Method::new("plain"),
    Method::new("waits"),
    Method::new("computes"),
    Method::new("blocks"),
    Method::new("calls_back"),
];
const PANIC: Method<(), ()> = Method::new("panic");
const NOTHING: Method<(), ()> = Method::new("nothing");

/// How many events of each thread have been handled, and all in order.
type Counts = Arc<[AtomicU32; THREADS]>;

fn count(counts: &Counts, (thread, round): Step) {
    let _ = counts[thread].compare_exchange(round - 1, round, SeqCst, SeqCst);
}

fn check(cx: &Context<Counts>, step: Step) -> Result<u32, Failure> {
    cx.peer().try_notify(BACK, &step)?;
    Ok(cx.state()[step.0].load(SeqCst))
}

fn server(counts: Counts) -> Router<Counts> {
    let [plain, waits, computes, blocks, calls_back] = CHECKS;
    Router::with_state(counts)
        .on_event_async(STEP, |cx, step| async move {
            if step.1 % 3 == 0 {
                smol::future::yield_now().await;
            }
            count(cx.state(), step);
        })
        .on(plain, check)
        .on_async(waits, |cx, step| async move {
            smol::Timer::after(Duration::from_micros(100)).await;
            check(&cx, step)
        })
        .on_async(computes, |cx, step| async move {
            let (since, span) = (Instant::now(), if step.1 % 50 == 2 { 3000 } else { 150 });
            while since.elapsed() < Duration::from_micros(span) {}
            check(&cx, step)
        })
        .on_blocking(blocks, check)
        .on_async(calls_back, |cx, step| async move {
            cx.peer().call(NOTHING, &()).await?;
            check(&cx, step)
        })
        .on(PANIC, |_, ()| std::panic::resume_unwind(Box::new(())))
        .on_async(HANG, |_, ()| std::future::pending())
}

fn work(client: &End, handled: &Counts, thread: usize, rounds: u32) {
    for round in 1..=rounds {
        run!(client, notify(STEP, &(thread, round))).unwrap();
        // Runs of one kind, so that the adapters go in and out of each way of working.
        let method = CHECKS[(round as usize / 16 + thread / 3) % CHECKS.len()];
        assert_eq!(
            run!(client, call(method, &(thread, round))),
            Ok(round),
            "a call passed an event"
        );
        assert_eq!(handled[thread].load(SeqCst), round, "a reply passed an event");
        match round % 40 {
            7 => _ = run!(client, call(PANIC, &())).unwrap_err(),
            9 => _ = run!(client.with_timeout(millis(1)), call(HANG, &())).unwrap_err(),
            _ => {}
        }
    }
    (1..=5).for_each(|more| run!(client, notify(STEP, &(thread, rounds + more))).unwrap());
}

pub fn order_holds_and_nothing_is_lost_among_many_threads(pairing: Pairing) {
    let scale = std::env::var("HAILWIRE_SCALE").map_or(1, |scale| scale.parse().unwrap());
    let (rounds, near, far) = (160 * scale, Counts::default(), Counts::default());
    let router = Router::with_state(near.clone())
        .on_event(BACK, |cx, step| count(cx.state(), step))
        .on(NOTHING, |_, ()| Ok(()));
    let end = |router| plain(patient().with_order_timeout(Duration::MAX)).with_router(router);
    let (client, server) = connect(pairing, end(router), end(server(far.clone())));
    thread::scope(|scope| {
        let (client, near) = (&client, &near);
        (0..THREADS).for_each(|thread| _ = scope.spawn(move || work(client, near, thread, rounds)));
    });
    get!(client, start_close(""));
    run!(server, closed());
    assert_eq!(far.each_ref().map(|count| count.load(SeqCst)), [rounds + 5; THREADS]);
}
