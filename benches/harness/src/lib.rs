//! The work and the stopwatch that every contender shares.
//!
//! A contender's process takes one measurement and prints it as a line of JSON. A wrong reply or
//! any error ends the process instead, so a figure always stands for work that was done.

mod apart;
mod cores;
mod plan;

use std::os::unix::net::UnixStream;
use std::thread;

use serde::{Deserialize, Serialize};
use tokio::runtime::{Builder, Runtime};

pub use self::apart::{BUSY, compute, serve_apart};
pub use self::cores::on_the_servers_core;
pub use self::plan::{Lap, Outcome, Plan};

/// The parameters of every call, and its result.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Echo {
    fn_name: String,
    args: Vec<String>,
}

impl Echo {
    /// The one value that is sent.
    pub fn sample() -> Self {
        let args = ["/srv/projects/alpha/src/main.rs", "--recursive", "depth=12"];
        Self { fn_name: "scan".into(), args: args.map(String::from).into() }
    }

    /// Panics unless this is the sample. A caller sends each reply as its next call, so checking
    /// the last one checks them all, and no API has to clone its parameters.
    pub fn check(&self) {
        assert_eq!(*self, Self::sample());
    }
}

/// A tokio runtime that runs on the calling thread alone.
pub fn runtime() -> Runtime {
    Builder::new_current_thread().enable_all().build().unwrap()
}

/// Runs a server as a task on a thread of its own, until the process ends.
pub fn serve(server: impl Future<Output = ()> + Send + 'static) {
    on_the_servers_core(|| {
        thread::spawn(|| runtime().block_on(async { tokio::spawn(server).await.unwrap() }))
    });
}

/// Starts `server` on one end of a Unix socket, and gives the other end, registered with `client`.
pub fn serve_unix<F>(
    client: &Runtime,
    server: impl FnOnce(tokio::net::UnixStream) -> F + Send + 'static,
) -> tokio::net::UnixStream
where
    F: Future<Output = ()> + Send,
{
    let (near, far) = UnixStream::pair().unwrap();
    serve(async move { server(register(far)).await });
    let _context = client.enter();
    register(near)
}

fn register(socket: UnixStream) -> tokio::net::UnixStream {
    socket.set_nonblocking(true).unwrap();
    tokio::net::UnixStream::from_std(socket).unwrap()
}
