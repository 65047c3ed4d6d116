//! tarpc over a Unix socket.

use std::error::Error;
use std::io;
use std::time::Duration;

use futures_util::StreamExt;
use harness::{Echo, Outcome, Plan};
use tarpc::serde_transport::Transport;
use tarpc::server::{BaseChannel, Channel};
use tarpc::tokio_serde::formats::Json;
use tarpc::tokio_serde::{Deserializer, Serializer};
use tarpc::{ClientMessage, Response, client, context};
use tokio::net::UnixStream;
use tokio::runtime::Runtime;

#[tarpc::service]
pub trait Service {
    async fn echo(echo: Echo) -> Echo;
}

#[derive(Clone)]
struct Server {
    work: Duration,
}

impl Service for Server {
    async fn echo(self, _: context::Context, echo: Echo) -> Echo {
        harness::compute(self.work);
        echo
    }
}

/// Where the server runs a handler. Which is faster may depend on the machine, so both compete.
#[derive(Clone, Copy)]
pub enum Schedule {
    /// In the connection's task, as hailwire does with a plain handler.
    Inline,
    /// In a task of its own, as tarpc's examples do.
    Spawn,
}

type Call = ClientMessage<ServiceRequest>;
type Reply = Response<ServiceResponse>;

pub fn echo<C, S, E>(plan: &Plan, schedule: Schedule, client_codec: C, server_codec: S) -> Outcome
where
    C: Serializer<Call, Error = E> + Deserializer<Reply, Error = E> + Send + 'static,
    S: Serializer<Reply, Error = E> + Deserializer<Call, Error = E> + Send + 'static,
    E: Error + Send + Sync + 'static,
    io::Error: From<E>,
{
    let runtime = harness::runtime();
    let socket = harness::serve_unix(&runtime, move |socket| {
        serve(socket, server_codec, schedule, Server { work: Duration::ZERO })
    });
    call(plan, &runtime, socket, client_codec)
}

/// In two processes, with JSON and a task a call, whose handler computes for `work`.
pub fn apart(plan: &Plan, work: Duration) -> Outcome {
    let server = |socket| serve(socket, Json::default(), Schedule::Spawn, Server { work });
    let (runtime, socket) = harness::serve_apart(server);
    call(plan, &runtime, socket, Json::default())
}

async fn serve<S, E>(socket: UnixStream, codec: S, schedule: Schedule, server: Server)
where
    S: Serializer<Reply, Error = E> + Deserializer<Call, Error = E> + Send + 'static,
    E: Error + Send + Sync + 'static,
    io::Error: From<E>,
{
    let channel = BaseChannel::with_defaults(Transport::from((socket, codec)));
    let handlers = channel.execute(server.serve());
    match schedule {
        Schedule::Inline => handlers.for_each(|handler| handler).await,
        Schedule::Spawn => handlers.for_each(|handler| async { drop(tokio::spawn(handler)) }).await,
    }
}

fn call<C, E>(plan: &Plan, runtime: &Runtime, socket: UnixStream, codec: C) -> Outcome
where
    C: Serializer<Call, Error = E> + Deserializer<Reply, Error = E> + Send + 'static,
    E: Error + Send + Sync + 'static,
    io::Error: From<E>,
{
    let transport = Transport::from((socket, codec));
    let client = runtime
        .block_on(async { ServiceClient::new(client::Config::default(), transport).spawn() });
    plan.measure_tasks(runtime, plan.size, |mut lap| {
        let client = client.clone();
        async move {
            let mut echo = Echo::sample();
            while lap.start() {
                echo = client.echo(context::current(), echo).await.unwrap();
                lap.finish();
            }
            echo.check();
            lap
        }
    })
}
