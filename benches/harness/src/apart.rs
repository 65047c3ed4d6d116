//! The ends as people deploy them: two processes, each on tokio's default runtime, nothing pinned.

use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::process::{self, Command};
use std::time::Duration;
use std::{env, io};

use nix::time::ClockId;
use tokio::runtime::Runtime;

/// Set in the process that is the server.
const IS_SERVER: &str = "HARNESS_IS_SERVER";

/// Runs this program again with the same arguments, and there runs `server` and exits. Here it gives
/// a runtime and the other end of the server's socket.
pub fn serve_apart<F>(
    server: impl FnOnce(tokio::net::UnixStream) -> F,
) -> (Runtime, tokio::net::UnixStream)
where
    F: Future<Output = ()> + Send + 'static,
{
    let runtime = Runtime::new().unwrap();
    if env::var_os(IS_SERVER).is_some() {
        let socket = io::stdin().as_fd().try_clone_to_owned().unwrap();
        let serving = async { tokio::spawn(server(crate::register(socket.into()))).await };
        runtime.block_on(serving).unwrap();
        process::exit(0);
    }
    let (near, far) = UnixStream::pair().unwrap();
    let mut command = Command::new(env::current_exe().unwrap());
    command.args(env::args_os().skip(1)).env(IS_SERVER, "1").stdin(OwnedFd::from(far));
    #[expect(clippy::zombie_processes, reason = "it ends when this process does")]
    command.spawn().unwrap();
    let socket = runtime.block_on(async { crate::register(near) });
    (runtime, socket)
}

/// What a busy handler computes for.
pub const BUSY: Duration = Duration::from_micros(500);

/// Uses `span` of this thread's processor time, so that being descheduled does not count as work.
pub fn compute(span: Duration) {
    let used = || Duration::from(ClockId::CLOCK_THREAD_CPUTIME_ID.now().unwrap());
    if !span.is_zero() {
        let until = used() + span;
        while used() < until {}
    }
}
