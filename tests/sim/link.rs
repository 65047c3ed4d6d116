//! What each fault does.

use hailwire::frame::FrameErrorKind;
use hailwire::sim::{End, Fault, Happening, Simulation};
use hailwire::{CallError, CloseReason, Hail, Side, State};

use crate::{ECHO, closed, echo_server, ms};

fn open(seed: u64) -> (Simulation, End, End) {
    let mut sim = Simulation::new(seed);
    let (client, server) = sim.connect(Hail::json(), echo_server());
    sim.advance(ms(0)).unwrap();
    assert_eq!(client.peer().state(), State::Open);
    (sim, client, server)
}

/// Echoes `size` bytes, and gives the milliseconds that it took.
fn echo(sim: &mut Simulation, client: &End, size: usize) -> Result<u128, CallError> {
    let (text, start) = ("x".repeat(size), sim.now());
    assert_eq!(sim.run(client.peer().call(ECHO, &text)).unwrap()?, text);
    Ok((sim.now() - start).as_millis())
}

#[test]
fn latency_is_each_directions_own() {
    let (mut sim, client, server) = open(0);
    assert_eq!(echo(&mut sim, &client, 1), Ok(0));
    sim.apply(&client, Fault::Latency(ms(30)));
    assert_eq!(echo(&mut sim, &client, 1), Ok(30));
    sim.apply(&server, Fault::Latency(ms(12)));
    assert_eq!(echo(&mut sim, &client, 1), Ok(42));
}

#[test]
fn jitter_varies_with_the_seed_and_never_reorders() {
    let time = |seed| {
        let (mut sim, client, _) = open(seed);
        sim.apply(&client, Fault::Split(40));
        sim.apply(&client, Fault::Jitter(ms(1000)));
        echo(&mut sim, &client, 100).unwrap()
    };
    let times: Vec<_> = (0..8).map(time).collect();
    assert!(times.iter().all(|time| *time <= 1000) && times.iter().any(|time| *time != times[0]));
    assert_eq!(time(3), times[3]);
}

#[test]
fn a_large_frame_trickles_at_the_bandwidth_and_shows_life_meanwhile() {
    let (mut sim, client, _) = open(0);
    sim.apply(&client, Fault::Bandwidth(1000));
    let time = echo(&mut sim, &client, 20_000).unwrap();
    assert!((20_000..20_100).contains(&time), "{time}");
}

#[test]
fn a_full_buffer_makes_the_sender_wait() {
    let (mut sim, client, _) = open(0);
    sim.apply(&client, Fault::Buffer(100));
    sim.apply(&client, Fault::Latency(ms(10)));
    assert_eq!(echo(&mut sim, &client, 1000), Ok(110));
}

#[test]
fn split_bytes_are_read_apart() {
    let (mut sim, client, server) = open(0);
    let before = server.peer().counters().bytes_received;
    sim.apply(&client, Fault::Split(1));
    sim.apply(&client, Fault::Corrupt { after: 0, xor: 1 });
    assert!(echo(&mut sim, &client, 1000).is_err());
    assert_eq!(server.peer().counters().bytes_received - before, 14, "it stops at the bad header");
}

#[test]
fn merged_bytes_arrive_on_the_interval() {
    let (mut sim, client, _) = open(0);
    sim.advance(ms(130)).unwrap();
    sim.apply(&client, Fault::Merge(ms(100)));
    assert_eq!(echo(&mut sim, &client, 1), Ok(70));
}

#[test]
fn a_stall_holds_bytes_until_it_is_over() {
    let (mut sim, client, server) = open(0);
    sim.apply(&server, Fault::Stall);
    sim.apply_after(ms(700), &server, Fault::Resume);
    assert_eq!(echo(&mut sim, &client, 1), Ok(700));
}

#[test]
fn a_stall_hides_that_the_peer_has_gone() {
    let (mut sim, client, server) = open(0);
    sim.apply(&server, Fault::Stall);
    server.peer().abort();
    let silent = CloseReason::HeartbeatTimeout(ms(15_000));
    assert_eq!(echo(&mut sim, &client, 1), Err(CallError::Closed(silent)));
}

#[test]
fn a_half_close_leaves_the_other_direction_open() {
    let (mut sim, client, _) = open(0);
    sim.apply(&client, Fault::Latency(ms(10)));
    sim.apply_after(ms(1), &client, Fault::HalfClose);
    assert_eq!(echo(&mut sim, &client, 1), Ok(10));
    sim.advance(ms(1)).unwrap();
    assert_eq!(closed(sim.trace(), Side::Server).unwrap().1, CloseReason::PeerClosed);
}

#[test]
fn a_cut_falls_on_its_byte_and_ends_both_directions() {
    for after in [1, 12, 20] {
        let (mut sim, client, _) = open(0);
        sim.apply(&client, Fault::Cut { after });
        assert_eq!(echo(&mut sim, &client, 100), Err(CallError::Closed(CloseReason::PeerClosed)));
        sim.advance(ms(0)).unwrap();
        let Some((_, CloseReason::Frame(error))) = closed(sim.trace(), Side::Server) else {
            panic!("{}", sim.trace());
        };
        let held = after as usize;
        assert!(matches!(error.kind(), FrameErrorKind::Truncated { held: n, .. } if *n == held));
    }
}

#[test]
fn corruption_changes_one_byte_and_marks_its_frame() {
    let (mut sim, client, server) = open(0);
    sim.apply(&server, Fault::Split(3));
    sim.apply(&server, Fault::Corrupt { after: 16, xor: 0x20 });
    assert_eq!(sim.run(client.peer().call(ECHO, &"abc".into())), Ok(Ok("aBc".into())));
    assert_eq!(echo(&mut sim, &client, 3), Ok(0));
    let damage = sim.trace().entries().iter().filter_map(|entry| match entry.what() {
        Happening::Received { damaged, .. } if entry.side() == Side::Client => Some(*damaged),
        _ => None,
    });
    assert_eq!(damage.collect::<Vec<_>>(), [false, true, false]);
}

#[test]
fn injected_bytes_reach_the_peer() {
    let (mut sim, client, server) = open(0);
    sim.apply(&server, Fault::Inject(b"Listening on stdio\n".to_vec()));
    let error = echo(&mut sim, &client, 1).unwrap_err().to_string();
    assert!(error.contains("Listening"), "{error}");
}

#[test]
fn a_frozen_end_does_nothing_until_it_wakes() {
    let (mut sim, client, server) = open(0);
    sim.apply(&server, Fault::Freeze);
    sim.apply_after(ms(4000), &server, Fault::Wake);
    assert_eq!(echo(&mut sim, &client, 1), Ok(4000));

    sim.apply(&client, Fault::Freeze);
    sim.advance(ms(60_000)).unwrap();
    assert_eq!((client.peer().state(), server.peer().state()), (State::Open, State::Closed));
}
