//! A key-value daemon on tokio, and its blocking command line.
//!
//! ```text
//! tokio_daemon kv.sock serve &
//! tokio_daemon kv.sock set colour teal
//! tokio_daemon kv.sock get colour
//! tokio_daemon kv.sock stop
//! ```

use std::collections::HashMap;
use std::io;
use std::process::ExitCode;
use std::sync::Mutex;

use hailwire::{Endpoint, Hail, Listener, Role, Router, blocking};

/// In a real project, a crate that the daemon and the command line both depend on.
mod api {
    use hailwire::Method;
    use serde::{Deserialize, Serialize};

    pub const GET: Method<String, String, NoSuchKey> = Method::new("get");
    pub const SET: Method<Entry, ()> = Method::new("set");
    pub const STOP: Method<(), ()> = Method::new("stop");

    #[derive(Serialize, Deserialize)]
    pub struct Entry {
        pub key: String,
        pub value: String,
    }

    #[derive(Debug, Serialize, Deserialize, thiserror::Error)]
    #[error("no such key: {0}")]
    pub struct NoSuchKey(pub String);
}

#[tokio::main]
async fn daemon(address: &str) -> io::Result<()> {
    let listener = Listener::bind(address)?;
    let (for_stop, for_signal) = (listener.hub().clone(), listener.hub().clone());
    let router = Router::with_state(Mutex::new(HashMap::<String, String>::new()))
        .on(api::GET, |cx, key| {
            cx.state().lock().unwrap().get(&key).cloned().ok_or(api::NoSuchKey(key))
        })
        .on(api::SET, |cx, entry| {
            cx.state().lock().unwrap().insert(entry.key, entry.value);
            Ok(())
        })
        .on(api::STOP, move |_, ()| {
            for_stop.shutdown("asked to stop");
            Ok(())
        })
        .require(api::STOP, Role::Admin);
    tokio::spawn(async move {
        tokio::signal::ctrl_c().await.map(|()| for_signal.shutdown("interrupted"))
    });
    hailwire::tokio::serve(listener, Endpoint::new(Hail::json()).with_router(router)).await
}

fn run(arguments: &[&str]) -> io::Result<()> {
    let connect = |address: &str| blocking::connect(address, Hail::json());
    match *arguments {
        [address, "serve"] => daemon(address)?,
        [address, "get", key] => println!("{}", connect(address)?.call(api::GET, &key.into())?),
        [address, "set", key, value] => connect(address)?
            .call(api::SET, &api::Entry { key: key.into(), value: value.into() })?,
        [address, "stop"] => connect(address)?.call(api::STOP, &())?,
        _ => {
            return Err(io::Error::other(
                "usage: tokio_daemon ADDRESS serve | get KEY | set KEY VALUE | stop",
            ));
        }
    }
    Ok(())
}

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let outcome = run(&arguments.iter().map(String::as_str).collect::<Vec<_>>());
    outcome
        .inspect_err(|error| eprintln!("{error}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
