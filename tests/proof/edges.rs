//! Edges that random schedules pass over without looking, as mutation testing showed.

use hailwire::codec::Format;
use hailwire::dialect::jsonrpc::JsonRpc;
use hailwire::dialect::lsp::Lsp;
use hailwire::dialect::shepherd::Shepherd;
use hailwire::dialect::yerd::Yerd;
use hailwire::dialect::{Link, Outgoing, Rules};
use hailwire::frame::{Decoder, Frame, Framing};
use hailwire::sim::{Fault, Simulation};
use hailwire::{
    Batch, Body, CallError, CloseReason, Config, Connection, Dialect, Endpoint, Event, Failure,
    Hail, Hello, ProtocolError, SendError, Side, Timer,
};

use crate::support::{Pair, T0, events, next_call, secs};

#[test]
fn items_that_are_read_and_not_yet_credited_still_fill_the_window() {
    let configs = [Config::default().with_stream_window(10_000), Config::default()];
    let mut pair = Pair::open_with(Hail::json(), configs);
    pair.client.call("list", &(), T0).unwrap();
    pair.upstream();
    let call = next_call(&mut pair.server);
    pair.server.send_item(call.id(), &"x".repeat(4000), T0).unwrap();
    let item = pair.downstream();
    assert!(matches!(events(&mut pair.client)[..], [Event::Item { .. }]));

    // The third crosses the limit, which is allowed, and the fourth is past it.
    (0..3).for_each(|_| pair.client.handle_input(&item, T0));
    pair.client.close("", T0);
    assert!(matches!(pair.client.close_reason(), Some(CloseReason::Protocol(_))));
}

#[test]
fn a_body_may_be_made_of_bytes_from_outside_its_frame() {
    struct Elsewhere;
    impl Dialect for Elsewhere {
        fn rules(&self, _: Side) -> Rules {
            Rules::new("elsewhere", Framing::lines(), Format::Json)
        }

        fn decode(&mut self, frame: &Frame, link: &mut Link) -> Result<(), ProtocolError> {
            // One lies below the heap, and the other above it.
            for bytes in [b"1", &std::hint::black_box([b'2'])] {
                link.notification(frame, "n", link.body(frame, Format::Json, bytes));
            }
            Ok(())
        }

        fn encode(&mut self, message: Outgoing<'_>, _: &mut Vec<u8>) -> Result<(), SendError> {
            Err(message.unsupported())
        }
    }
    let mut conn = Connection::server(Elsewhere, Config::default(), T0);
    conn.handle_input(b"\n", T0);
    let [Event::Open, Event::Notification(a), Event::Notification(b)] = &events(&mut conn)[..]
    else {
        panic!("expected two events");
    };
    assert_eq!((a.decode(), b.decode()), (Ok(1), Ok(2)));
}

#[test]
fn frames_are_equal_if_their_bytes_and_places_are() {
    let frames = || {
        let mut decoder = Decoder::new(Framing::lines());
        decoder.handle_input(b"a\na\n");
        [(); 2].map(|()| decoder.poll_frame().unwrap().unwrap())
    };
    assert_eq!(frames(), frames());
    assert_ne!(frames()[0], frames()[1]);
}

#[test]
fn a_handler_has_the_whole_close_timeout_after_a_failed_write() {
    let mut pair = Pair::open(JsonRpc::new());
    pair.client.call("work", &(), T0).unwrap();
    pair.upstream();
    next_call(&mut pair.server);
    pair.server.handle_write_error("broken", T0);
    pair.server.handle_eof(T0);
    assert!(pair.server.timers().any(|timer| timer == (Timer::Close, T0 + secs(5))));
}

#[test]
fn of_two_clean_ends_or_two_faults_the_first_is_the_reason() {
    let busy = || {
        let mut pair = Pair::open(JsonRpc::new());
        pair.client.call("work", &(), T0).unwrap();
        pair.upstream();
        next_call(&mut pair.server);
        pair.server
    };
    let mut conn = busy();
    conn.handle_eof(T0);
    conn.abort(T0);
    assert_eq!(conn.close_reason(), Some(&CloseReason::PeerClosed));

    let mut conn = busy();
    conn.handle_read_error("first", T0);
    conn.notify("unread", &(), T0).unwrap();
    conn.handle_timeout(T0 + secs(60));
    assert_eq!(conn.close_reason(), Some(&CloseReason::Transport("first".into())));
}

#[test]
fn a_closing_end_with_no_handler_running_sends_nothing_new() {
    let mut pair = Pair::open(JsonRpc::new());
    pair.client.call("pending", &(), T0).unwrap();
    pair.client.close("", T0);
    assert_eq!(pair.client.call("new", &(), T0), Err(SendError::Closed(CloseReason::Local)));

    let mut pair = Pair::open(JsonRpc::new());
    pair.client.notify("unsent", &(), T0).unwrap();
    pair.client.handle_eof(T0);
    assert_eq!(pair.client.notify("new", &(), T0), Err(SendError::Closed(CloseReason::PeerClosed)));
}

#[test]
fn events_are_refused_where_the_peer_would_not_expect_them() {
    let outcome = Pair::open(Yerd::new()).server.notify("note", &(), T0);
    assert_eq!(outcome, Err(SendError::Unsupported("events from this end")));
    let outcome = Pair::open(Shepherd::new()).server.notify("note", &(), T0);
    assert_eq!(outcome, Err(SendError::NotSubscribed));
}

#[test]
fn a_batch_may_reach_each_limit_and_not_pass_it() {
    for (config, setting) in [
        (Config::default().with_max_batch(2), "max_batch"),
        (Config::default().with_max_in_flight(2), "max_in_flight"),
    ] {
        let send = |calls| {
            let batch = (0..calls).fold(Batch::new(), |batch, _| batch.call("work", &()));
            Connection::client(JsonRpc::new(), config.clone(), T0).call_batch(
                &batch,
                Default::default(),
                T0,
            )
        };
        assert!(send(1).is_ok() && send(2).is_ok());
        assert!(
            matches!(send(3), Err(SendError::OverLimit { setting: named, .. }) if named == setting)
        );
    }
}

#[test]
fn a_few_unsent_pongs_do_not_stop_an_end_reading() {
    let mut pair =
        Pair::open_with(Hail::json(), [Config::default(), Config::default().with_max_output(1)]);
    (0..100).for_each(|_| pair.client.ping(T0).unwrap());
    pair.upstream();
    assert_eq!((pair.server.poll_event(), pair.server.wants_input()), (None, true));
}

#[test]
fn a_ping_that_is_a_call_gives_a_pong_and_counts_against_the_rate() {
    let limited = Config::default().with_rate_limit(1, secs(1));
    let mut pair = Pair::open_with(Yerd::new(), [Config::default(), limited]);
    for refused in [0, 1] {
        pair.client.ping(T0).unwrap();
        pair.upstream();
        pair.downstream();
        assert_eq!(events(&mut pair.client), [Event::Pong(secs(0))]);
        assert_eq!(pair.server.counters().calls_refused, refused);
    }
}

#[test]
fn a_batch_whose_errors_cannot_fit_a_frame_gets_one_error() {
    let configs = [Config::default(), Config::default().with_max_frame(300)];
    let mut pair = Pair::open_with(JsonRpc::new(), configs);
    let batch = (0..5).fold(Batch::new(), |batch, _| batch.call("work", &()));
    pair.client.call_batch(&batch, Default::default(), T0).unwrap();
    pair.upstream();
    for _ in 0..5 {
        let call = next_call(&mut pair.server);
        pair.server.fail(call.id(), &Failure::new("x".repeat(200)), T0).unwrap();
    }
    let reply: serde_json::Value = serde_json::from_slice(pair.server.output()).unwrap();
    assert!(reply["id"].is_null() && reply["error"].is_object(), "{reply}");
}

#[test]
fn waiting_for_a_slot_counts_against_the_timeout() {
    let mut sim = Simulation::new(0);
    let client = Endpoint::new(JsonRpc::new()).with_config(Config::default().with_max_in_flight(1));
    let (client, server) = sim.connect(client, JsonRpc::new());
    sim.apply(&server, Fault::Freeze);
    let first = client.peer().with_timeout(secs(10));
    sim.spawn(async move { first.call("first", &()).await });
    sim.advance(secs(0)).unwrap();
    let second = sim.run(client.peer().call("second", &())).unwrap();
    assert_eq!((second, sim.now()), (Err(CallError::TimedOut(secs(30))), T0 + secs(30)));
}

#[test]
fn a_transport_that_fails_during_a_close_is_the_reason() {
    let mut pair = Pair::open(JsonRpc::new());
    pair.client.call("pending", &(), T0).unwrap();
    pair.client.close("", T0);
    pair.client.handle_read_error("reset", T0);
    assert_eq!(pair.client.close_reason(), Some(&CloseReason::Transport("reset".into())));
}

#[test]
fn a_close_that_runs_out_of_time_with_everything_sent_is_clean() {
    let mut pair = Pair::open(Lsp::new());
    pair.client.call("pending", &(), T0).unwrap();
    pair.client.close("", T0);
    while let Some(at) = pair.client.poll_timeout() {
        pair.client.consume_output(usize::MAX, T0);
        pair.client.handle_timeout(at);
    }
    assert_eq!(pair.client.close_reason(), Some(&CloseReason::Local));
}

#[test]
fn an_unsent_reply_to_a_batch_holds_calls_back_as_any_reply_does() {
    let configs = [Config::default(), Config::default().with_max_output(10)];
    let mut server = Pair::open_with(JsonRpc::new(), configs).server;
    let call = |id| format!(r#"{{"jsonrpc":"2.0","id":{id},"method":"m"}}"#);
    server.handle_input(format!("[{}]\n{}\n", call(1), call(2)).as_bytes(), T0);
    let first = next_call(&mut server);
    server.reply(first.id(), &(), T0).unwrap();
    assert_eq!(server.poll_event(), None);
    server.consume_output(usize::MAX, T0);
    next_call(&mut server);
}

/// Each byte of a line says one thing, with none of the checks that a real dialect makes.
struct Careless;

impl Dialect for Careless {
    fn rules(&self, _: Side) -> Rules {
        Rules::new("careless", Framing::lines(), Format::Json)
    }

    fn open(&mut self, _: &mut Link) -> Result<(), SendError> {
        Ok(())
    }

    fn decode(&mut self, frame: &Frame, link: &mut Link) -> Result<(), ProtocolError> {
        frame.payload().iter().for_each(|byte| match byte {
            b'o' => link.open(Hello::default()),
            b'c' => link.call(frame, 1.into(), "m", Body::default()),
            b'r' => link.reply(1.into(), Ok(Body::default())),
            _ => link.goodbye(""),
        });
        Ok(())
    }

    fn encode(&mut self, _: Outgoing<'_>, out: &mut Vec<u8>) -> Result<(), SendError> {
        out.push(b'c');
        Ok(())
    }
}

#[test]
fn a_call_that_is_still_held_cannot_be_answered() {
    let mut client = Connection::client(Careless, Config::default(), T0);
    client.call("m", &(), T0).unwrap();
    client.handle_input(b"r\no\n", T0);
    assert!(matches!(events(&mut client)[..], [Event::Skipped(_), Event::Open]));
    assert_eq!((client.outgoing_calls(), client.output()), (1, &b"c\n"[..]));
}

#[test]
fn what_a_frame_says_after_its_goodbye_is_not_heard() {
    let mut server = Connection::server(Careless, Config::default(), T0);
    server.handle_input(b"ogc\n", T0);
    let goodbye = CloseReason::Goodbye(String::new());
    assert_eq!(events(&mut server), [Event::Open, Event::Closed(goodbye)]);
    assert_eq!(server.counters().calls_received, 0);
}
