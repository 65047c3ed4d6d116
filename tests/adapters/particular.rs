//! What only one adapter does.

use std::cell::Cell;
use std::io::{self, BufRead, BufReader, ErrorKind, Write};
use std::os::unix::net::UnixStream;
use std::pin::Pin;
use std::process::Command;
use std::rc::Rc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, ready};
use std::thread;
use std::time::Duration;

use futures_util::future::join_all;
use hailwire::dialect::jsonrpc::JsonRpc;
use hailwire::service::LocalRouter;
use hailwire::{
    CallError, CloseReason, Config, Endpoint, Hail, Router, Side, State, blocking, futures_io,
};

use crate::end::{Adapter, eventually};
use crate::pipe;
use crate::service::*;

#[test]
fn blocking_client_does_everything_on_the_callers_thread() {
    let (near, far) = UnixStream::pair().unwrap();
    let _server = Adapter::Tokio.on_socket(Side::Server, far, service(patient()).0);
    let threads = Arc::new(Mutex::new(Vec::new()));
    let seen = threads.clone();
    let endpoint =
        plain(patient()).with_observer(move |_| seen.lock().unwrap().push(thread::current().id()));
    let client = blocking::client(near, endpoint).unwrap();
    assert_eq!(client.call(SLEEP, &5), Ok(5));
    assert_eq!(*threads.lock().unwrap(), [thread::current().id(); 2]);
}

#[test]
fn idle_blocking_client_outlives_the_servers_heartbeat() {
    let (near, far) = UnixStream::pair().unwrap();
    let _server =
        blocking::server(far, service(patient().with_heartbeat(millis(5), millis(15))).0).unwrap();
    let client = blocking::client(near, plain(patient())).unwrap();
    client.opened().unwrap();
    thread::sleep(millis(100));
    assert_eq!(client.call(DIVIDE, &(6, 3)), Ok(2));
}

#[test]
fn plain_blocking_handlers_overlap_and_call_back() {
    let barrier = std::sync::Barrier::new(4);
    let router = Router::with_state(barrier).on(BOUNCE, |cx, left| {
        cx.state().wait();
        Ok(blocking::wait(cx.peer().call(BOUNCE, &left))? + 1)
    });
    let (near, far) = UnixStream::pair().unwrap();
    blocking::server(far, plain(patient()).with_router(router)).unwrap();
    let client = blocking::client(near, service(patient()).0).unwrap();
    thread::scope(|scope| {
        (0..4).for_each(|_| _ = scope.spawn(|| assert_eq!(client.call(BOUNCE, &0), Ok(1))))
    });
}

#[test]
fn blocking_runs_over_os_pipes_and_over_one_unsplittable_stream() {
    let ((up_out, up_in), (down_out, down_in)) =
        (std::io::pipe().unwrap(), std::io::pipe().unwrap());
    let (near, far) = UnixStream::pair().unwrap();
    near.set_nonblocking(true).unwrap();
    far.set_read_timeout(Some(millis(1))).unwrap();
    for (near, far) in [
        (blocking::Stream::split(down_out, up_in), blocking::Stream::split(up_out, down_in)),
        (blocking::Stream::duplex(near), blocking::Stream::duplex(far)),
    ] {
        let server = blocking::server(far, service(patient()).0).unwrap();
        let client = blocking::client(near, plain(patient())).unwrap();
        assert_eq!(client.call(SLEEP, &5), Ok(5));
        drop(client);
        assert_eq!(server.closed(), CloseReason::Goodbye(String::new()));
    }
}

/// `cat` sends our call back as the peer's call, and our answer back as the peer's reply.
#[tokio::test]
async fn child_is_served_over_its_stdio_and_ends_with_the_connection() {
    let endpoint = || {
        let router = Router::new().on(DIVIDE, |_, (a, b)| Ok(a / b));
        Endpoint::new(JsonRpc::new()).with_config(patient()).with_router(router)
    };
    let (peer, mut child) = blocking::spawn(&mut Command::new("cat"), endpoint()).unwrap();
    assert_eq!((peer.call(DIVIDE, &(6, 3)), peer.close()), (Ok(2), CloseReason::Local));
    assert!(child.wait().unwrap().success());

    let (peer, mut child) =
        hailwire::tokio::spawn(&mut Command::new("cat").into(), endpoint()).await.unwrap();
    assert_eq!((peer.call(DIVIDE, &(6, 3)).await, peer.close().await), (Ok(2), CloseReason::Local));
    assert!(child.wait().await.unwrap().success());

    let error = blocking::spawn(&mut Command::new("/no/such/program"), endpoint()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::NotFound);
    assert!(error.to_string().starts_with("cannot run \"/no/such/program\""));
}

#[tokio::test(start_paused = true)]
async fn tokio_follows_the_paused_clock() {
    let (near, far) = tokio::io::duplex(4096);
    let (endpoint, seen) = service(Config::default());
    hailwire::tokio::server(far, endpoint);
    let client = hailwire::tokio::client(near, Hail::json());
    let (start, hour) = (tokio::time::Instant::now(), Duration::from_secs(3600));
    assert_eq!(client.with_timeout(hour).call(HANG, &()).await, Err(CallError::TimedOut(hour)));
    assert_eq!(start.elapsed().as_secs(), 3600);
    assert_eq!(client.call(DIVIDE, &(6, 3)).await, Ok(2));
    assert_eq!(seen.cancelled.load(SeqCst), 1);
}

#[tokio::test]
async fn calls_that_are_ready_together_go_out_in_one_write() {
    let (near, far) = pipe::pair(false);
    let writes = [near.writer.counter(), far.writer.counter()];
    hailwire::tokio::server(far, service(patient()).0);
    let client = hailwire::tokio::client(near, plain(patient()));
    client.opened().await.unwrap();
    let results =
        join_all((0..20).map(async |n| client.call(DIVIDE, &(n, 1)).await.unwrap())).await;
    assert!(results.into_iter().eq(0..20));
    // One each is the handshake. The server writes its first eight replies early.
    assert_eq!(writes.map(|count| count()), [2, 3]);
}

#[tokio::test(flavor = "multi_thread")]
async fn dropping_a_calls_future_cancels_it() {
    let ((near, far), (endpoint, seen)) = (tokio::io::duplex(4096), service(patient()));
    hailwire::tokio::server(far, endpoint);
    let client = hailwire::tokio::client(near, plain(patient()));
    let caller = client.clone();
    let call = tokio::spawn(async move { caller.call(HANG, &()).await });
    eventually(|| seen.arrived.load(SeqCst) == 1);
    call.abort();
    eventually(|| seen.cancelled.load(SeqCst) == 1);
    assert_eq!(client.state(), State::Open);
}

#[test]
fn futures_io_runs_handlers_that_are_not_send_and_a_dropped_driver_ends_calls() {
    let total = Rc::new(Cell::new(0));
    let router = LocalRouter::local(total.clone()).on_async(BOUNCE, |cx, add| async move {
        smol::future::yield_now().await;
        Ok(cx.state().replace(cx.state().get() + add))
    });
    let ((near, far), executor) = (pipe::pair(false), smol::LocalExecutor::new());
    let (_, server) = futures_io::server(far, plain(patient()).with_router(router));
    let (client, driver) = futures_io::client(near, plain(patient()));
    let (_server, driver) = (executor.spawn(server), executor.spawn(driver));
    smol::block_on(executor.run(async {
        assert_eq!([client.call(BOUNCE, &2).await, client.call(BOUNCE, &3).await], [Ok(0), Ok(2)]);
        let (outcome, _) = smol::future::zip(client.call(BOUNCE, &0), driver.cancel()).await;
        assert!(outcome.unwrap_err().to_string().contains("driver was dropped"));
        assert!(matches!(client.closed().await, CloseReason::Transport(_)));
    }));
    assert_eq!(total.get(), 5);
}

#[tokio::test]
async fn event_that_does_not_fit_its_handler_is_reported_and_the_next_is_handled() {
    let ((near, far), reports) = (tokio::io::duplex(4096), Arc::new(Mutex::new(Vec::new())));
    let seen = reports.clone();
    let endpoint = service(patient()).0.with_observer(move |event| {
        if let hailwire::Event::Skipped(error) = event {
            seen.lock().unwrap().push(error.to_string());
        }
    });
    hailwire::tokio::server(far, endpoint);
    let client = hailwire::tokio::client(near, plain(patient()));
    client.notify("log", &true).await.and(client.notify(LOG, &7).await).unwrap();
    assert_eq!(client.call(READ_LOG, &()).await, Ok(vec![7]));
    let reports = reports.lock().unwrap();
    assert!(
        matches!(&reports[..], [report] if report.starts_with("the event `log` was dropped: invalid type"))
    );
}

#[tokio::test(start_paused = true)]
async fn slow_reader_of_events_loses_none_while_a_call_is_pending() {
    let (near, far) = tokio::io::duplex(1 << 20);
    hailwire::tokio::server(far, service(patient()).0);
    let client = hailwire::tokio::client(near, plain(patient().with_max_backlog(5000)));
    let mut events = client.events();
    let read = async {
        for number in 0..100 {
            tokio::time::sleep(millis(900)).await;
            assert_eq!(
                events.next().await.unwrap().unwrap().decode::<(u32, &str)>().unwrap().0,
                number
            );
        }
    };
    assert_eq!(tokio::join!(client.call(FLOOD, &100), read).0, Ok(()));
}

#[test]
fn slow_blocking_handler_is_answered_while_another_thread_does_the_io() {
    let router = Router::new().on(SLEEP, |_, span| {
        thread::sleep(millis(span));
        Ok(span)
    });
    let (near, far) = UnixStream::pair().unwrap();
    let server = blocking::server(far, plain(patient()).with_router(router)).unwrap();
    let waiting = thread::spawn(move || server.closed());
    let client = blocking::client(near, plain(patient())).unwrap();
    // So many, since a reply that is overlooked still goes out with the timer that frees buffers.
    let caller = thread::spawn(move || (0..200).all(|_| client.call(SLEEP, &5) == Ok(5)));
    eventually(|| caller.is_finished());
    assert!(caller.join().unwrap());
    assert_eq!(waiting.join().unwrap(), CloseReason::Goodbye(String::new()));
}

#[test]
fn observer_may_use_another_blocking_connection() {
    let (near, _far) = UnixStream::pair().unwrap();
    let log = blocking::client(near, JsonRpc::new()).unwrap();
    let endpoint = Endpoint::new(JsonRpc::new())
        .with_config(patient().without_heartbeat())
        .with_observer(move |_| _ = log.try_notify("seen", &[0]));
    let (near, mut far) = UnixStream::pair().unwrap();
    let client = blocking::client(near, endpoint).unwrap();
    let caller = thread::spawn(move || client.call(DIVIDE, &(6, 3)));
    BufReader::new(&far).read_line(&mut String::new()).unwrap();
    // The event is observed after the reply has woken its caller.
    let frames =
        [r#"{"jsonrpc":"2.0","id":1,"result":2}"#, r#"{"jsonrpc":"2.0","method":"a"}"#, ""];
    far.write_all(frames.join("\n").as_bytes()).unwrap();
    eventually(|| caller.is_finished());
    assert_eq!(caller.join().unwrap(), Ok(2));
}

#[test]
fn blocking_client_sees_the_end_of_input_behind_an_unread_event() {
    let (near, mut far) = UnixStream::pair().unwrap();
    let client = blocking::client(near, JsonRpc::new()).unwrap();
    writeln!(far, r#"{{"jsonrpc":"2.0","method":"last"}}"#).unwrap();
    far.shutdown(std::net::Shutdown::Write).unwrap();
    assert_eq!(client.state(), State::Closed);
}

#[test]
fn blocking_operation_that_never_waits_returns_under_a_flood() {
    let (near, far) = UnixStream::pair().unwrap();
    let event = format!("{{\"jsonrpc\":\"2.0\",\"method\":\"{}\"}}\n", "x".repeat(4000));
    (&far).write_all(event.repeat(20).as_bytes()).unwrap();
    // Each event that is read is replaced, so the socket is never empty.
    let endpoint = Endpoint::new(JsonRpc::new()).with_observer(move |seen| {
        if matches!(seen, hailwire::Event::Notification(_)) {
            let _ = (&far).write_all(event.as_bytes());
        }
    });
    let client = blocking::client(near, endpoint).unwrap();
    let looker = thread::spawn(move || (client.state(), client.abort()).0);
    eventually(|| looker.is_finished());
    assert_eq!(looker.join().unwrap(), State::Open);
}

/// Like tokio's standard output, it takes bytes at once, and its shutdown does not flush them.
struct Lazy {
    taken: Vec<u8>,
    flushing: Pin<Box<tokio::time::Sleep>>,
    flushed: Arc<Mutex<Vec<u8>>>,
}

impl tokio::io::AsyncWrite for Lazy {
    fn poll_write(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Poll::Ready(self.taken.write(bytes))
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(self.flushing.as_mut().poll(cx));
        let taken = std::mem::take(&mut self.taken);
        Poll::Ready(self.flushed.lock().unwrap().write_all(&taken))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}

#[tokio::test(start_paused = true)]
async fn close_flushes_a_stream_whose_shutdown_does_not() {
    let (flushed, (reader, _far)) = (Arc::new(Mutex::new(Vec::new())), tokio::io::duplex(1));
    let flushing = Box::pin(tokio::time::sleep(millis(1000)));
    let writer = Lazy { taken: Vec::new(), flushing, flushed: flushed.clone() };
    let peer = hailwire::tokio::client(tokio::io::join(reader, writer), JsonRpc::new());
    peer.notify("last", &[0]).await.unwrap();
    assert_eq!(peer.close().await, CloseReason::Local);
    assert!(str::from_utf8(&flushed.lock().unwrap()).unwrap().contains("last"));
}

#[test]
fn threads_of_a_burst_end_while_calls_go_on() {
    thread_local!(static MARK: Cell<Option<Arc<()>>> = const { Cell::new(None) });
    let (threads, barrier) = (Arc::new(()), std::sync::Barrier::new(32));
    let router = Router::with_state(Arc::downgrade(&threads)).on(DIVIDE, |_, (a, b)| Ok(a / b)).on(
        MEET,
        move |cx, _| {
            MARK.set(cx.state().upgrade());
            barrier.wait();
            Ok(())
        },
    );
    let (near, far) = UnixStream::pair().unwrap();
    blocking::server(far, plain(patient()).with_router(router)).unwrap();
    let client = blocking::client(near, plain(patient())).unwrap();
    thread::scope(|scope| (0..32).for_each(|_| _ = scope.spawn(|| client.call(MEET, &0).unwrap())));
    eventually(|| {
        thread::sleep(millis(500));
        assert_eq!(client.call(DIVIDE, &(6, 3)), Ok(2));
        Arc::strong_count(&threads) <= 16
    });
}

#[tokio::test(start_paused = true)]
async fn closing_ends_a_send_that_waits_behind_a_future_that_nobody_polls() {
    let (near, _far) = tokio::io::duplex(1);
    let endpoint = Endpoint::new(JsonRpc::new()).with_config(patient().with_max_output(1));
    let peer = hailwire::tokio::client(near, endpoint);
    peer.notify("fills", &[0]).await.unwrap();
    let mut neglected = Box::pin(peer.notify("waits", &[0]));
    assert!(smol::future::poll_once(&mut neglected).await.is_none());
    let outcome =
        tokio::time::timeout(Duration::from_secs(3600), peer.notify("behind", &[0])).await;
    assert!(matches!(outcome, Ok(Err(hailwire::SendError::Closed(_)))), "{outcome:?}");
}

#[test]
fn stream_that_panics_closes_its_connection() {
    struct Broken;
    impl std::io::Read for Broken {
        fn read(&mut self, _: &mut [u8]) -> std::io::Result<usize> {
            std::panic::resume_unwind(Box::new(()))
        }
    }
    let client =
        blocking::client(blocking::Stream::split(Broken, std::io::sink()), plain(patient()));
    let failure = std::io::Error::other("the stream panicked");
    assert_eq!(client.unwrap().closed(), CloseReason::Transport(failure.into()));
}

#[test]
fn failed_stream_keeps_its_error_kind_and_its_words_stay_text() {
    use std::io::{Error, ErrorKind};

    struct Unplugged;
    impl std::io::Read for Unplugged {
        fn read(&mut self, _: &mut [u8]) -> std::io::Result<usize> {
            Err(Error::new(ErrorKind::NetworkDown, "no \x1b[2Jcarrier"))
        }
    }
    let stream = blocking::Stream::split(Unplugged, std::io::sink());
    let client = blocking::client(stream, plain(patient())).unwrap();
    let error = Error::from(client.call(BOUNCE, &1).unwrap_err());
    assert_eq!(error.kind(), ErrorKind::NetworkDown);
    assert_eq!(error.to_string(), r"the transport failed: no \u{1b}[2Jcarrier");
}
