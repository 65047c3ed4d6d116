use std::fs;
use std::io::ErrorKind;
use std::os::fd::OwnedFd;
use std::os::unix::fs::{MetadataExt, symlink};
use std::os::unix::net::{UnixDatagram, UnixListener, UnixStream};
use std::thread;

use hailwire::{Listener, ListenerOptions, blocking};
use tempfile::tempdir;

use crate::*;

#[test]
fn socket_is_private_unless_a_group_is_asked_for() {
    let directory = tempdir().unwrap();
    let (private, shared) = (directory.path().join("a"), directory.path().join("b"));
    let gid = if nix::unistd::geteuid().is_root() { 4242 } else { nix::unistd::getegid().as_raw() };
    let _listeners = (
        Listener::bind(&private).unwrap(),
        Listener::bind_with(&shared, ListenerOptions::default().with_group(gid)).unwrap(),
    );
    let (private, shared) = (fs::metadata(private).unwrap(), fs::metadata(shared).unwrap());
    assert_eq!(
        (private.mode() & 0o7777, shared.mode() & 0o7777, shared.gid()),
        (0o600, 0o660, gid)
    );
}

#[test]
fn stale_socket_is_replaced_by_exactly_one_of_many_daemons() {
    let directory = tempdir().unwrap();
    let path = directory.path().join("s");
    leave_stale_socket(&path);
    let outcomes = thread::scope(|scope| {
        [(); 8].map(|()| scope.spawn(|| Listener::bind(&path))).map(|racer| racer.join().unwrap())
    });
    let errors: Vec<_> =
        outcomes.iter().filter_map(|outcome| outcome.as_ref().err()).map(io::Error::kind).collect();
    assert_eq!(errors, [ErrorKind::AddrInUse; 7]);
    UnixStream::connect(&path).unwrap();
    assert_eq!(fs::read_dir(directory.path()).unwrap().count(), 1, "the lock file is left");
}

#[test]
fn lock_on_the_directory_does_not_hinder_binding() {
    let directory = tempdir().unwrap();
    let lock = fs::File::open(directory.path()).unwrap();
    lock.lock_shared().unwrap();
    leave_stale_socket(&directory.path().join("stale"));
    for path in ["fresh", "stale"].map(|name| directory.path().join(name)) {
        let _listener = Listener::bind(&path).unwrap();
        UnixStream::connect(&path).unwrap();
    }
}

/// This is how a server with a full queue looks on macOS.
#[test]
fn live_socket_that_refuses_connections_is_left_alone() {
    let directory = tempdir().unwrap();
    let path = directory.path().join("s");
    let live = socket2::Socket::new(socket2::Domain::UNIX, socket2::Type::STREAM, None).unwrap();
    live.bind(&socket2::SockAddr::unix(&path).unwrap()).unwrap();
    assert_eq!(UnixStream::connect(&path).unwrap_err().kind(), ErrorKind::ConnectionRefused);
    assert_eq!(Listener::bind(&path).unwrap_err().kind(), ErrorKind::AddrInUse);
}

#[test]
fn symlink_in_place_of_the_lock_is_not_followed() {
    let directory = tempdir().unwrap();
    let [path, lock, target] =
        ["s", ".s.hailwire-lock", "target"].map(|name| directory.path().join(name));
    leave_stale_socket(&path);
    symlink(&target, lock).unwrap();
    let message = Listener::bind(&path).unwrap_err().to_string();
    assert!(message.contains(".s.hailwire-lock") && !target.exists(), "{message}");
}

#[cfg(target_os = "linux")]
#[test]
fn abstract_socket_is_served_and_has_one_owner() {
    for serve in SERVERS {
        let unique = tempdir().unwrap();
        let name = format!("unix:@{}", unique.path().display());
        let grouped = Listener::bind_with(&name, ListenerOptions::default().with_group(0));
        assert_eq!(grouped.unwrap_err().kind(), ErrorKind::InvalidInput);

        let listener = Listener::bind(&name).unwrap();
        assert_eq!(listener.address().unwrap().to_string(), name);
        assert_eq!(Listener::bind(&name).unwrap_err().kind(), ErrorKind::AddrInUse);
        let _daemon = Running::start(serve, listener);
        assert_eq!(blocking::connect(&name, client()).unwrap().call(RELOAD, &()), Ok(()));
        let asked =
            async { hailwire::tokio::connect(&name, client()).await.unwrap().call(PID, &()).await };
        assert_eq!(runtime().block_on(asked), Ok(std::process::id()));
    }
}

#[test]
fn live_socket_file_and_symlink_are_left_alone() {
    let directory = tempdir().unwrap();
    let [live, file, stale, link] =
        ["live", "file", "stale", "link"].map(|name| directory.path().join(name));
    let _live = UnixListener::bind(&live).unwrap();
    fs::write(&file, "precious").unwrap();
    UnixListener::bind(&stale).unwrap();
    symlink(&stale, &link).unwrap();
    for (path, cause) in [
        (&live, "another server is listening"),
        (&file, "a file that is not a socket"),
        (&link, "a symlink"),
    ] {
        let before = fs::symlink_metadata(path).unwrap().ino();
        let message = Listener::bind(path).unwrap_err().to_string();
        assert!(
            message.starts_with(&format!("cannot listen on unix:{}: {cause}", path.display())),
            "{message}"
        );
        assert_eq!(fs::symlink_metadata(path).unwrap().ino(), before);
    }
    let message = Listener::bind(directory.path().join("x".repeat(200))).unwrap_err().to_string();
    assert!(message.contains("the path is too long for a socket"), "{message}");
}

#[test]
fn socket_is_removed_only_if_it_is_still_ours() {
    let directory = tempdir().unwrap();
    let path = directory.path().join("s");
    let first = Listener::bind(&path).unwrap();
    fs::remove_file(&path).unwrap();
    let second = Listener::bind(&path).unwrap();
    drop(first);
    assert!(path.exists());
    drop(second);
    assert_eq!(fs::read_dir(directory.path()).unwrap().count(), 0);
}

#[test]
fn inherited_and_tcp_listeners_are_served() {
    for serve in SERVERS {
        let directory = tempdir().unwrap();
        let path = directory.path().join("s");
        let inherited =
            Listener::try_from(OwnedFd::from(UnixListener::bind(&path).unwrap())).unwrap();
        for listener in [inherited, Listener::bind("tcp:127.0.0.1:0").unwrap()] {
            let address = listener.address().unwrap();
            let _daemon = Running::start(serve, listener);
            assert_eq!(
                blocking::connect(&address, client()).unwrap().call(PID, &()),
                Ok(std::process::id())
            );
            let asked = async {
                hailwire::tokio::connect(&address, client()).await.unwrap().call(PID, &()).await
            };
            assert_eq!(runtime().block_on(asked), Ok(std::process::id()));
        }
        assert!(path.exists(), "an inherited socket's file is not ours to remove");
    }
}

#[test]
fn descriptor_that_does_not_listen_is_refused() {
    for descriptor in
        [OwnedFd::from(UnixDatagram::unbound().unwrap()), tempfile::tempfile().unwrap().into()]
    {
        assert_eq!(Listener::try_from(descriptor).unwrap_err().kind(), ErrorKind::InvalidInput);
    }
}
