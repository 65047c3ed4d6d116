//! hailwire as an application uses it: a typed client and a router, with the default `Config`.

use std::net::{Ipv4Addr, TcpListener};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use hailwire::codec::Format;
use hailwire::{Body, Dialect, Endpoint, Hail, Method, Peer, Router, blocking};
use harness::{Echo, Outcome, Plan};
use tokio::runtime::Runtime;

use crate::{ECHO, bulk, router};

const BULK: Method<Body, Body> = Method::new("bulk");

pub fn over_unix(plan: &Plan, dialect: Hail) -> Outcome {
    let runtime = harness::runtime();
    echo(plan, &runtime, &tokio_pair(&runtime, dialect, router()))
}

pub fn over_tcp(plan: &Plan, dialect: impl Dialect + Clone + Sync) -> Outcome {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
    listener.set_nonblocking(true).unwrap();
    let address = listener.local_addr().unwrap();
    let endpoint = Endpoint::new(dialect.clone()).with_router(router());
    harness::serve(async {
        let listener = tokio::net::TcpListener::from_std(listener).unwrap();
        let (socket, _) = listener.accept().await.unwrap();
        hailwire::tokio::server(socket, endpoint).closed().await;
    });
    let runtime = harness::runtime();
    let peer = runtime.block_on(async {
        hailwire::tokio::client(tokio::net::TcpStream::connect(address).await.unwrap(), dialect)
    });
    echo(plan, &runtime, &peer)
}

/// In two processes, with an async handler that computes for `work`.
pub fn apart(plan: &Plan, work: Duration) -> Outcome {
    let (runtime, socket) = harness::serve_apart(|socket| async move {
        let router = Router::new().on_async(ECHO, move |_, echo| async move {
            harness::compute(work);
            Ok(echo)
        });
        let endpoint = Endpoint::new(Hail::json()).with_router(router);
        hailwire::tokio::server(socket, endpoint).closed().await;
    });
    echo(plan, &runtime, &runtime.block_on(async { hailwire::tokio::client(socket, Hail::json()) }))
}

fn echo(plan: &Plan, runtime: &Runtime, peer: &Peer) -> Outcome {
    plan.measure_tasks(runtime, plan.size, |mut lap| {
        let peer = peer.clone();
        async move {
            let mut echo = Echo::sample();
            while lap.start() {
                echo = peer.call(ECHO, &echo).await.unwrap();
                lap.finish();
            }
            echo.check();
            lap
        }
    })
}

pub fn blocking(plan: &Plan) -> Outcome {
    let (peer, _server) = blocking_pair(router());
    plan.measure(|lap| {
        let mut echo = Echo::sample();
        while lap.start() {
            echo = peer.call(ECHO, &echo).unwrap();
            lap.finish();
        }
        echo.check();
    })
}

pub fn bulk_tokio(plan: &Plan) -> Outcome {
    let (runtime, body) = (harness::runtime(), Body::new(Format::Json, bulk()));
    let peer = tokio_pair(&runtime, Hail::json(), bulk_router());
    let outcome = plan.measure_tasks(&runtime, plan.size, |mut lap| {
        let (peer, body) = (peer.clone(), body.clone());
        async move {
            while lap.start() {
                assert_eq!(peer.call(BULK, &body).await.unwrap().len(), body.len());
                lap.finish();
            }
            lap
        }
    });
    assert_eq!(runtime.block_on(peer.call(BULK, &body)).unwrap(), body);
    outcome
}

pub fn bulk_blocking(plan: &Plan) -> Outcome {
    let ((peer, _server), body) = (blocking_pair(bulk_router()), Body::new(Format::Json, bulk()));
    let outcome = plan.measure(|lap| {
        while lap.start() {
            assert_eq!(peer.call(BULK, &body).unwrap().len(), body.len());
            lap.finish();
        }
    });
    assert_eq!(peer.call(BULK, &body).unwrap(), body);
    outcome
}

fn bulk_router() -> Router {
    Router::new().on(BULK, |_, body| Ok(body))
}

fn tokio_pair(runtime: &Runtime, dialect: Hail, router: Router) -> Peer {
    let endpoint = Endpoint::new(dialect.clone()).with_router(router);
    let socket = harness::serve_unix(runtime, |socket| async {
        hailwire::tokio::server(socket, endpoint).closed().await;
    });
    runtime.block_on(async { hailwire::tokio::client(socket, dialect) })
}

fn blocking_pair(router: Router) -> (blocking::Peer, blocking::Peer) {
    let (near, far) = UnixStream::pair().unwrap();
    let endpoint = Endpoint::new(Hail::json()).with_router(router);
    let server = harness::on_the_servers_core(|| blocking::server(far, endpoint).unwrap());
    (blocking::client(near, Hail::json()).unwrap(), server)
}
