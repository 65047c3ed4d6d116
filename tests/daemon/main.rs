//! The hub, the listener and the reconnecting client, over real sockets.

#![cfg(unix)]

mod broadcast;
mod listener;
mod process;
mod serving;
mod shepherd;
mod shutdown;

use std::io;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::Path;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use hailwire::{Config, Endpoint, Hail, Hub, Listener, Method, Role, Router, Topic};

const PID: Method<(), u32> = Method::new("pid");
const RELOAD: Method<(), ()> = Method::new("reload");
const SLEEP: Method<u64, ()> = Method::new("sleep");
/// Broadcasts its parameter as `NEWS`, and gives the number of subscribers that took it.
const ANNOUNCE: Method<String, usize> = Method::new("announce");
const NEWS: Topic<String> = Topic::new("news");

const LONG: Duration = Duration::from_secs(120);

fn client() -> Endpoint {
    let config = Config::default()
        .with_handshake_timeout(LONG)
        .with_call_timeout(LONG)
        .with_stall_timeout(LONG);
    Endpoint::new(Hail::json()).with_config(config.with_close_timeout(LONG).without_heartbeat())
}

fn daemon(hub: &Hub) -> Endpoint {
    let router = Router::with_state(hub.clone())
        .on(PID, |_, ()| Ok(std::process::id()))
        .on(RELOAD, |cx, ()| Ok(cx.state().broadcast(NEWS, &"reloaded".into()).map(drop)?))
        .require(RELOAD, Role::Admin)
        .on(ANNOUNCE, |cx, text| Ok(cx.state().broadcast(NEWS, &text)?))
        .on_async(SLEEP, |cx, millis| async move {
            cx.peer().notify(NEWS, &"sleeping".into()).await?;
            smol::Timer::after(Duration::from_millis(millis)).await;
            Ok(())
        });
    client().with_router(router)
}

type Serve = fn(Listener, Endpoint) -> io::Result<()>;

/// Each adapter that has a listener.
const SERVERS: [Serve; 2] = [hailwire::blocking::serve, |listener, endpoint| {
    runtime().block_on(hailwire::tokio::serve(listener, endpoint))
}];

fn runtime() -> tokio::runtime::Runtime {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap()
}

/// A daemon on a thread, which is shut down on drop.
struct Running(Hub, Option<JoinHandle<io::Result<()>>>);

impl Running {
    fn start(serve: Serve, listener: Listener) -> Self {
        let endpoint = daemon(listener.hub());
        Self(listener.hub().clone(), Some(thread::spawn(move || serve(listener, endpoint))))
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.0.shutdown("done");
        self.1.take().unwrap().join().unwrap().unwrap();
    }
}

/// Waits for something that must happen. The limit only keeps a failure from hanging.
#[track_caller]
fn eventually(mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < LONG, "it never happened");
        thread::sleep(Duration::from_millis(2));
    }
}

fn leave_stale_socket(path: &Path) {
    drop(UnixListener::bind(path).unwrap());
    // A child that another test is starting holds a copy of the descriptor for a moment.
    eventually(|| UnixStream::connect(path).is_err());
}
