//! The contenders that do not use hailwire. They are a program apart, so that a change to the
//! library never rebuilds them.

mod handrolled;
mod jsonrpsee;
mod tarpc;

use std::time::Duration;

use ::tarpc::tokio_serde::formats::{Bincode, Json};
use harness::Plan;

use self::tarpc::Schedule;

fn main() {
    let plan = Plan::from_args();
    let json = |schedule| tarpc::echo(&plan, schedule, Json::default(), Json::default());
    let bincode = |schedule| tarpc::echo(&plan, schedule, Bincode::default(), Bincode::default());
    let outcome = match plan.contender.as_str() {
        "apart-tarpc" => tarpc::apart(&plan, Duration::ZERO),
        "busy-tarpc" => tarpc::apart(&plan, harness::BUSY),
        "handrolled" => handrolled::echo(&plan),
        "jsonrpsee" => jsonrpsee::echo(&plan),
        "tarpc-bincode" => bincode(Schedule::Inline),
        "tarpc-bincode-spawn" => bincode(Schedule::Spawn),
        "tarpc-json" => json(Schedule::Inline),
        "tarpc-json-spawn" => json(Schedule::Spawn),
        _ => plan.unknown(),
    };
    println!("{outcome}");
}
