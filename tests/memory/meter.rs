//! An allocator that counts, for each thread by itself, so that tests can run side by side.

#![allow(unsafe_code, reason = "an allocator cannot be written without it")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

#[derive(Clone, Copy)]
struct Counts {
    held: isize,
    peak: isize,
    total: usize,
}

thread_local! {
    static COUNTS: Cell<Counts> = const { Cell::new(Counts { held: 0, peak: 0, total: 0 }) };
}

fn count(freed: usize, taken: usize) {
    let Counts { held, peak, total } = COUNTS.get();
    let held = held + taken as isize - freed as isize;
    COUNTS.set(Counts { held, peak: peak.max(held), total: total + taken });
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: every request goes to `System` unchanged, and counting allocates nothing.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(0, layout.size());
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        count(layout.size(), 0);
        unsafe { System.dealloc(pointer, layout) }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        count(layout.size(), size);
        unsafe { System.realloc(pointer, layout, size) }
    }
}

/// This thread's heap, measured from when the meter was started. One runs at a time.
pub struct Meter(Counts);

impl Meter {
    pub fn start() -> Self {
        COUNTS.set(Counts { peak: COUNTS.get().held, ..COUNTS.get() });
        Self(COUNTS.get())
    }

    /// The bytes that are held now.
    pub fn held(&self) -> usize {
        (COUNTS.get().held - self.0.held).max(0) as usize
    }

    /// The most that were held at once.
    pub fn peak(&self) -> usize {
        (COUNTS.get().peak - self.0.held) as usize
    }

    /// All that were ever asked for, which is also a bound on how many were copied.
    pub fn total(&self) -> usize {
        COUNTS.get().total - self.0.total
    }
}

#[test]
fn the_meter_sees_what_is_held_and_what_was() {
    let meter = Meter::start();
    drop(std::hint::black_box(vec![1u8; 3000]));
    let _kept = std::hint::black_box(vec![1u8; 100]);
    assert_eq!((meter.held(), meter.peak(), meter.total()), (100, 3000, 3100));
}
