//! Random values of every shape that serde has.

use std::collections::BTreeMap;
use std::path::PathBuf;

use hailwire::codec::Blob;
use hailwire::{Hail, SendError};
use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use serde::{Deserialize, Serialize};

use crate::support::*;

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Rich {
    Nothing,
    Single(f32),
    Double(f64),
    Signed(i128),
    Unsigned(u128),
    Text(char, String),
    Bytes(Blob),
    Path(PathBuf),
    Options(Option<Option<Option<u8>>>),
    Limit(Option<f64>),
    List(Vec<Rich>),
    Fields { left: Box<Rich>, right: Option<Box<Rich>> },
    ByNumber(BTreeMap<i128, Rich>),
    ByFlag(BTreeMap<Option<bool>, Rich>),
    ByPair(BTreeMap<(u8, u8), Rich>),
}

impl Rich {
    /// Whether a format has to carry it, and may not refuse.
    fn fits(&self, is_json: bool) -> bool {
        let fits = |part: &Self| part.fits(is_json);
        let integer = |number: i128| is_json || (-(1 << 64)..1 << 64).contains(&number);
        match self {
            Self::Single(number) => !is_json || number.is_finite(),
            Self::Double(number) | Self::Limit(Some(number)) => !is_json || number.is_finite(),
            Self::Signed(number) => integer(*number),
            Self::Unsigned(number) => is_json || u64::try_from(*number).is_ok(),
            Self::Path(path) => path.to_str().is_some(),
            Self::Options(options) => !matches!(options, Some(None | Some(None))),
            Self::List(parts) => parts.iter().all(fits),
            Self::Fields { left, right } => fits(left) && right.as_deref().is_none_or(fits),
            Self::ByNumber(map) => map.iter().all(|(key, part)| integer(*key) && fits(part)),
            Self::ByFlag(map) => {
                map.iter().all(|(key, part)| (key.is_some() || !is_json) && fits(part))
            }
            Self::ByPair(map) => (map.is_empty() || !is_json) && map.values().all(fits),
            _ => true,
        }
    }
}

fn path() -> impl Strategy<Value = PathBuf> {
    #[cfg(unix)]
    let odd = vec(any::<u8>(), 0..4).prop_map(|bytes| {
        <std::ffi::OsString as std::os::unix::ffi::OsStringExt>::from_vec(bytes).into()
    });
    #[cfg(not(unix))]
    let odd = Just(PathBuf::new());
    prop_oneof![".*".prop_map(PathBuf::from), odd]
}

fn rich() -> impl Strategy<Value = Rich> {
    let wide = || (any::<i128>(), 0..128).prop_map(|(number, shift)| number >> shift);
    let double = || prop_oneof![any::<u64>().prop_map(f64::from_bits), prop::num::f64::ANY];
    let leaf = prop_oneof![
        Just(Rich::Nothing),
        prop::num::f32::ANY.prop_map(Rich::Single),
        double().prop_map(Rich::Double),
        wide().prop_map(Rich::Signed),
        wide().prop_map(|number| Rich::Unsigned(number as u128)),
        any::<(char, String)>().prop_map(|(letter, text)| Rich::Text(letter, text)),
        vec(any::<u8>(), 0..40).prop_map(|bytes| Rich::Bytes(bytes.into())),
        path().prop_map(Rich::Path),
        any::<Option<Option<Option<u8>>>>().prop_map(Rich::Options),
        prop::option::of(double()).prop_map(Rich::Limit),
    ];
    leaf.prop_recursive(3, 8, 3, move |part| {
        let boxed = || part.clone().prop_map(Box::new);
        prop_oneof![
            vec(part.clone(), 0..3).prop_map(Rich::List),
            (boxed(), prop::option::of(boxed()))
                .prop_map(|(left, right)| Rich::Fields { left, right }),
            btree_map(wide(), part.clone(), 0..3).prop_map(Rich::ByNumber),
            btree_map(any::<Option<bool>>(), part.clone(), 0..3).prop_map(Rich::ByFlag),
            btree_map(any::<(u8, u8)>(), part.clone(), 0..2).prop_map(Rich::ByPair),
        ]
    })
}

/// `Debug` tells every two numbers apart but for NaNs, and 0 from -0.
fn arrives_exactly_or_is_refused(dialect: Hail, is_json: bool) {
    let seeded = Config {
        cases: 5000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    };
    let outcome = TestRunner::new(seeded).run(&rich(), |sent| {
        let mut pair = Pair::open(dialect.clone());
        match pair.client.call("m", &sent, T0) {
            Ok(_) => {
                pair.upstream();
                let got: Rich = next_call(&mut pair.server).decode()?;
                prop_assert_eq!(format!("{got:?}"), format!("{sent:?}"));
            }
            Err(error) => {
                prop_assert!(
                    matches!(error, SendError::Codec(_)) && !sent.fits(is_json),
                    "{error}"
                );
                prop_assert!(pair.upstream().is_empty());
            }
        }
        Ok(())
    });
    outcome.unwrap();
}

#[test]
fn any_value_arrives_exactly_or_is_refused_in_json() {
    arrives_exactly_or_is_refused(Hail::json(), true);
}

#[test]
#[cfg(feature = "cbor")]
fn any_value_arrives_exactly_or_is_refused_in_cbor() {
    arrives_exactly_or_is_refused(Hail::cbor(), false);
}
