//! Runs a contender, or holds idle connections, on an allocator that counts. Nothing here is timed.

use std::alloc::System;
use std::env;
use std::path::Path;

use harness::{Plan, runtime};
use own::idle;
use serde_json::json;
use stats_alloc::{INSTRUMENTED_SYSTEM, StatsAlloc};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

fn main() {
    let args: Vec<_> = env::args().skip(1).collect();
    let figures = match args.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["idle-engine", count] => idle::engines(count.parse().unwrap(), heap),
        ["idle-tokio", count, socket] => {
            runtime().block_on(idle::server(count.parse().unwrap(), heap, Path::new(socket)))
        }
        ["idle-clients", count, socket] => {
            let clients = idle::clients(count.parse().unwrap(), heap, Path::new(socket));
            return runtime().block_on(clients);
        }
        _ => {
            let calls = own::measure(&Plan::from_args()).calls;
            let stats = ALLOCATOR.stats();
            json!({ "calls": calls, "allocations": stats.allocations + stats.reallocations })
        }
    };
    println!("{figures}");
}

/// What a reallocation adds or gives back is in these two totals already.
fn heap() -> usize {
    let stats = ALLOCATOR.stats();
    stats.bytes_allocated - stats.bytes_deallocated
}
