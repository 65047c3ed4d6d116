use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;

use hailwire::*;

use crate::Pairing;
use crate::end::{Boxed, End, connect, eventually, get, run};
use crate::service::*;

pub fn start(pairing: Pairing, config: Config) -> (End, End, Arc<Seen>) {
    let (endpoint, seen) = service(config.clone());
    let (client, server) = connect(pairing, plain(config), endpoint);
    (client, server, seen)
}

pub fn hello_lists_the_routers_methods_and_says_who_calls(pairing: Pairing) {
    let (client, ..) = start(pairing, patient().with_capabilities(["extra"]));
    assert_eq!(
        run!(client, opened()).unwrap().capabilities[..4],
        ["extra", "bounce", "count", "divide"]
    );
    assert_eq!(run!(client, call(WHO, &())), Ok((std::process::id(), true)));
    assert_eq!(Some(run!(client, ping()).unwrap()), get!(client, round_trip()));
}

pub fn typed_result_and_typed_error_arrive(pairing: Pairing) {
    let (client, ..) = start(pairing, patient());
    assert_eq!(run!(client, call(DIVIDE, &(6, 3))), Ok(2));
    assert_eq!(run!(client, call(DIVIDE, &(6, 0))), Err(CallError::Failed("6 by zero".into())));
    assert_eq!(run!(client, call("divide", &[8, 2])).unwrap().decode(), Ok(4));
    let mistyped = Method::<(i32, i32), String>::new("divide");
    assert!(matches!(run!(client, call(mistyped, &(6, 3))), Err(CallError::BadReply(_))));
}

pub fn unknown_method_bad_params_and_panic_leave_the_connection_open(pairing: Pairing) {
    let (client, ..) = start(pairing, patient());
    for (name, kind) in [
        ("nope", FailureKind::UnknownMethod),
        ("divide", FailureKind::BadParams),
        ("panic", FailureKind::Internal),
        ("panic_later", FailureKind::Internal),
    ] {
        let outcome = run!(client, call(Method::<(), (), String>::new(name), &()));
        assert!(
            matches!(&outcome, Err(CallError::Rejected(failure)) if failure.kind() == kind),
            "{outcome:?}"
        );
    }
    assert_eq!(run!(client, call(DIVIDE, &(6, 3))), Ok(2));
}

pub fn calls_from_many_threads_overlap_and_get_their_own_replies(pairing: Pairing) {
    let (client, ..) = &start(pairing, patient());
    thread::scope(|scope| {
        for caller in 1..=8 {
            scope.spawn(move || {
                assert_eq!(run!(client, call(MEET, &8)), Ok(()));
                (0..50).for_each(|n| {
                    assert_eq!(run!(client, call(DIVIDE, &(n * caller, caller))), Ok(n))
                });
            });
        }
    });
}

pub fn callers_over_the_limit_wait_their_turn(pairing: Pairing) {
    let (client, _, seen) = &start(pairing, patient().with_max_in_flight(2));
    thread::scope(|scope| {
        for _ in 0..8 {
            scope.spawn(|| (0..5).for_each(|_| assert_eq!(run!(client, call(SLEEP, &1)), Ok(1))));
        }
    });
    assert_eq!(seen.arrived.load(SeqCst), 40);
}

pub fn waiting_for_room_counts_against_the_timeout(pairing: Pairing) {
    let (client, _, seen) = start(pairing, patient().with_max_in_flight(1));
    thread::scope(|scope| {
        scope.spawn(|| run!(client, call(HANG, &())));
        eventually(|| seen.arrived.load(SeqCst) == 1);
        assert_eq!(
            run!(client.with_timeout(millis(20)), call(SLEEP, &0)),
            Err(CallError::TimedOut(millis(20)))
        );
        get!(client, abort());
    });
    assert_eq!(seen.arrived.load(SeqCst), 1);
}

pub fn timeout_cancels_the_handler(pairing: Pairing) {
    let (client, _, seen) = start(pairing, patient());
    run!(client, opened()).unwrap();
    // On a loaded machine a call may expire before its handler starts.
    while seen.arrived.load(SeqCst) == 0 {
        assert_eq!(
            run!(client.with_timeout(millis(50)), call(HANG, &())),
            Err(CallError::TimedOut(millis(50)))
        );
    }
    eventually(|| seen.cancelled.load(SeqCst) == seen.arrived.load(SeqCst));
    assert_eq!(run!(client, call(DIVIDE, &(6, 3))), Ok(2));
}

fn count(end: &End, count: u32) -> Boxed<Result<u32, CallError>> {
    match end {
        End::Blocking(peer) => Box::new(peer.stream(COUNT, &count).unwrap()),
        End::Async(peer) => {
            Box::new(smol::stream::block_on(smol::block_on(peer.stream(COUNT, &count)).unwrap()))
        }
    }
}

pub fn stream_is_paced_by_its_reader_and_ends_with_its_result(pairing: Pairing) {
    let (client, _, seen) = start(pairing, patient().with_stream_window(650));
    let mut read = 0;
    for item in count(&client, 300) {
        assert_eq!(item, Ok(read));
        read += 1;
        assert!(seen.items.load(SeqCst) <= read + 10);
    }
    assert_eq!(read, 300);
    let result = match &client {
        End::Blocking(peer) => peer.stream(COUNT, &100).unwrap().finish(),
        End::Async(peer) => {
            smol::block_on(async { peer.stream(COUNT, &100).await?.finish().await })
        }
    };
    assert_eq!(result.as_deref(), Ok("counted"));
}

pub fn dropping_a_stream_cancels_it(pairing: Pairing) {
    let (client, _, seen) = start(pairing, patient().with_stream_window(650));
    assert_eq!(count(&client, u32::MAX).nth(3), Some(Ok(3)));
    eventually(|| seen.cancelled.load(SeqCst) == 1);
}

fn number(event: Result<Notification, service::Lost>) -> u32 {
    event.unwrap().decode::<(u32, &str)>().unwrap().0
}

pub fn events_arrive_in_order_and_end_with_the_connection(pairing: Pairing) {
    let (client, server, _) =
        start(pairing, patient().with_max_backlog(5000).with_max_output(5000));
    let events = client.events();
    thread::spawn(move || {
        (0..500)
            .for_each(|number| run!(server, notify(TICK, &(number, "x".repeat(1000)))).unwrap());
        run!(server, close());
    });
    assert!(events.map(number).eq(0..500));
}

pub fn unread_events_are_bounded_and_their_loss_is_reported(pairing: Pairing) {
    let (client, ..) = start(pairing, patient().with_max_backlog(5000));
    run!(client, call(FLOOD, &100)).unwrap();
    let mut events = client.events();
    assert_eq!(events.next().unwrap().unwrap_err().count, 96);
    assert!(events.take(4).map(number).eq(96..100));
}

pub fn reader_of_events_can_call_under_a_flood(pairing: Pairing) {
    let (client, ..) = start(pairing, patient().with_max_backlog(5000));
    let mut events = client.events();
    assert_eq!(run!(client, call(FLOOD, &100)), Ok(()));
    assert_eq!(events.next().unwrap().unwrap_err().count, 96);
}

pub fn close_waits_for_calls_and_says_goodbye(pairing: Pairing) {
    let (client, server, seen) = start(pairing, patient());
    thread::scope(|scope| {
        scope.spawn(|| assert_eq!(run!(client, call(MEET, &2)), Ok(())));
        eventually(|| seen.arrived.load(SeqCst) == 1);
        get!(server, start_close("upgrading"));
        seen.arrived.fetch_add(1, SeqCst);
        assert_eq!(run!(server, closed()), CloseReason::Local);
    });
    assert_eq!(run!(client, closed()), CloseReason::Goodbye("upgrading".into()));
}

pub fn dropping_the_client_delivers_its_last_event_and_closes(pairing: Pairing) {
    let (client, server, seen) = start(pairing, patient());
    (0..3).for_each(|number| run!(client, notify(LOG, &number)).unwrap());
    drop(client);
    assert_eq!(run!(server, closed()), CloseReason::Goodbye(String::new()));
    eventually(|| *seen.log.lock().unwrap() == [0, 1, 2]);
}

pub fn refused_handshake_gives_its_reason(pairing: Pairing) {
    let newer = Endpoint::new(Hail::json().with_versions(2..=2)).with_config(patient());
    let (client, _) = connect(pairing, newer, plain(patient()));
    let Err(CallError::Closed(reason)) = run!(client, call(DIVIDE, &(1, 1))) else { panic!() };
    assert!(
        reason.to_string().ends_with("the client speaks 2 to 2, the server 1 to 1"),
        "{reason}"
    );
    assert_eq!(run!(client, opened()), Err(reason));
}

pub fn observer_that_panics_harms_nothing(pairing: Pairing) {
    let [near, far] = [plain(patient()), service(patient()).0]
        .map(|endpoint| endpoint.with_observer(|_| std::panic::resume_unwind(Box::new(()))));
    let (client, _server) = connect(pairing, near, far);
    assert_eq!(run!(client, call(DIVIDE, &(6, 3))), Ok(2));
    assert_eq!(run!(client, close()), CloseReason::Local);
}

pub fn result_that_panics_when_dropped_is_still_the_reply(pairing: Pairing) {
    #[derive(serde::Serialize)]
    struct Brittle(u32);
    impl Drop for Brittle {
        fn drop(&mut self) {
            std::panic::resume_unwind(Box::new(()))
        }
    }

    let router = Router::new().on(Method::<u32, _>::new("bounce"), |_, n| Ok(Brittle(n)));
    let (client, _server) =
        connect(pairing, plain(patient()), plain(patient()).with_router(router));
    (0..3).for_each(|n| assert_eq!(run!(client, call(BOUNCE, &n)), Ok(n)));
}
