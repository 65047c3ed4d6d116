//! What people write for themselves: tokio-util's length codec and serde_json, with no ids and a
//! write a message.

use std::sync::Arc;

use futures_util::{SinkExt, StreamExt};
use harness::{Echo, Outcome, Plan};
use tokio::net::UnixStream;
use tokio::sync::Mutex;
use tokio_util::bytes::Bytes;
use tokio_util::codec::{Framed, LengthDelimitedCodec};

type Channel = Framed<UnixStream, LengthDelimitedCodec>;

/// With no ids there can be only one caller, so it keeps `plan.size` calls in flight.
pub fn echo(plan: &Plan) -> Outcome {
    let runtime = harness::runtime();
    let socket = harness::serve_unix(&runtime, |socket| async {
        let mut channel = Framed::new(socket, LengthDelimitedCodec::new());
        while let Some(echo) = receive(&mut channel).await {
            send(&mut channel, &echo).await;
        }
    });
    let channel = Framed::new(socket, LengthDelimitedCodec::new());
    let (channel, window) = (Arc::new(Mutex::new(channel)), plan.size);
    plan.measure_tasks(&runtime, 1, |mut lap| {
        let channel = channel.clone();
        async move {
            let (mut channel, mut echo) = (channel.lock().await, Echo::sample());
            loop {
                while lap.in_flight() < window && lap.start() {
                    send(&mut channel, &echo).await;
                }
                if lap.in_flight() == 0 {
                    echo.check();
                    return lap;
                }
                echo = receive(&mut channel).await.unwrap();
                lap.finish();
            }
        }
    })
}

async fn send(channel: &mut Channel, echo: &Echo) {
    channel.send(Bytes::from(serde_json::to_vec(echo).unwrap())).await.unwrap();
}

async fn receive(channel: &mut Channel) -> Option<Echo> {
    Some(serde_json::from_slice(&channel.next().await?.unwrap()).unwrap())
}
