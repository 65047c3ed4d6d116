//! What needs a process of its own: another uid, a count of descriptors, `kill -9`.
//!
//! Each test runs this test binary again, as the child that its own first lines describe.

use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::{env, fs};

use hailwire::hub::{HubConfig, HubEvent};
use hailwire::service::Backoff;
use hailwire::{CallError, FailureKind, ListenerOptions, blocking};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::unistd::{Gid, Uid};
use tempfile::tempdir;

use crate::*;

const SOCKET: &str = "HAILWIRE_TEST_SOCKET";

fn as_child() -> Option<PathBuf> {
    env::var_os(SOCKET).map(PathBuf::from)
}

/// Killed on drop.
struct Again(Child);

impl Again {
    fn start(socket: &Path) -> Self {
        let mut command = Command::new(env::current_exe().unwrap());
        command
            .args(["--exact", thread::current().name().unwrap(), "--nocapture"])
            .env(SOCKET, socket);
        Self(command.stdout(Stdio::piped()).spawn().unwrap())
    }

    fn assert_passes(mut self) {
        let report = io::read_to_string(self.0.stdout.take().unwrap()).unwrap();
        assert!(report.contains("ok. 1 passed"), "{report}");
    }
}

impl Drop for Again {
    fn drop(&mut self) {
        let _ = self.0.kill();
        self.0.wait().unwrap();
    }
}

/// Only root can become another user. Anyone else is this socket's admin, and checks that instead.
#[test]
fn second_uid_is_refused_an_admin_method() {
    const STRANGER: u32 = 54321;
    if let Some(path) = as_child() {
        nix::unistd::setgid(Gid::from_raw(STRANGER))
            .and(nix::unistd::setuid(Uid::from_raw(STRANGER)))
            .unwrap();
        let peer = blocking::connect(path, client().with_peer_uid(0)).unwrap();
        assert!(
            matches!(peer.call(RELOAD, &()), Err(CallError::Failed(failure)) if failure.kind() == FailureKind::Forbidden)
        );
        assert!(peer.call(PID, &()).is_ok());
        return;
    }
    let is_root = Uid::effective().is_root();
    for serve in SERVERS {
        let directory = tempdir().unwrap();
        fs::set_permissions(directory.path(), fs::Permissions::from_mode(0o755)).unwrap();
        let (path, group) = (
            directory.path().join("s"),
            if is_root { STRANGER } else { Gid::effective().as_raw() },
        );
        let _daemon = Running::start(
            serve,
            Listener::bind_with(&path, ListenerOptions::default().with_group(group)).unwrap(),
        );
        assert_eq!(blocking::connect(&path, client()).unwrap().call(RELOAD, &()), Ok(()));
        if is_root {
            Again::start(&path).assert_passes();
        } else {
            // Past the test harness's capture, so that it is seen.
            io::Write::write_all(
                &mut io::stderr(),
                b"note: not root, so no second uid was tried\n",
            )
            .unwrap();
        }
    }
}

#[test]
fn directory_that_cannot_be_listed_takes_a_socket() {
    let Some(path) = as_child() else {
        let directory = tempdir().unwrap();
        let set_mode = |mode| fs::set_permissions(&directory, fs::Permissions::from_mode(mode));
        set_mode(0o333).unwrap();
        Again::start(&directory.path().join("s")).assert_passes();
        return set_mode(0o700).unwrap();
    };
    if Uid::effective().is_root() {
        nix::unistd::setuid(Uid::from_raw(54321)).unwrap();
    }
    assert!(fs::read_dir(path.parent().unwrap()).is_err());
    drop(Listener::bind(&path).unwrap());
    leave_stale_socket(&path);
    let _listener = Listener::bind(&path).unwrap();
    UnixStream::connect(&path).unwrap();
}

#[cfg(target_os = "linux")]
#[test]
fn connecting_goes_on_through_signals_until_its_timeout() {
    use nix::sys::{pthread::pthread_kill, signal::Signal::SIGUSR1};
    use std::os::unix::thread::JoinHandleExt;

    let Some(path) = as_child() else {
        return Again::start(&tempdir().unwrap().path().join("s")).assert_passes();
    };
    signal_hook::flag::register(SIGUSR1 as i32, Arc::default()).unwrap();
    // One waiting client fills a queue of no length.
    let listener = UnixListener::bind(&path).unwrap();
    socket2::SockRef::from(&listener).listen(0).unwrap();
    let _first = UnixStream::connect(&path).unwrap();

    let config = Config::default().with_handshake_timeout(Duration::from_millis(300));
    let connecting = thread::spawn(|| blocking::connect(path, client().with_config(config)));
    eventually(|| {
        pthread_kill(connecting.as_pthread_t(), SIGUSR1).is_err() || connecting.is_finished()
    });
    assert_eq!(connecting.join().unwrap().unwrap_err().kind(), io::ErrorKind::TimedOut);
}

fn open_descriptors() -> usize {
    fs::read_dir("/dev/fd").unwrap().count()
}

#[test]
fn thousand_clients_come_and_go_and_leave_no_descriptor() {
    let Some(path) = as_child() else {
        return Again::start(&tempdir().unwrap().path().join("s")).assert_passes();
    };
    let (_, most) = getrlimit(Resource::RLIMIT_NOFILE).unwrap();
    setrlimit(Resource::RLIMIT_NOFILE, most.min(8192), most).unwrap();
    for serve in SERVERS {
        let daemon = Running::start(serve, Listener::bind(&path).unwrap());
        let first = blocking::connect(&path, client()).unwrap();
        let before = open_descriptors();
        let peers: Vec<_> =
            (0..1000).map(|_| blocking::connect(&path, client()).unwrap()).collect();
        peers.iter().for_each(|peer| peer.subscribe().and(peer.call(PID, &())).map(drop).unwrap());
        assert!(open_descriptors() >= before + 2000);
        peers.iter().step_by(2).for_each(blocking::Peer::abort);
        drop(peers);
        eventually(|| daemon.0.clients().len() == 1 && open_descriptors() <= before);
        assert_eq!(first.call(ANNOUNCE, &"anyone?".into()), Ok(0));
    }
}

#[test]
fn running_out_of_descriptors_only_pauses_the_listener() {
    let Some(path) = as_child() else {
        return Again::start(&tempdir().unwrap().path().join("s")).assert_passes();
    };
    setrlimit(Resource::RLIMIT_NOFILE, 64, 64).unwrap();
    for serve in SERVERS {
        let failures = Arc::new(AtomicUsize::new(0));
        let count = failures.clone();
        let hub = Hub::new(HubConfig::default().with_observer(move |event| {
            count.fetch_add(matches!(event, HubEvent::AcceptFailed { .. }).into(), SeqCst);
        }));
        let _daemon = Running::start(serve, Listener::bind(&path).unwrap().with_hub(&hub));
        let _first = blocking::connect(&path, client()).unwrap();
        let waiting =
            socket2::Socket::new(socket2::Domain::UNIX, socket2::Type::STREAM, None).unwrap();

        let start = Instant::now();
        let hoard: Vec<_> = std::iter::from_fn(|| fs::File::open("/dev/null").ok()).collect();
        waiting.connect(&socket2::SockAddr::unix(&path).unwrap()).unwrap();
        eventually(|| failures.load(SeqCst) >= 3);
        assert!(failures.load(SeqCst) as u128 <= 1 + start.elapsed().as_millis() / 50, "it spins");
        drop(hoard);
        let peer =
            blocking::client(UnixStream::from(std::os::fd::OwnedFd::from(waiting)), client())
                .unwrap();
        assert_eq!(peer.call(PID, &()), Ok(std::process::id()));
    }
}

#[test]
fn clients_survive_kill_9_and_a_restart_of_their_daemon() {
    if let Some(path) = as_child() {
        let listener = Listener::bind(path).unwrap();
        let endpoint = daemon(listener.hub());
        return blocking::serve(listener, endpoint).unwrap();
    }
    let (directory, runtime) = (tempdir().unwrap(), tokio::runtime::Runtime::new().unwrap());
    let (path, backoff) = (directory.path().join("s"), Backoff::default().with_patience(LONG));
    let plain = blocking::Reconnecting::new(&path, client(), backoff.clone())
        .on_connect(blocking::Peer::subscribe);
    let asynchronous = hailwire::tokio::Reconnecting::new(&path, client(), backoff)
        .on_connect(async |peer| peer.subscribe().await);

    for _ in 0..3 {
        let daemon = Again::start(&path);
        let (peer, other) = (plain.peer().unwrap(), runtime.block_on(asynchronous.peer()).unwrap());
        assert_eq!(runtime.block_on(other.call(PID, &())), Ok(daemon.0.id()));
        assert_eq!(peer.call(ANNOUNCE, &"back".into()), Ok(2));
        // The next event would be "sleeping" if the call that died with the last daemon were resent.
        let mut events = peer.events();
        assert_eq!(events.next().unwrap().unwrap().decode(), Ok("back"));
        thread::scope(|scope| {
            scope.spawn(|| {
                assert!(matches!(peer.call(SLEEP, &3_600_000), Err(CallError::Closed(_))))
            });
            assert_eq!(events.next().unwrap().unwrap().decode(), Ok("sleeping"));
            drop(daemon);
        });
        runtime.block_on(other.closed());
    }
}

#[test]
fn reconnecting_gives_up_with_the_last_error_and_does_not_retry_a_refusal() {
    let directory = tempdir().unwrap();
    let (path, backoff) =
        (directory.path().join("s"), Backoff::default().with_patience(Duration::from_millis(30)));
    assert_eq!(
        blocking::Reconnecting::new(&path, client(), backoff).peer().unwrap_err().kind(),
        io::ErrorKind::NotFound
    );

    let _daemon = Running::start(SERVERS[0], Listener::bind(&path).unwrap());
    let newer = blocking::Reconnecting::new(
        &path,
        Hail::json().with_versions(2..=2),
        Backoff::default().with_patience(Duration::MAX),
    );
    assert!(newer.peer().unwrap_err().to_string().contains("no version in common"));
}

#[tokio::test(start_paused = true)]
async fn callers_that_queue_for_a_dead_daemon_give_up_together() {
    let (directory, start) = (tempdir().unwrap(), tokio::time::Instant::now());
    let client = hailwire::tokio::Reconnecting::new(
        directory.path().join("s"),
        client(),
        Backoff::default(),
    );
    let (first, second) = tokio::join!(client.peer(), client.peer());
    assert_eq!([first, second].map(|peer| peer.unwrap_err().kind()), [io::ErrorKind::NotFound; 2]);
    assert_eq!(start.elapsed().as_secs(), 30);
}
