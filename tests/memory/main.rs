//! Memory is bounded by the limits, as a counting allocator sees it. `--nocapture` shows the figures.

mod flood;
mod meter;
#[path = "../support/mod.rs"]
mod support;

use hailwire::codec::Raw;
use hailwire::dialect::jsonrpc::JsonRpc;
use hailwire::dialect::lsp::Lsp;
use hailwire::dialect::yerd::Yerd;
use hailwire::dynamic::{AnyDialect, DialectName};
use hailwire::frame::Decoder;
use hailwire::sim::Scenario;
use hailwire::{CallError, Config, Connection, Dialect, Event, Hail, Side, State};

use meter::Meter;
use support::{Pair, T0, events, next_call, next_reply, run_timers, secs};

const KIB: usize = 1 << 10;
const MIB: usize = 1 << 20;

fn open(dialect: DialectName, config: Config) -> Pair {
    Pair::open_with(AnyDialect::new(dialect), [config.clone(), config])
}

/// Moves output in reads of 64 KiB, as the adapters do.
fn carry(from: &mut Connection, to: &mut Connection) {
    while !from.output().is_empty() {
        let size = from.output().len().min(64 * KIB);
        to.handle_input(&from.output()[..size], T0);
        from.consume_output(size, T0);
    }
}

#[test]
fn a_header_that_claims_the_maximum_allocates_next_to_nothing() {
    use DialectName::*;
    // Where each wire has its length, and whether that is big-endian.
    let counted = [
        (Hail, 10, true),
        (Yerd, 0, true),
        (Sqry, 0, false),
        (Vrift, 4, false),
        (Griffon, 8, true),
    ];
    for (dialect, at, is_big) in counted.into_iter().chain([(Lsp, 0, false)]) {
        let mut pair = open(dialect, Config::default());
        let max = pair.server.rules().framing.max_frame() as u32;
        let (method, params) = dialect.sample_call("");
        pair.client.call(method, &params, T0).unwrap();
        let mut start = pair.client.output().to_vec();
        if dialect == Lsp {
            start = format!("Content-Length: {max}\r\n\r\n{{").into();
        } else {
            let mut decoder = Decoder::new(pair.server.rules().framing);
            decoder.handle_input(&start);
            let size = decoder.poll_frame().unwrap().unwrap().payload().len() as u32;
            let spell = if is_big { u32::to_be_bytes } else { u32::to_le_bytes };
            assert_eq!(start[at..at + 4], spell(size), "{dialect}");
            start[at..at + 4].copy_from_slice(&spell(max));
        }

        let meter = Meter::start();
        pair.server.handle_input(&start, T0);
        assert_eq!((pair.server.poll_event(), pair.server.state()), (None, State::Open));
        let total = meter.total();
        println!("{dialect}: a claim of {max} bytes allocates {total}");
        assert!(total <= 512);
    }
}

fn echo_16_mib(dialect: impl Dialect + Clone) {
    // The envelope takes the last few bytes.
    let params = Raw(format!(r#"{{"type":"echo","text":"{}"}}"#, "x".repeat(16 * MIB - 128)));
    let meter = Meter::start();
    let mut pair = Pair::open(dialect);
    pair.client.call("echo", &params, T0).unwrap();
    carry(&mut pair.client, &mut pair.server);
    let call = next_call(&mut pair.server);
    pair.server.reply(call.id(), call.body(), T0).unwrap();
    drop(call);
    carry(&mut pair.server, &mut pair.client);
    assert_eq!(next_reply(&mut pair.client).1.unwrap().len(), params.0.len());

    let (peak, at_once) = (meter.peak(), meter.held());
    run_timers(&mut pair.client, T0 + secs(1));
    run_timers(&mut pair.server, T0 + secs(1));
    let (later, name) = (meter.held(), pair.client.rules().name);
    println!("{name}: both ends peak at {peak}, then hold {at_once}, and {later} after 1 s");
    assert!(peak > 16 * MIB && peak < 6 * 16 * MIB && at_once < 8 * MIB && later < 8 * KIB);
}

#[test]
fn memory_falls_back_after_a_frame_of_16_mib_in_each_framing() {
    echo_16_mib(Hail::json());
    echo_16_mib(Yerd::new());
    echo_16_mib(JsonRpc::new());
    echo_16_mib(Lsp::new());
}

#[test]
fn calls_that_time_out_leave_nothing_that_grows() {
    for &dialect in DialectName::ALL {
        let mut pair =
            open(dialect, Config::default().with_call_timeout(secs(1)).without_heartbeat());
        let ((method, params), meter) = (dialect.sample_call(""), Meter::start());
        // One call stays pending throughout, so that no table is ever simply empty.
        let patient = hailwire::CallOptions::default().with_timeout(secs(1 << 20));
        pair.client.call_with(method, &params, patient, T0).unwrap();
        let mut held_after = |rounds| {
            for _ in 0..rounds {
                (0..20).for_each(|_| _ = pair.client.call(method, &params, pair.now).unwrap());
                pair.client.consume_output(usize::MAX, pair.now);
                pair.now += secs(1);
                pair.client.handle_timeout(pair.now);
                let timed_out = |event: &&Event| {
                    matches!(event, Event::Reply { result: Err(CallError::TimedOut(_)), .. })
                };
                assert_eq!(events(&mut pair.client).iter().filter(timed_out).count(), 20);
            }
            meter.held()
        };
        let (early, late) = (held_after(10), held_after(240));
        println!("{dialect}: {early} bytes after 200 timeouts, {late} after 5,000");
        assert!(late <= early + KIB);
    }
}

#[test]
fn a_frame_that_trickles_in_is_copied_a_bounded_number_of_times() {
    for dialect in [DialectName::Hail, DialectName::JsonRpc, DialectName::Lsp] {
        let mut pair = open(dialect, Config::default().without_heartbeat());
        let (method, params) = dialect.sample_call(&"x".repeat(100 * KIB));
        pair.client.call(method, &params, T0).unwrap();
        let (bytes, meter) = (pair.client.output(), Meter::start());
        // Each pause is long enough for the connection to think of giving memory back.
        for chunk in bytes.chunks(16) {
            pair.now += secs(2);
            pair.server.handle_timeout(pair.now);
            pair.server.handle_input(chunk, pair.now);
        }
        next_call(&mut pair.server);
        assert!(meter.total() < 8 * bytes.len(), "{dialect}: {}", meter.total());
    }
}

#[test]
fn a_goodbye_costs_little_however_many_calls_it_ends() {
    let mut pair = Pair::open(Hail::json());
    (0..1024).for_each(|_| _ = pair.client.call("work", &(), T0).unwrap());
    pair.server.close(&"x".repeat(256 * KIB), T0);
    let meter = Meter::start();
    carry(&mut pair.server, &mut pair.client);
    assert_eq!(events(&mut pair.client).len(), 1024);
    assert!(meter.peak() < 4 * MIB, "{}", meter.peak());
}

#[test]
fn small_events_that_are_not_polled_do_not_pin_the_large_frames_between_them() {
    let mut pair = Pair::open(Hail::json());
    let id = pair.client.call("work", &(), T0).unwrap();
    pair.upstream();
    let call = next_call(&mut pair.server);
    pair.client.cancel(id, T0);
    pair.server.reply(call.id(), &"x".repeat(60 * KIB), T0).unwrap();
    pair.server.notify("tick", &1, T0).unwrap();
    let (late_reply_and_event, meter) = (pair.server.output(), Meter::start());
    for _ in 0..1000 {
        assert!(pair.client.wants_input());
        pair.client.handle_input(late_reply_and_event, T0);
    }
    assert!(meter.peak() < MIB, "{}", meter.peak());
}

#[test]
fn a_decoder_that_is_fed_a_line_without_end_gives_up_at_the_limit() {
    let framing = AnyDialect::new(DialectName::JsonRpc).rules(Side::Server).framing;
    let (mut decoder, chunk) = (Decoder::new(framing.with_max_frame(MIB)), vec![b'x'; 64 * KIB]);
    let meter = Meter::start();
    for _ in 0..64 {
        decoder.handle_input(&chunk);
        _ = decoder.poll_frame();
    }
    assert!(decoder.poll_frame().is_err() && meter.peak() < 3 * MIB && meter.held() < KIB);
}

#[test]
fn a_scenario_cannot_multiply_its_size_without_bound() {
    let (lines, large) = (r"x\n".repeat(340_000), "x".repeat(900_000));
    for steps in [
        format!(r#"{{"end":"server","do":"inject","text":"{lines}"}}"#),
        format!(
            r#"{{"end":"server","do":"answer","after_ms":1,"error":"{large}"}},
               {{"end":"client","do":"call","times":100000}}"#
        ),
    ] {
        let text = format!(r#"{{"version":1,"dialect":"ndjson","steps":[{steps}]}}"#);
        let meter = Meter::start();
        assert!(text.parse::<Scenario>().unwrap().run().is_truncated());
        assert!(meter.peak() < 64 * MIB, "{}", meter.peak());
    }
}

#[test]
fn a_quiet_connection_holds_nothing_of_its_last_burst() {
    let held_after = |calls: usize| {
        let meter = Meter::start();
        let mut pair = open(DialectName::Hail, Config::default());
        (0..calls).for_each(|_| _ = pair.client.call("m", &(), T0).unwrap());
        pair.upstream();
        for event in events(&mut pair.server) {
            let Event::Call(call) = event else { panic!("{event:?}") };
            pair.server.reply(call.id(), &(), T0).unwrap();
        }
        pair.downstream();
        assert_eq!(events(&mut pair.client).len(), calls);
        pair.advance(secs(1));
        meter.held()
    };
    assert_eq!(held_after(1000), held_after(1));
}
