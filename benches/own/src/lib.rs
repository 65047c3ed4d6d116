//! hailwire's contenders, and the floors under them.

mod adapters;
mod engine;
mod floors;
mod growth;
pub mod idle;

use std::time::Duration;

use hailwire::dialect::jsonrpc::JsonRpc;
use hailwire::frame::Framing;
use hailwire::{Hail, Method, Router};
use harness::{Echo, Outcome, Plan};

const ECHO: Method<Echo, Echo> = Method::new("echo");

/// Takes the measurement that `plan` asks for.
pub fn measure(plan: &Plan) -> Outcome {
    let jsonrpc = |framing| JsonRpc::new().with_framing(framing);
    match plan.contender.as_str() {
        "hail-json" => adapters::over_unix(plan, Hail::json()),
        "hail-cbor" => adapters::over_unix(plan, Hail::cbor()),
        "jsonrpc" => adapters::over_tcp(plan, JsonRpc::new()),
        "blocking" => adapters::blocking(plan),
        "socket" => floors::socket(plan, &serde_json::to_vec(&Echo::sample()).unwrap()),

        "apart-hail" => adapters::apart(plan, Duration::ZERO),
        "busy-hail" => adapters::apart(plan, harness::BUSY),

        "bulk-tokio" => adapters::bulk_tokio(plan),
        "bulk-blocking" => adapters::bulk_blocking(plan),
        "bulk-socket" => floors::socket(plan, &bulk()),

        "engine-json" => engine::typed(plan, Hail::json()),
        "engine-cbor" => engine::typed(plan, Hail::cbor()),
        "engine-jsonrpc" => engine::typed(plan, JsonRpc::new()),
        "engine-raw" => engine::raw(plan),
        "serde-json" => floors::json(plan),
        "serde-cbor" => floors::cbor(plan),

        "in-flight" => growth::in_flight(plan),
        "decode-hail" => growth::decode(plan, Hail::json()),
        "decode-lines" => growth::decode(plan, jsonrpc(Framing::lines())),
        "decode-content-length" => growth::decode(plan, jsonrpc(Framing::content_length())),
        "broadcast" => growth::broadcast(plan),
        _ => plan.unknown(),
    }
}

fn router() -> Router {
    Router::new().on(ECHO, |_, echo| Ok(echo))
}

/// 1 MiB, with a prime period so that a misplaced block shows.
fn bulk() -> Vec<u8> {
    const SIZE: usize = 1 << 20;

    let mut bytes = Vec::from_iter(0..251).repeat(SIZE.div_ceil(251));
    bytes.truncate(SIZE);
    bytes
}
