//! A long job that streams its progress, run once to its end and once cancelled half way.

use std::io;
use std::time::Duration;

use hailwire::{Endpoint, Hail, Router, Streaming};

/// Takes a name, streams percentages, and ends with a summary.
const INDEX: Streaming<String, u8, String> = Streaming::new("index");

#[tokio::main]
async fn main() -> io::Result<()> {
    let router = Router::new().on_stream(INDEX, |cx, name, progress| async move {
        for percent in (20..=100).step_by(20) {
            tokio::select! {
                () = tokio::time::sleep(Duration::from_millis(100)) => progress.send(&percent).await?,
                () = cx.cancelled() => {
                    println!("server: {name} was cancelled, rolling back");
                    return Err("cancelled".into());
                }
            }
        }
        Ok(format!("{name} is indexed"))
    });
    let (near, far) = tokio::io::duplex(4096);
    let server = hailwire::tokio::server(far, Endpoint::new(Hail::json()).with_router(router));
    let peer = hailwire::tokio::client(near, Hail::json());

    let mut job = peer.stream(INDEX, &"alpha".into()).await?;
    while let Some(percent) = job.next().await {
        println!("client: alpha {}%", percent?);
    }
    println!("client: {}", job.finish().await?);

    let mut job = peer.stream(INDEX, &"beta".into()).await?;
    if let Some(percent) = job.next().await {
        println!("client: beta {}%, and that will do", percent?);
    }
    drop(job);

    peer.close().await;
    server.closed().await;
    Ok(())
}
