//! The machine alone. Each job and each answer is its own name.

use alloc::vec::Vec;
use core::time::Duration;

use super::machine::{Lapse, Limits, Machine, Run};
use super::running::Manner;
use crate::time::Instant;

type Plain = Machine<&'static str, &'static str>;

const ASYNC: Manner = Manner { is_alone: false, runs_to_end: false };
const ALONE: Manner = Manner { is_alone: true, ..ASYNC };
const LASTING: Manner = Manner { runs_to_end: true, ..ASYNC };

fn at(millis: u64) -> Instant {
    Instant::from_millis(millis)
}

fn machine_with(order: Duration) -> Plain {
    let (close, head_start) = (Duration::from_secs(5), Duration::from_millis(100));
    Machine::new(Limits { order, close, head_start })
}

fn machine() -> Plain {
    machine_with(Duration::from_secs(1))
}

fn event(machine: &mut Plain, name: &'static str) {
    machine.count_event();
    machine.push_event(0, 10, name);
}

fn started(machine: &mut Plain) -> Vec<&'static str> {
    core::iter::from_fn(|| machine.poll_start()).map(|(_, name)| name).collect()
}

/// With the handler of the first event running, and a reply behind it.
fn with_reply_held(mut machine: Plain, deadline: Instant) -> Plain {
    event(&mut machine, "log");
    assert_eq!(started(&mut machine), ["log"]);
    assert!(!machine.may_answer(1));
    machine.push_answer(1, deadline, "reply");
    machine.watch(true);
    assert_eq!(machine.poll_due(), None);
    machine
}

fn lapse(machine: &mut Plain) -> (Instant, Option<Lapse<&'static str>>) {
    let due = machine.poll_timeout();
    machine.advance(due);
    (due, machine.poll_lapse())
}

#[test]
fn events_run_one_at_a_time_and_calls_side_by_side_after_them() {
    let mut machine = machine();
    ["open", "change"].into_iter().for_each(|name| event(&mut machine, name));
    machine.push_call(1, ASYNC, "hover");
    machine.push_call(2, ASYNC, "rename");
    machine.watch(true);
    assert_eq!((started(&mut machine), machine.event_bytes()), (["open"].into(), 10));
    machine.end(Run::Event(1));
    assert_eq!(started(&mut machine), ["change"]);
    machine.end(Run::Event(2));
    assert_eq!(started(&mut machine), ["hover", "rename"]);
}

#[test]
fn event_lets_an_earlier_call_get_under_way() {
    let ways: [fn(&mut Plain); 3] = [
        |machine| machine.settle(Run::Call(1, ASYNC)),
        |machine| machine.end(Run::Call(1, ASYNC)),
        |machine| assert_eq!(lapse(machine), (at(100), None)),
    ];
    for get_under_way in ways {
        let mut machine = machine();
        machine.push_call(1, ASYNC, "hover");
        event(&mut machine, "change");
        assert_eq!(started(&mut machine), ["hover"]);
        get_under_way(&mut machine);
        assert_eq!(started(&mut machine), ["change"]);
    }
}

#[test]
fn nothing_starts_beside_a_handler_that_runs_alone() {
    let mut machine = machine();
    machine.push_call(1, ALONE, "first");
    machine.push_call(2, ASYNC, "second");
    assert_eq!(started(&mut machine), ["first"]);
    machine.end(Run::Call(1, ALONE));
    assert_eq!(started(&mut machine), ["second"]);
}

#[test]
fn reply_is_released_when_the_handler_ends_or_waits_on_the_peer() {
    let ways: [fn(&mut Plain); 2] =
        [|machine| machine.end(Run::Event(1)), |machine| machine.count_wait(Run::Event(1), true)];
    for give_way in ways {
        let mut machine = with_reply_held(machine(), Instant::NEVER);
        give_way(&mut machine);
        assert_eq!(machine.poll_due(), Some("reply"));
    }
}

#[test]
fn event_for_a_reader_keeps_its_place_even_behind_a_handler_that_waits() {
    let mut machine = machine();
    event(&mut machine, "log");
    started(&mut machine);
    machine.count_wait(Run::Event(1), true);
    machine.count_event();
    machine.push_unhandled(10, "note");
    assert_eq!(machine.poll_due(), None);
    machine.end(Run::Event(1));
    assert_eq!((machine.poll_due(), machine.event_bytes()), (Some("note"), 0));
}

#[test]
fn wait_for_a_handler_that_is_passed_again_and_again_is_halved() {
    let mut machine = with_reply_held(machine(), Instant::NEVER);
    for (number, due) in [(1, 1000), (2, 1500), (3, 1750)] {
        assert_eq!(lapse(&mut machine), (at(due), Some(Lapse::Passed)));
        assert_eq!(machine.poll_due(), Some("reply"));
        machine.end(Run::Event(number));
        event(&mut machine, "log");
        started(&mut machine);
        machine.push_answer(number + 1, Instant::NEVER, "reply");
        machine.watch(true);
    }
}

#[test]
fn call_passes_a_handler_only_while_one_of_ours_is_pending() {
    let mut machine = machine();
    event(&mut machine, "change");
    machine.push_call(1, ASYNC, "hover");
    started(&mut machine);
    machine.watch(false);
    assert_eq!(machine.poll_timeout(), Instant::NEVER);
    machine.watch(true);
    assert_eq!(lapse(&mut machine), (at(1000), Some(Lapse::Passed)));
    assert_eq!(started(&mut machine), ["hover"]);
}

#[test]
fn reply_whose_time_is_up_passes_unless_the_bound_is_off() {
    let mut bounded = with_reply_held(machine(), at(300));
    assert_eq!(lapse(&mut bounded), (at(300), Some(Lapse::Passed)));
    let mut strict = with_reply_held(machine_with(Duration::MAX), at(30_000));
    assert_eq!(lapse(&mut strict), (at(30_000), Some(Lapse::TimedOut("reply"))));
    assert_eq!(strict.poll_due(), None);
}

#[test]
fn close_waits_for_each_handler_and_then_counts_what_is_left() {
    let mut machine = machine();
    ["one", "two", "three"].into_iter().for_each(|name| event(&mut machine, name));
    machine.close();
    started(&mut machine);
    machine.advance(at(4000));
    machine.end(Run::Event(1));
    assert_eq!((started(&mut machine), machine.poll_close()), (["two"].into(), None));
    assert_eq!(lapse(&mut machine), (at(9000), None));
    assert_eq!([machine.poll_close(), machine.poll_close()], [Some(1), None]);
    machine.end(Run::Event(2));
    assert_eq!(started(&mut machine), ["three"]);
    assert!(machine.is_drained());
}

#[test]
fn only_a_call_that_runs_to_its_end_outlasts_a_cancel_and_the_close() {
    let mut machine = machine();
    machine.push_call(1, ASYNC, "cancelled");
    machine.push_call(2, LASTING, "rebuild");
    machine.push_call(3, ASYNC, "cut short");
    [1, 2].into_iter().for_each(|number| machine.cancel(number));
    assert_eq!(machine.calls(), 2);
    machine.close();
    assert_eq!(machine.poll_close(), None);
    assert_eq!(started(&mut machine), ["rebuild"]);
    assert_eq!((machine.poll_close(), machine.poll_timeout()), (None, Instant::NEVER));
    machine.end(Run::Call(2, LASTING));
    assert_eq!(machine.poll_close(), Some(0));
}

#[test]
fn abandoned_events_are_given_back_in_order() {
    let mut machine = machine();
    event(&mut machine, "one");
    machine.count_event();
    machine.push_unhandled(10, "two");
    event(&mut machine, "three");
    machine.abandon(|name| name);
    assert!(core::iter::from_fn(|| machine.poll_due()).eq(["one", "two", "three"]));
}
