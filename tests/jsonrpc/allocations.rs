//! An ordinary call costs no allocation.

#![allow(unsafe_code, reason = "counting allocations takes a global allocator")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use hailwire::Connection;
use serde::Serialize;

use crate::script::pairs;
use crate::support::{Pair, T0, next_call, next_reply};

thread_local!(static ALLOCATIONS: Cell<usize> = const { Cell::new(0) });

struct Counting;

// SAFETY: every request goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[derive(Serialize)]
struct Scan {
    args: [&'static str; 2],
    depth: f32,
}

fn carry(from: &mut Connection, to: &mut Connection) {
    to.handle_input(from.output(), T0);
    from.consume_output(usize::MAX, T0);
}

#[test]
fn call_and_reply_allocate_nothing_once_the_buffers_are_warm() {
    let scan = Scan { args: ["C:\\src\\main.rs", "--recursive"], depth: 1.5 };
    for Pair { mut client, mut server, .. } in pairs().into_iter().take(3) {
        let mut allocations_of = |calls| {
            let before = ALLOCATIONS.get();
            for _ in 0..calls {
                client.call("scan", &scan, T0).unwrap();
                carry(&mut client, &mut server);
                let call = next_call(&mut server);
                server.reply(call.id(), &scan, T0).unwrap();
                carry(&mut server, &mut client);
                assert_eq!(&next_reply(&mut client).1.unwrap(), call.body());
            }
            ALLOCATIONS.get() - before
        };
        assert!(allocations_of(200) > 0);
        assert_eq!(allocations_of(200), 0);
    }
}
