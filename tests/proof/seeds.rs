//! Running a property on many seeds, and naming the one that fails.

use std::panic::{AssertUnwindSafe, catch_unwind};

use hailwire::dynamic::DialectName;

use crate::model::dice::Dice;

fn setting(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|value| value.parse().expect(name))
}

pub fn is_replay() -> bool {
    setting("HAILWIRE_SEED").is_some()
}

/// Checks `property` with `count` seeds, which take the dialects in turn.
///
/// `HAILWIRE_SEED` picks one seed instead. `HAILWIRE_SCALE` multiplies the count, and
/// `HAILWIRE_FIRST_SEED` says where to begin.
pub fn check(count: u64, mut property: impl FnMut(&mut Dice<'_>, DialectName)) {
    let first = setting("HAILWIRE_FIRST_SEED").unwrap_or(0);
    let seeds = match setting("HAILWIRE_SEED") {
        Some(seed) => seed..seed + 1,
        None => first..first + count * setting("HAILWIRE_SCALE").unwrap_or(1),
    };
    let test = std::thread::current().name().unwrap_or_default().to_owned();
    let mut failures = Vec::new();
    for seed in seeds.clone() {
        let dialect = DialectName::ALL[(seed % DialectName::ALL.len() as u64) as usize];
        if catch_unwind(AssertUnwindSafe(|| property(&mut Dice::Seeded(seed), dialect))).is_err() {
            println!(
                "in {dialect}; replay with: HAILWIRE_SEED={seed} cargo test --all-features --test proof {test}"
            );
            failures.push(seed);
            if failures.len() == 10 {
                break;
            }
        }
    }
    assert!(failures.is_empty(), "these seeds fail: {failures:?}");
    println!("{} schedules passed in {test}", seeds.end - seeds.start);
}
