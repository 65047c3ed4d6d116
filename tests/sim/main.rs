//! The simulator itself: its link, its clock, its scenarios and their traces.

mod link;
mod rendering;
mod scenario;
mod simulation;

use std::time::Duration;

use hailwire::sim::{Scenario, Trace};
use hailwire::{CloseReason, Endpoint, Event, Hail, Instant, Method, Router, Side};

const ECHO: Method<String, String> = Method::new("echo");

fn echo_server() -> Endpoint {
    Endpoint::new(Hail::json()).with_router(Router::new().on(ECHO, |_, text| Ok(text)))
}

fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

fn scenario(members: &str) -> Scenario {
    format!(r#"{{"version":1,{members}}}"#).parse().unwrap()
}

fn closed(trace: &Trace, side: Side) -> Option<(Instant, CloseReason)> {
    trace.events(side).find_map(|(at, event)| match event {
        Event::Closed(reason) => Some((at, reason.clone())),
        _ => None,
    })
}
