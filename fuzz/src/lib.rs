//! What the fuzz targets share. The properties themselves are those of `tests/proof`.

#[path = "../../tests/proof/model/mod.rs"]
pub mod model;

use std::fs;
use std::path::Path;

use hailwire::Side;
use hailwire::dynamic::{DialectName, HexReader, Json};

use model::dice::Dice;
pub use model::framing::Shape;
use model::schedule::{Schedule, Weather};
use model::stream::{AS_SERVER, GREETED};

/// A byte of setup, and then a stream for one framing's decoder.
#[macro_export]
macro_rules! framing_target {
    ($shape:ident) => {
        libfuzzer_sys::fuzz_target!(init: $crate::seed_framing($crate::Shape::$shape), |data: &[u8]| {
            if let [setup, stream @ ..] = data {
                $crate::model::framing::check($crate::Shape::$shape, *setup, stream);
            }
        });
    };
}

/// A byte of setup, and then a stream for either end of one dialect.
#[macro_export]
macro_rules! dialect_target {
    ($name:ident) => {
        use hailwire::dynamic::DialectName;

        libfuzzer_sys::fuzz_target!(init: $crate::seed_dialect(DialectName::$name), |data: &[u8]| {
            if let [setup, stream @ ..] = data {
                $crate::model::stream::check(DialectName::$name, *setup, stream);
            }
        });
    };
}

/// The fuzzer makes every choice of a schedule in which `victim` reads what was tampered with.
pub fn connection(victim: Side, data: &[u8]) {
    let mut dice = Dice::Loaded(data);
    let dialect = dice.pick(DialectName::ALL);
    Schedule::run(&mut dice, dialect, Weather::Hostile(victim), false);
}

/// Adds an input to the corpus that `scripts/fuzz` has named.
fn plant(name: &str, setup: u8, stream: &[u8]) {
    if let Some(corpus) = std::env::var_os("HAILWIRE_CORPUS") {
        let input = [&[setup], stream.get(..1500).unwrap_or(stream)].concat();
        fs::write(Path::new(&corpus).join(format!("{name}-{setup}")), input).unwrap();
    }
}

pub fn seed_framing(shape: Shape) {
    for setup in [40, 41] {
        let mut stream = Vec::new();
        for payload in ["one", "", "{\"two\":2}"] {
            shape.encode(setup, payload.as_bytes(), &mut stream);
        }
        plant("frames", setup, &stream);
    }
}

/// Plants whole conversations, and the dialect's test vectors as if they followed a handshake.
pub fn seed_dialect(dialect: DialectName) {
    for seed in 0..16 {
        let run = Schedule::run(&mut Dice::Seeded(seed), dialect, Weather::Rough, false);
        plant(&format!("talk-{seed}"), AS_SERVER, &run.written[0]);
        plant(&format!("talk-{seed}"), 0, &run.written[1]);
    }
    let path = format!("{}/../tests/vectors/{dialect}.jsonl", env!("CARGO_MANIFEST_DIR"));
    for (index, line) in fs::read_to_string(path).unwrap_or_default().lines().enumerate() {
        let hex = line.parse::<Json>().unwrap().get("hex").unwrap();
        let bytes = HexReader::read_all(hex.as_str().trim_matches('"'), usize::MAX).unwrap();
        for setup in [0, AS_SERVER, GREETED, GREETED | AS_SERVER] {
            plant(&format!("vector-{index}"), setup, &bytes);
        }
    }
}
