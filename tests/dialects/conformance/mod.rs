//! One suite that every dialect passes. Where a wire cannot do something, it must say so.

mod calls;
mod faults;
mod life;

use hailwire::dialect::griffon::Griffon;
use hailwire::dialect::jsonrpc::JsonRpc;
use hailwire::dialect::lsp::Lsp;
use hailwire::dialect::mcp::Mcp;
use hailwire::dialect::ndjson::Ndjson;
use hailwire::dialect::shepherd::Shepherd;
use hailwire::dialect::sqry::Sqry;
use hailwire::dialect::vrift::Vrift;
use hailwire::dialect::yerd::Yerd;
use hailwire::{Body, Call, CallId, Config, Connection, Dialect, Hail, SendError};
use serde_json::{Value, json};

use crate::support::*;

/// A dialect, what is expected of it, and how to put a text in its messages.
pub struct Wire {
    dialect: fn() -> Box<dyn Dialect>,
    call: fn(&str) -> (&'static str, Value),
    result: fn(&str) -> Value,
    max_frame: usize,
    handshake: bool,
    replies_in_order: bool,
    server_calls: bool,
    events: bool,
    heartbeat: Heartbeat,
    /// Whether a stray line is passed over. Otherwise it closes the connection.
    skips_lines: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Heartbeat {
    None,
    OneWay,
    Answered,
    AnsweredByDefault,
}

const PLAIN: Wire = Wire {
    dialect: || Box::new(JsonRpc::new()),
    call: |text| ("echo", json!({ "text": text })),
    result: |text| json!({ "type": "echoed", "text": text }),
    max_frame: 16 << 20,
    handshake: false,
    replies_in_order: false,
    server_calls: false,
    events: false,
    heartbeat: Heartbeat::None,
    skips_lines: false,
};

const BOTH_WAYS: Wire = Wire { server_calls: true, events: true, ..PLAIN };
const HAIL: Wire = Wire { handshake: true, heartbeat: Heartbeat::AnsweredByDefault, ..BOTH_WAYS };

const VRIFT: Wire = Wire {
    call: |text| ("ManifestGet", json!({ "path": text })),
    result: |text| json!({ "StatusAck": { "status": text } }),
    max_frame: 32 << 20,
    replies_in_order: true,
    heartbeat: Heartbeat::OneWay,
    ..PLAIN
};

macro_rules! suite {
    ($($name:ident: $dialect:expr, { $($facts:tt)* };)*) => {$(
        mod $name {
            use super::*;

            const WIRE: Wire = Wire { dialect: || Box::new($dialect), $($facts)* };

            suite! { @tests
                calls::overlapping_calls_get_their_own_replies,
                calls::failure_of_any_kind_ends_only_its_call,
                calls::late_reply_is_dropped_and_shifts_nothing,
                calls::cancel_and_reply_may_cross,
                calls::ids_wrap_without_reaching_the_wrong_call,
                calls::duplicate_id_leaves_the_first_call_its_reply,
                calls::each_direction_has_its_own_ids,
                calls::event_between_a_call_and_its_reply_is_not_the_reply,
                faults::large_frame_arrives_whole_one_byte_at_a_time,
                faults::oversize_call_is_refused_and_writes_nothing,
                faults::oversize_reply_becomes_an_error_reply,
                faults::oversize_input_closes_and_ends_every_call,
                faults::stray_output_is_shown_and_spares_the_frames_before_it,
                faults::damaged_frames_never_panic_or_lose_a_call,
                life::call_made_before_opening_is_answered,
                life::silent_client_is_dropped,
                life::peer_death_ends_each_pending_call_once,
                life::end_of_input_still_lets_accepted_calls_be_answered,
                life::graceful_close_finishes_the_calls_in_flight,
                life::only_hail_sends_heartbeats_unasked,
                life::heartbeat_keeps_a_live_peer_and_finds_a_dead_one,
                life::waking_from_sleep_is_not_the_peers_death,
            }
        }
    )*};
    (@tests $($file:ident::$test:ident,)*) => {$(
        #[test]
        fn $test() {
            $file::$test(&WIRE);
        }
    )*};
}

suite! {
    hail_json: Hail::json(), { ..HAIL };
    hail_cbor: Hail::cbor(), { ..HAIL };
    jsonrpc: JsonRpc::new(), { skips_lines: true, ..BOTH_WAYS };
    lsp: Lsp::new(), { handshake: true, ..BOTH_WAYS };
    mcp: Mcp::new(), {
        handshake: true, heartbeat: Heartbeat::Answered, skips_lines: true, ..BOTH_WAYS
    };
    yerd: Yerd::new(), { replies_in_order: true, heartbeat: Heartbeat::Answered, ..PLAIN };
    sqry: Sqry::new(), { max_frame: 64 << 20, handshake: true, replies_in_order: true, ..PLAIN };
    shepherd: Shepherd::new(), {
        replies_in_order: true, events: true, heartbeat: Heartbeat::Answered, skips_lines: true,
        ..PLAIN
    };
    ndjson: Ndjson::new(), { events: true, skips_lines: true, ..PLAIN };
    vrift: Vrift::new(), { ..VRIFT };
    griffon: Griffon::new(), {
        call: |text| ("echo", json!([text])),
        result: |text| json!({ "ok": true, "output": text }),
        max_frame: 1 << 20, handshake: true, heartbeat: Heartbeat::OneWay, ..PLAIN
    };
}

fn quiet() -> Config {
    Config::default().without_heartbeat()
}

/// Text stands as it is in JSON, CBOR and rkyv alike.
fn holds(body: &Body, text: &str) -> bool {
    memchr::memmem::find(body.as_bytes(), text.as_bytes()).is_some()
}

impl Wire {
    fn unopened(&self, configs: [Config; 2]) -> Pair {
        Pair::new((self.dialect)(), (self.dialect)(), configs)
    }

    fn open(&self) -> Pair {
        self.open_with([quiet(), quiet()])
    }

    fn open_with(&self, configs: [Config; 2]) -> Pair {
        let mut pair = self.unopened(configs);
        pair.exchange();
        assert_eq!(events(&mut pair.client), [hailwire::Event::Open]);
        assert_eq!(events(&mut pair.server), [hailwire::Event::Open]);
        pair
    }

    fn try_ask(&self, conn: &mut Connection, text: &str) -> Result<CallId, SendError> {
        let (method, params) = (self.call)(text);
        conn.call(method, &params, T0)
    }

    #[track_caller]
    fn ask(&self, conn: &mut Connection, text: &str) -> CallId {
        self.try_ask(conn, text).unwrap()
    }

    #[track_caller]
    fn expect_call(&self, conn: &mut Connection, text: &str) -> Call {
        let call = next_call(conn);
        assert!(call.method() == (self.call)("").0 && holds(call.body(), text), "{call:?}");
        call
    }

    /// Makes a call, and brings it to the server.
    #[track_caller]
    fn deliver(&self, pair: &mut Pair, text: &str) -> (CallId, Call) {
        let id = self.ask(&mut pair.client, text);
        pair.upstream();
        (id, self.expect_call(&mut pair.server, text))
    }

    #[track_caller]
    fn answer(&self, conn: &mut Connection, call: &Call, text: &str) {
        conn.reply(call.id(), &(self.result)(text), T0).unwrap();
    }

    #[track_caller]
    fn assert_usable(&self, pair: &mut Pair) {
        let (id, call) = self.deliver(pair, "still there?");
        self.answer(&mut pair.server, &call, "still here");
        pair.downstream();
        expect_result(&mut pair.client, id, "still here");
    }
}

#[track_caller]
fn expect_result(conn: &mut Connection, id: CallId, text: &str) {
    let (answered, result) = next_reply(conn);
    assert!(answered == id && result.as_ref().is_ok_and(|body| holds(body, text)), "{result:?}");
}
