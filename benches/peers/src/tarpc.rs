//! tarpc over a Unix socket.

use std::error::Error;
use std::io;

use futures_util::StreamExt;
use harness::{Echo, Outcome, Plan};
use tarpc::serde_transport::Transport;
use tarpc::server::{BaseChannel, Channel};
use tarpc::tokio_serde::{Deserializer, Serializer};
use tarpc::{ClientMessage, Response, client, context};

#[tarpc::service]
pub trait Service {
    async fn echo(echo: Echo) -> Echo;
}

#[derive(Clone)]
struct Server;

impl Service for Server {
    async fn echo(self, _: context::Context, echo: Echo) -> Echo {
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
    let socket = harness::serve_unix(&runtime, move |socket| async move {
        let channel = BaseChannel::with_defaults(Transport::from((socket, server_codec)));
        let handlers = channel.execute(Server.serve());
        match schedule {
            Schedule::Inline => handlers.for_each(|handler| handler).await,
            Schedule::Spawn => {
                handlers.for_each(|handler| async { drop(tokio::spawn(handler)) }).await
            }
        }
    });
    let transport = Transport::from((socket, client_codec));
    let client = runtime
        .block_on(async { ServiceClient::new(client::Config::default(), transport).spawn() });
    plan.measure_tasks(&runtime, plan.size, |mut lap| {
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
