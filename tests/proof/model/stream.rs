//! One end reading any bytes at all, however they are split.

use hailwire::dynamic::{AnyDialect, Capture, DialectName, Json};
use hailwire::{CloseReason, Config, Connection, Counters, Event, Failure, Instant, Side, State};

const NOW: Instant = Instant::ZERO;

/// The bits of a `setup` byte.
pub const AS_SERVER: u8 = 1;
pub const GREETED: u8 = 2;
const TINY_LIMITS: u8 = 4;
const NEVER_ANSWERS: u8 = 8;

#[derive(Debug, PartialEq)]
struct Outcome {
    events: Vec<Event>,
    output: Vec<u8>,
    counters: Counters,
}

/// The events of a connection that was aborted while it had paused its reading. It hands on all that
/// it had received, which is more after a larger read.
type Leftovers = Vec<Event>;

/// Checks that an end gives the same events and bytes for `stream` in one read and in many.
pub fn check(dialect: DialectName, setup: u8, stream: &[u8]) {
    let (whole, most) = read(dialect, setup, stream, usize::MAX);
    for size in [1, 2 + usize::from(setup >> 4) * 5] {
        let (split, leftovers) = read(dialect, setup, stream, size);
        assert_eq!(split, whole, "in reads of {size}");
        assert!(most.starts_with(&leftovers), "in reads of {size}: {leftovers:?} and {most:?}");
    }
    if let (Some(Event::Closed(CloseReason::Frame(error))), 0) =
        (whole.events.last(), setup & GREETED)
    {
        let shown = &stream[error.offset() as usize..];
        assert!(shown.starts_with(error.bytes()) && !error.bytes().is_empty(), "{error:?}");
    }

    let from = if setup & AS_SERVER == 0 { Side::Server } else { Side::Client };
    let mut capture = Capture::new(dialect, from).with_established(setup & GREETED != 0);
    capture.handle_input(stream);
    capture.handle_eof();
    while let Ok(Some(record)) = capture.poll_record() {
        assert!(stream[record.offset() as usize..].starts_with(record.bytes()));
        assert_eq!(record.fields().last().map(|field| field.range.end), Some(record.bytes().len()));
    }
}

fn start(dialect: DialectName, setup: u8) -> Connection {
    let side = if setup & AS_SERVER == 0 { Side::Client } else { Side::Server };
    let config = match setup & TINY_LIMITS {
        0 => Config::default(),
        _ => Config::default()
            .with_max_frame(400)
            .with_max_depth(6)
            .with_max_batch(3)
            .with_max_in_flight(2)
            .with_max_output(1)
            .with_max_backlog(600)
            .with_stream_window(50),
    };
    let new = |side, config| Connection::new(side, Box::new(AnyDialect::new(dialect)), config, NOW);
    let mut conn = new(side, config);
    if setup & GREETED != 0 {
        let mut peer = new(side.other(), Config::default());
        for _ in 0..3 {
            pass(&mut conn, &mut peer);
            pass(&mut peer, &mut conn);
        }
        assert_eq!(conn.state(), State::Open);
    }
    conn
}

fn pass(from: &mut Connection, to: &mut Connection) {
    to.handle_input(from.output(), NOW);
    from.consume_output(usize::MAX, NOW);
}

fn read(dialect: DialectName, setup: u8, stream: &[u8], size: usize) -> (Outcome, Leftovers) {
    let mut conn = start(dialect, setup);
    let mut outcome =
        Outcome { events: Vec::new(), output: Vec::new(), counters: Counters::default() };
    let (method, params) = dialect.sample_call("ours");
    let mut made = 0;
    for _ in 0..3 {
        made += usize::from(conn.call(method, &params, NOW).is_ok());
        serve(&mut conn, dialect, setup, &mut outcome);
    }
    for chunk in stream.chunks(size) {
        if conn.wants_input() {
            conn.handle_input(chunk, NOW);
            serve(&mut conn, dialect, setup, &mut outcome);
        }
    }
    let is_paused = !conn.wants_input();
    if !is_paused {
        conn.handle_eof(NOW);
    }
    loop {
        serve(&mut conn, dialect, setup, &mut outcome);
        let waits = conn.state() == State::Closing;
        let Some(next) = conn.poll_timeout().filter(|_| waits && setup & NEVER_ANSWERS == 0) else {
            break;
        };
        conn.handle_timeout(next);
    }
    let (before, frames) = (outcome.events.len(), conn.counters().frames_received);
    conn.abort(NOW);
    serve(&mut conn, dialect, setup, &mut outcome);
    let is_left =
        |it: &mut Event| is_paused && matches!(it, Event::Notification(_) | Event::Lost(_));
    let leftovers = outcome.events.extract_if(before.., is_left).collect();

    let replies = outcome.events.iter().filter(|event| matches!(event, Event::Reply { .. }));
    assert_eq!(replies.count(), made, "each call ends once");
    assert!(matches!(outcome.events.last(), Some(Event::Closed(_))));
    outcome.counters = conn.counters();
    // What is read past the end, or past a pause, does depend on the size of a read.
    (outcome.counters.bytes_received, outcome.counters.frames_received) = (0, frames);
    (outcome, leftovers)
}

/// A prompt driver: it acts on each event, and writes, before it polls the next.
fn serve(conn: &mut Connection, dialect: DialectName, setup: u8, outcome: &mut Outcome) {
    loop {
        outcome.output.extend(conn.output());
        conn.consume_output(usize::MAX, NOW);
        let event = match conn.poll_event() {
            Some(event) => event,
            None if conn.output().is_empty() => return,
            None => continue,
        };
        match &event {
            Event::Call(call) if setup & NEVER_ANSWERS == 0 => {
                _ = match call.decode::<Json>() {
                    Ok(params) => conn.reply(call.id(), &dialect.echo(call.method(), &params), NOW),
                    Err(error) => conn.fail(call.id(), &Failure::from(error), NOW),
                }
            }
            Event::Reply { result: Ok(body), .. } | Event::Item { body, .. } => {
                _ = body.decode::<Json>()
            }
            Event::Reply { result: Err(error), .. } => assert_is_one_line(error),
            Event::Skipped(error) => assert_is_one_line(error),
            Event::Closed(reason) => assert_is_one_line(reason),
            _ => {}
        }
        // When a sender is woken depends on when the driver wrote, which is its own choice.
        if event != Event::Writable {
            outcome.events.push(event);
        }
    }
}

/// A peer's text must not be able to steer a terminal through an error message.
fn assert_is_one_line(error: &impl ToString) {
    assert!(!error.to_string().contains(char::is_control), "{:?}", error.to_string());
}
