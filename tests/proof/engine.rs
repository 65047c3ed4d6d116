//! Properties of `Connection` and `Decoder`.

use hailwire::Side;

use crate::model::dice::Dice;
use crate::model::framing::{self, Shape};
use crate::model::schedule::{Schedule, Weather};
use crate::model::stream;
use crate::seeds::{check, is_replay};

fn schedules(count: u64, weather: Weather) {
    check(count, |dice, dialect| _ = Schedule::run(dice, dialect, weather, is_replay()));
}

#[test]
fn every_call_is_answered_and_every_event_delivered_whatever_the_order() {
    schedules(660, Weather::Fair);
}

#[test]
fn two_ends_that_flood_each_other_do_not_deadlock() {
    schedules(11, Weather::Flood);
}

#[test]
fn a_graceful_close_ends_and_loses_nothing_that_was_accepted() {
    schedules(440, Weather::Parting);
}

#[test]
fn every_call_ends_once_through_timeouts_closes_and_failures() {
    schedules(880, Weather::Rough);
}

#[test]
fn every_call_ends_once_whatever_the_peer_sends() {
    check(440, |dice, dialect| {
        let victim = dice.pick(&[Side::Client, Side::Server]);
        Schedule::run(dice, dialect, Weather::Hostile(victim), is_replay());
    });
}

#[test]
fn the_same_inputs_give_the_same_bytes_and_events() {
    check(55, |dice, dialect| {
        let seed = dice.below(1 << 30) as u64;
        let [first, second] = [(); 2].map(|()| {
            let run = Schedule::run(&mut Dice::Seeded(seed), dialect, Weather::Rough, true);
            (run.written, run.ends.map(|end| end.log))
        });
        assert!(first == second);
    });
}

#[test]
fn a_connection_does_not_care_how_bytes_are_split() {
    check(220, |dice, dialect| {
        let setup = dice.below(256) as u8 & !stream::GREETED;
        let [from_client, from_server] =
            Schedule::run(dice, dialect, Weather::Parting, false).written;
        let mut bytes = if setup & stream::AS_SERVER == 0 { from_server } else { from_client };
        bytes.truncate(3000);
        (0..dice.below(3)).for_each(|_| dice.damage(&mut bytes));
        stream::check(dialect, setup, &bytes);
    });
}

#[test]
fn a_decoder_agrees_with_a_plain_reading_however_bytes_are_split() {
    check(1000, |dice, _| {
        let shape = dice.pick(&[Shape::Prefix, Shape::Header, Shape::Lines, Shape::ContentLength]);
        let (setup, mut bytes) = (dice.below(64) as u8, Vec::new());
        for _ in 0..dice.below(6) {
            let payload: Vec<_> =
                (0..dice.below(20)).map(|_| dice.pick(b"abcdefgh \r\0")).collect();
            shape.encode(setup | 0xfe, &payload, &mut bytes);
        }
        (0..dice.below(3)).for_each(|_| dice.damage(&mut bytes));
        framing::check(shape, setup, &bytes);
    });
}
