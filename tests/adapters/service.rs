//! The service that the suite talks to.

use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use hailwire::*;

pub const DIVIDE: Method<(i32, i32), i32, String> = Method::new("divide");
pub const ECHO: Method<Body, Body> = Method::new("echo");
pub const PANIC: Method<(), ()> = Method::new("panic");
pub const PANIC_LATER: Method<(), ()> = Method::new("panic_later");
pub const WHO: Method<(), (u32, bool)> = Method::new("who");
/// Sleeps for so many milliseconds, and gives them back.
pub const SLEEP: Method<u64, u64> = Method::new("sleep");
/// Waits until so many calls of it have arrived.
pub const MEET: Method<u32, ()> = Method::new("meet");
pub const HANG: Method<(), ()> = Method::new("hang");
/// Calls the peer's `bounce` with one less, down to zero.
pub const BOUNCE: Method<u32, u32> = Method::new("bounce");
/// Sends so many events of 1 kB, numbered.
pub const FLOOD: Method<u32, ()> = Method::new("flood");
pub const READ_LOG: Method<(), Vec<u32>> = Method::new("read_log");
pub const COUNT: Streaming<u32, u32, String> = Streaming::new("count");
pub const LOG: Topic<u32> = Topic::new("log");
pub const TICK: Topic<(u32, String)> = Topic::new("tick");

#[derive(Default)]
pub struct Seen {
    pub arrived: AtomicU32,
    pub cancelled: AtomicU32,
    pub items: AtomicU32,
    pub log: Mutex<Vec<u32>>,
}

pub fn millis(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

/// Timeouts that a loaded machine cannot reach, for a test to shorten the one that it is about.
pub fn patient() -> Config {
    let long = Duration::from_secs(120);
    let config = Config::default().with_handshake_timeout(long).with_call_timeout(long);
    config.with_close_timeout(long).with_stall_timeout(long).with_heartbeat(long, long * 3)
}

pub fn plain(config: Config) -> Endpoint {
    Endpoint::new(Hail::json()).with_config(config)
}

pub fn service(config: Config) -> (Endpoint, Arc<Seen>) {
    let seen = Arc::new(Seen::default());
    let router = Router::with_state(seen.clone())
        .on(DIVIDE, |_, (a, b)| a.checked_div(b).ok_or(format!("{a} by zero")))
        .on(ECHO, |_, body| Ok(body))
        .on(PANIC, |_, ()| std::panic::resume_unwind(Box::new(())))
        .on_async(PANIC_LATER, |_, ()| async {
            smol::future::yield_now().await;
            std::panic::resume_unwind(Box::new(()))
        })
        .on(WHO, |cx, ()| {
            Ok((cx.identity().credentials.unwrap().pid.unwrap(), cx.identity().role == Role::Admin))
        })
        .on_async(SLEEP, |cx, span| async move {
            cx.state().arrived.fetch_add(1, SeqCst);
            smol::Timer::after(millis(span)).await;
            Ok(span)
        })
        .on_async(MEET, |cx, count| async move {
            cx.state().arrived.fetch_add(1, SeqCst);
            while cx.state().arrived.load(SeqCst) < count {
                smol::Timer::after(millis(1)).await;
            }
            Ok(())
        })
        .on_async(HANG, |cx, ()| async move {
            cx.state().arrived.fetch_add(1, SeqCst);
            cx.cancelled().await;
            cx.state().cancelled.fetch_add(1, SeqCst);
            std::future::pending().await
        })
        .on_async(BOUNCE, |cx, left| async move {
            Ok(if left == 0 { 0 } else { 1 + cx.peer().call(BOUNCE, &(left - 1)).await? })
        })
        .on_async(FLOOD, |cx, count| async move {
            for number in 0..count {
                cx.peer().notify(TICK, &(number, "x".repeat(1000))).await?;
            }
            Ok(())
        })
        .on(READ_LOG, |cx, ()| Ok(cx.state().log.lock().unwrap().clone()))
        .on_stream(COUNT, |cx, count, items| async move {
            for number in 0..count {
                items
                    .send(&number)
                    .await
                    .inspect_err(|_| _ = cx.state().cancelled.fetch_add(1, SeqCst))?;
                cx.state().items.fetch_add(1, SeqCst);
            }
            Ok("counted".into())
        })
        .on_event_async(LOG, |cx, number| async move {
            // Earlier events take longer, so running them together would reverse them.
            smol::Timer::after(millis(5u64.saturating_sub(number.into()))).await;
            cx.state().log.lock().unwrap().push(number);
        });
    (plain(config).with_router(router), seen)
}
