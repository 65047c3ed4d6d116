//! The heap that a connection holds once it has been busy and gone quiet.

use std::path::Path;
use std::process::Stdio;
use std::time::Duration;

use futures_util::future::join_all;
use hailwire::hub::HubConfig;
use hailwire::{Config, Endpoint, Hail, Hub, Listener, Peer, State};
use harness::Echo;
use serde_json::{Value, json};
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::Command;
use tokio::time::sleep;

use crate::engine::Pair;
use crate::{ECHO, router};

/// The calls that each connection has in flight at once, so that it has buffers to give back.
const BURST: usize = 64;
/// The engine trims its buffers after a second.
const QUIET: Duration = Duration::from_millis(1500);
/// The default interval between pings.
const HEARTBEAT: Duration = Duration::from_secs(5);

/// Gives the bytes that are allocated and not yet freed.
pub type Heap = fn() -> usize;

/// The bytes of each engine, itself included: when quiet, and just after a ping and its answer.
pub fn engines(count: usize, heap: Heap) -> Value {
    let [quiet, peak] = [&[QUIET][..], &[QUIET, HEARTBEAT]].map(|waits| {
        let (mut clients, mut servers) = (Vec::with_capacity(count), Vec::with_capacity(count));
        let echo = Echo::sample();
        for _ in 0..count {
            let mut pair = Pair::open(Hail::json(), Config::default());
            (0..BURST).for_each(|_| pair.call(&echo));
            pair.echo::<Echo>();
            pair.collect(drop);
            waits.iter().for_each(|time| pair.wait(*time));
            clients.push(pair.client);
            servers.push(pair.server);
        }
        [clients, servers].map(|ends| {
            let before = heap();
            drop(ends);
            (before - heap()) / count
        })
    });
    let end = |end: usize| json!({ "quiet": quiet[end], "peak": peak[end].max(quiet[end]) });
    json!({ "client": end(0), "server": end(1) })
}

/// The bytes of each connection on tokio. The clients are in a child process, which runs
/// [`clients`], so that each side has a heap and a limit on descriptors to itself.
pub async fn server(count: usize, heap: Heap, socket: &Path) -> Value {
    let hub = Hub::new(HubConfig::default().with_max_clients(count));
    let listener = Listener::bind(socket).unwrap().with_hub(&hub);
    let endpoint = Endpoint::new(Hail::json()).with_router(router());
    tokio::spawn(hailwire::tokio::serve(listener, endpoint));

    let before = heap();
    let mut child = Command::new(std::env::current_exe().unwrap())
        .args(["idle-clients", &count.to_string()])
        .arg(socket)
        .stdout(Stdio::piped())
        .kill_on_drop(true)
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    assert_eq!(lines.next_line().await.unwrap().as_deref(), Some("quiet"));
    let server = watch(|| (heap() - before) / count).await;
    assert_open(&hub.clients(), count);
    let client: Value = lines.next_line().await.unwrap().unwrap().parse().unwrap();
    json!({ "client": client, "server": server })
}

/// Says when its calls are done, then prints its figures, and stays until the server goes.
pub async fn clients(count: usize, heap: Heap, socket: &Path) {
    let (before, echo) = (heap(), Echo::sample());
    let mut peers = Vec::with_capacity(count);
    for _ in 0..count {
        let peer = hailwire::tokio::connect(socket, Hail::json()).await.unwrap();
        let replies = join_all((0..BURST).map(|_| peer.call(ECHO, &echo))).await;
        assert!(replies.into_iter().all(|reply| reply.unwrap() == echo));
        peers.push(peer);
    }
    println!("quiet");
    let figures = watch(|| (heap() - before) / count).await;
    assert_open(&peers, count);
    println!("{figures}");
    peers[0].closed().await;
}

/// The first reading once all is quiet, and the highest over a heartbeat's interval after that.
async fn watch(bytes: impl Fn() -> usize) -> Value {
    const READINGS: u32 = 50;

    sleep(QUIET).await;
    let quiet = bytes();
    let mut peak = quiet;
    for _ in 0..READINGS {
        sleep(HEARTBEAT / READINGS).await;
        peak = peak.max(bytes());
    }
    json!({ "quiet": quiet, "peak": peak })
}

fn assert_open(peers: &[Peer], count: usize) {
    assert_eq!(peers.iter().filter(|peer| peer.state() == State::Open).count(), count);
}
