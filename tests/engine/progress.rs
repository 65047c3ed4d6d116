//! A call's progress, and how it renews the call's timeout.

use hailwire::*;

use crate::support::*;
use crate::{frame, open_with};

fn start(options: CallOptions) -> (Pair, CallId, Call) {
    let mut pair = open_with(Config::default().without_heartbeat().with_max_output(100));
    let id = pair.client.call_with("m", &(), options.with_timeout(secs(10)), T0).unwrap();
    pair.upstream();
    let call = next_call(&mut pair.server);
    (pair, id, call)
}

/// Reports every 6 s, so many times, and gives how and when the call then ends.
fn end_after(options: CallOptions, reports: u32) -> (CallError, Instant) {
    let (mut pair, _, call) = start(options);
    for second in 1.. {
        pair.advance(secs(1));
        if second % 6 == 0 && second / 6 <= reports {
            pair.server.send_progress(&call, &Progress::new(second.into()), pair.now);
            pair.downstream();
        }
        if let Some(Event::Reply { result, .. }) = events(&mut pair.client).pop() {
            return (result.unwrap_err(), pair.now);
        }
    }
    unreachable!()
}

#[test]
fn report_has_these_bytes_and_reaches_only_a_caller_that_asked() {
    let progress = Progress::new(1.5).with_total(4.0).with_message("two");
    for asks in [true, false] {
        let options = CallOptions::default();
        let (mut pair, id, call) =
            start(if asks { options.with_progress(secs(0)) } else { options });
        assert!(pair.server.send_progress(&call, &progress, T0));
        let head = [1.5f64.to_be_bytes(), 4f64.to_be_bytes()].concat();
        assert_eq!(pair.downstream(), frame(128, 1, &head, br#""two""#));
        let expected = asks.then(|| Event::Progress { id, progress: progress.clone() });
        assert_eq!(events(&mut pair.client), Vec::from_iter(expected));
    }
}

#[test]
fn each_report_renews_the_timeout_up_to_the_total() {
    let timed_out = |limit, at| (CallError::TimedOut(secs(limit)), T0 + secs(at));
    let asking = |total| CallOptions::default().with_progress(secs(total));
    assert_eq!(end_after(asking(100), 3), timed_out(10, 28));
    assert_eq!(end_after(asking(45), 99), timed_out(45, 45));
    assert_eq!(end_after(asking(0), 99), timed_out(10, 10));
    assert_eq!(end_after(CallOptions::default(), 99), timed_out(10, 10));
    assert_eq!(end_after(asking(100).with_stream(true), 3), timed_out(10, 28));
}

#[test]
fn reports_never_pile_up_and_stop_with_the_call() {
    let (mut pair, _, call) = start(CallOptions::default().with_progress(secs(60)));
    let progress = Progress::new(f64::NAN).with_total(f64::INFINITY);
    assert_eq!((0..1000).filter(|_| pair.server.send_progress(&call, &progress, T0)).count(), 4);
    pair.server.reply(call.id(), &(), T0).unwrap();
    pair.downstream();
    assert!(!pair.server.send_progress(&call, &progress, T0));
    assert!(
        matches!(&events(&mut pair.client)[0], Event::Progress { progress, .. } if *progress == Progress::new(0.0))
    );
}
