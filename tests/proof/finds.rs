//! Faults that a schedule, a fuzzer or a reading once found, each in its smallest form.

use hailwire::dialect::jsonrpc::JsonRpc;
use hailwire::dialect::sqry::Sqry;
use hailwire::{Batch, CallError, CloseReason, Config, Event, Hail};

use crate::support::{Pair, T0, events, next_call};

/// A hail pair whose server has no room for a second event until the first is written.
fn cramped() -> Pair {
    Pair::open_with(Hail::json(), [Config::default(), Config::default().with_max_output(1)])
}

#[test]
fn a_report_of_loss_keeps_its_place_among_held_events() {
    let mut pair = cramped();
    pair.client.hold_notifications(true);
    pair.server.notify("first", &(), T0).unwrap();
    pair.server.report_lost(T0).unwrap();
    pair.exchange();
    assert_eq!(events(&mut pair.client), []);
    pair.client.hold_notifications(false);
    assert!(matches!(events(&mut pair.client)[..], [Event::Notification(_), Event::Lost(1)]));
}

#[test]
fn a_loss_is_reported_while_closing_too() {
    let mut pair = cramped();
    pair.client.call("work", &(), T0).unwrap();
    pair.exchange();
    next_call(&mut pair.server);
    pair.server.notify("first", &(), T0).unwrap();
    pair.server.report_lost(T0).unwrap();
    pair.server.close("", T0);
    pair.exchange();
    pair.server.notify("third", &(), T0).unwrap();
    pair.exchange();
    let seen = events(&mut pair.client);
    assert!(matches!(seen[..], [Event::Notification(_), Event::Lost(1), Event::Notification(_)]));
}

#[test]
fn a_loss_is_reported_ahead_of_the_goodbye() {
    let mut pair = cramped();
    pair.server.notify("first", &(), T0).unwrap();
    pair.server.report_lost(T0).unwrap();
    pair.server.close("", T0);
    pair.exchange();
    let seen = events(&mut pair.client);
    assert!(matches!(seen[..], [Event::Notification(_), Event::Lost(1), Event::Closed(_)]));
}

#[test]
fn a_huge_goodbye_is_not_copied_into_every_pending_call() {
    let mut pair = Pair::open(Hail::json());
    pair.client.call("work", &(), T0).unwrap();
    pair.server.close(&"é".repeat(1 << 19), T0);
    pair.downstream();
    let Some(Event::Reply { result: Err(CallError::Closed(CloseReason::Goodbye(reason))), .. }) =
        pair.client.poll_event()
    else {
        panic!("the call did not end with the goodbye");
    };
    assert!(reason.starts_with("éé") && reason.len() <= 4096, "{}", reason.len());
}

#[test]
fn cancelling_the_one_call_of_a_held_batch_keeps_its_events() {
    let mut pair = Pair::new(Sqry::new(), Sqry::new(), Default::default());
    let batch = Batch::new().notify("note", &()).call("work", &());
    let ids = pair.client.call_batch(&batch, Default::default(), T0).unwrap();
    pair.client.cancel(ids[0], T0);
    pair.exchange();
    assert!(matches!(events(&mut pair.server)[..], [Event::Open, Event::Notification(_), ..]));
}

#[test]
fn a_reply_gets_past_the_events_behind_a_call_that_is_over_the_limit() {
    let limits = Config::default().with_max_in_flight(1).with_max_backlog(1000);
    let mut pair = Pair::open_with(JsonRpc::new(), [Config::default(), limits]);
    pair.client.call("running", &(), T0).unwrap();
    pair.client.call("waiting", &(), T0).unwrap();
    (0..10).for_each(|_| pair.client.notify("note", &(), T0).unwrap());
    pair.upstream();
    next_call(&mut pair.server);
    // The one handler cannot finish until this is answered.
    let asked = pair.server.call("question", &(), T0).unwrap();
    pair.downstream();
    let question = next_call(&mut pair.client);
    pair.client.reply(question.id(), &(), T0).unwrap();
    pair.upstream();
    let seen = events(&mut pair.server);
    assert!(
        matches!(seen[..], [.., Event::Reply { id, result: Ok(_) }] if id == asked),
        "{seen:?}"
    );
    assert_eq!((seen.len(), pair.server.counters().calls_refused), (11, 1));
}

#[test]
fn a_loss_before_an_unsubscribe_is_reported_though_it_is_told_after() {
    let configs = [Config::default(), Config::default().with_max_output(1)];
    let mut pair = Pair::open_with(hailwire::dialect::shepherd::Shepherd::new(), configs);
    pair.client.subscribe(true, T0).unwrap();
    pair.exchange();
    pair.server.notify("first", &(), T0).unwrap();
    pair.server.report_lost(T0).unwrap();
    pair.client.subscribe(false, T0).unwrap();
    pair.exchange();
    assert_eq!(events(&mut pair.client).last(), Some(&Event::Lost(1)));
}

#[test]
fn a_broken_output_leaves_nothing_for_a_refused_command_to_do() {
    let mut pair = cramped();
    pair.client.call("work", &(), T0).unwrap();
    pair.client.call("more", &(), T0).unwrap();
    pair.exchange();
    let [answered, _] = [(); 2].map(|()| next_call(&mut pair.server).id());
    pair.server.reply(answered, &(), T0).unwrap();
    pair.server.report_lost(T0).unwrap();
    pair.server.handle_eof(T0);
    pair.server.handle_write_error("broken pipe", T0);
    let before = pair.server.counters();
    pair.server.reply(answered, &(), T0).unwrap_err();
    assert_eq!(pair.server.counters(), before);
}

#[test]
fn a_close_that_a_poll_brings_about_is_reported_by_that_poll() {
    let mut pair = Pair::open(hailwire::dialect::mcp::Mcp::new());
    pair.server.call("work", &(), T0).unwrap();
    pair.downstream();
    let call = next_call(&mut pair.client).id();
    pair.client.reply(call, &(), T0).unwrap();
    pair.server.close("", T0);
    pair.upstream();
    assert!(matches!(events(&mut pair.server)[..], [Event::Reply { .. }, Event::Closed(_)]));
}
