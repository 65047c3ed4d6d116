//! Runs a contender on the system's allocator.

fn main() {
    println!("{}", own::measure(&harness::Plan::from_args()));
}
