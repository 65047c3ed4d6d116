//! A peer that sends one thing over and over, and never reads.

use std::time::Duration;

use hailwire::dynamic::{AnyDialect, DialectName};
use hailwire::{Batch, CloseReason, Config, Connection, Event, Failure, Side, State};

use crate::meter::Meter;
use crate::support::{Pair, T0, run_timers, secs, take_output};
use crate::{KIB, MIB};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Flood {
    Calls,
    CancelledCalls,
    Events,
    Pings,
    Subscriptions,
    Batches,
    BatchesOfEvents,
    Garbage,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Application {
    Answers,
    /// It also has a call of its own in flight, whose reply may lie behind the flood.
    AnswersAndCalls,
    NeverAnswers,
    Holds,
    NeverPolls,
}

/// A few dozen of one kind of message, if the dialect has it.
fn ammunition(peer: &mut Connection, dialect: DialectName, flood: Flood) -> Option<Vec<u8>> {
    let ((method, params), (name, body)) = (dialect.sample_call("x"), dialect.sample_event("x"));
    let batch = Batch::new().notify(name, &body);
    let batch = if flood == Flood::Batches { batch.call(method, &params) } else { batch };
    for _ in 0..40 {
        match flood {
            Flood::Calls => peer.call(method, &params, T0).map(drop),
            Flood::CancelledCalls => peer.call(method, &params, T0).map(|id| peer.cancel(id, T0)),
            Flood::Events => peer.notify(name, &body, T0),
            Flood::Pings => peer.ping(T0),
            Flood::Subscriptions => peer.subscribe(true, T0).map(drop),
            Flood::Batches | Flood::BatchesOfEvents => {
                peer.call_batch(&batch, Default::default(), T0).map(drop)
            }
            Flood::Garbage => {
                let mut frame = Vec::new();
                peer.rules().framing.encode(br#"{"a":1}"#, &mut frame).ok()?;
                return Some(frame.repeat(40));
            }
        }
        .ok()?;
    }
    Some(take_output(peer, T0))
}

/// Floods a server until it stops reading or has had `volume` bytes. Gives the most memory that
/// it took, and whether that was still rising in the second half.
fn endure(
    dialect: DialectName,
    flood: Flood,
    application: Application,
    (config, volume): (Config, usize),
) -> Option<(usize, bool)> {
    let Pair { client: mut peer, server: mut conn, .. } =
        Pair::open_with(AnyDialect::new(dialect), [Config::default(), config]);
    let (method, params) = dialect.sample_call("x");
    let (result, refusal) = (dialect.echo(method, &params), Failure::new("no"));
    // A call that is never answered keeps every later reply waiting, where they go in order.
    peer.call(method, &params, T0).unwrap();
    let first = take_output(&mut peer, T0);
    let ammunition = ammunition(&mut peer, dialect, flood)?;
    match application {
        Application::AnswersAndCalls => _ = conn.call(method, &params, T0).ok()?,
        Application::Holds => conn.hold_notifications(true),
        _ => {}
    }
    let answers = matches!(application, Application::Answers | Application::AnswersAndCalls);

    let (meter, mut sent, mut halfway) = (Meter::start(), 0, 0);
    conn.handle_input(&first, T0);
    while sent < volume && conn.wants_input() {
        conn.handle_input(&ammunition, T0);
        while application != Application::NeverPolls
            && let Some(event) = conn.poll_event()
        {
            if let (Event::Call(call), true) = (event, answers) {
                _ = conn
                    .reply(call.id(), &result, T0)
                    .or_else(|_| conn.fail(call.id(), &refusal, T0));
            }
        }
        sent += ammunition.len();
        halfway = if sent <= volume / 2 { meter.peak() } else { halfway };
    }
    let outcome = (meter.peak(), sent >= volume && meter.peak() > halfway);

    assert_eq!(conn.side(), Side::Server);
    if conn.state() == State::Open && !conn.output().is_empty() {
        run_timers(&mut conn, T0 + secs(30));
        assert_eq!(conn.close_reason(), Some(&CloseReason::Stalled(Duration::from_secs(30))));
    }
    Some(outcome)
}

#[test]
fn no_flood_outgrows_the_limits() {
    use {Application::*, Flood::*};
    let config = Config::default()
        .without_heartbeat()
        .with_max_in_flight(16)
        .with_max_output(4 * KIB)
        .with_max_backlog(4 * KIB);
    let (mut most, mut cases, mut failures) = (0, 0, Vec::new());
    for &dialect in DialectName::ALL {
        for flood in
            [Calls, CancelledCalls, Events, Pings, Subscriptions, Batches, BatchesOfEvents, Garbage]
        {
            for application in [Answers, AnswersAndCalls, NeverAnswers, Holds, NeverPolls] {
                let terms = (config.clone(), 320 * KIB);
                let Some((peak, is_rising)) = endure(dialect, flood, application, terms) else {
                    continue;
                };
                (most, cases) = (most.max(peak), cases + 1);
                if peak > 512 * KIB || is_rising {
                    failures.push(format!(
                        "{dialect}, {flood:?}, {application:?}: {peak}, rising: {is_rising}"
                    ));
                }
            }
        }
    }
    println!("{cases} floods, the worst of which takes {most} bytes");
    assert!(cases > 200 && failures.is_empty(), "{failures:#?}");
}

#[test]
fn a_flood_of_calls_stays_within_the_default_limits() {
    for application in [Application::Answers, Application::AnswersAndCalls] {
        let terms = (Config::default().without_heartbeat(), 64 * MIB);
        let (peak, is_rising) =
            endure(DialectName::Hail, Flood::Calls, application, terms).unwrap();
        println!("hail, {application:?}: a flood of calls takes {peak} bytes");
        assert!(peak < 8 * MIB && !is_rising);
    }
}
