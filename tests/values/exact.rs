//! Values that a format lacks, in each place where one can be sent.

use std::collections::BTreeMap;

use hailwire::codec::{Blob, Format};
use hailwire::dynamic::Json;
use hailwire::{Body, CallError, Failure, SendError};
use serde::Serialize;
use serde_json::json;
use serde_json::value::RawValue;

use crate::open;
use crate::support::*;

#[derive(Serialize)]
struct Limits {
    r#type: &'static str,
    limits: [Option<f32>; 1],
}

const INFINITE: Limits = Limits { r#type: "m", limits: [Some(f32::INFINITY)] };

fn json_of(value: &impl Serialize) -> Result<String, String> {
    let body = Body::from_value(Format::Json, value).map_err(|error| error.to_string())?;
    Ok(String::from_utf8(body.as_bytes().into()).unwrap())
}

#[test]
fn infinity_is_refused_in_a_call_an_event_and_a_result() {
    for name in ["hail", "jsonrpc", "lsp", "mcp", "ndjson"] {
        let mut pair = open(name);
        assert!(matches!(pair.client.call("m", &INFINITE, T0), Err(SendError::Codec(_))), "{name}");
        assert!(matches!(pair.server.notify("m", &INFINITE, T0), Err(SendError::Codec(_))));
        assert_eq!([pair.upstream(), pair.downstream()], [b""; 2]);

        pair.client.call("m", &(), T0).unwrap();
        pair.upstream();
        let call = next_call(&mut pair.server);
        pair.server.reply(call.id(), &INFINITE, T0).unwrap_err();
        pair.downstream();
        let (_, Err(CallError::Failed(failure))) = next_reply(&mut pair.client) else { panic!() };
        assert!(failure.message().contains("an infinite number has no form in JSON"), "{failure}");
    }
}

#[test]
fn daemons_wires_keep_the_null_that_their_own_programs_write() {
    for name in ["yerd", "shepherd", "sqry"] {
        let mut pair = open(name);
        pair.client.call("m", &INFINITE, T0).unwrap();
        let up = pair.upstream();
        let call = next_call(&mut pair.server);
        pair.server.reply(call.id(), &INFINITE, T0).unwrap();
        for bytes in [up, pair.downstream()] {
            assert!(String::from_utf8_lossy(&bytes).contains(r#""limits":[null]"#), "{name}");
        }
    }
}

#[test]
fn failure_says_that_its_data_has_a_nan() {
    let failure = Failure::new("no").with_data(&[f64::NAN]);
    assert_eq!(failure.message(), "no (its data could not be encoded: NaN has no form in JSON)");
}

#[test]
fn some_none_is_null_only_where_none_can_be_left_out() {
    #[derive(Serialize)]
    struct Patch {
        #[serde(skip_serializing_if = "Option::is_none")]
        name: Option<Option<u8>>,
    }
    #[derive(Serialize)]
    struct Flat {
        #[serde(flatten)]
        patch: Patch,
    }

    assert_eq!(json_of(&Patch { name: None }).unwrap(), "{}");
    let patch = Patch { name: Some(None) };
    assert_eq!(json_of(&patch).unwrap(), r#"{"name":null}"#);
    assert_eq!(json_of(&Flat { patch }).unwrap(), r#"{"name":null}"#);
    assert_eq!(json_of(&[Some(None::<u8>)]).unwrap_err(), "`Some(None)` would arrive as `None`");
    assert_eq!(json_of(&Some(json!(null))).unwrap(), "null");
}

#[test]
fn conversion_to_cbor_rounds_no_integer() {
    let convert = |text: &str| {
        let json: Json = text.parse().unwrap();
        let direct = Body::from_value(Format::Cbor, &json).ok();
        assert_eq!(Body::from_value(Format::Cbor, &Body::from(json)).ok(), direct);
        direct.map(|body| hex::encode(body.as_bytes()))
    };
    assert_eq!(convert("[18446744073709551617]"), None);
    assert_eq!(convert(r#"{"\"":-9223372036854775809}"#), None);
    assert_eq!(convert("170141183460469231731687303715884105727"), None);
    assert_eq!(convert("18446744073709551616").unwrap(), "fa5f800000");
    assert_eq!(convert("-9223372036854775808").unwrap(), "3b7fffffffffffffff");
    assert!(convert(r#"["18446744073709551617",1e300,0.18446744073709551617]"#).is_some());
}

#[test]
fn conversion_from_cbor_keeps_wide_integers_and_refuses_nan() {
    let convert = |digits| {
        let body = Body::new(Format::Cbor, hex::decode(digits).unwrap());
        let direct = body.decode::<Json>().ok();
        assert_eq!(Body::from_value(Format::Json, &body).ok(), direct.clone().map(Body::from));
        direct.map(|json| json.to_string())
    };
    assert_eq!(convert("3bfffffffffffffffe").unwrap(), "-18446744073709551615");
    assert_eq!(convert("81f97e00"), None);
}

#[test]
fn json_inside_a_cbor_value_leaves_its_neighbours_as_they_are() {
    let neighbours = (Blob(vec![1]), f64::NAN, BTreeMap::from([(1, -1i128 << 64)]));
    let raw = RawValue::from_string("[7]".into()).unwrap();
    assert_eq!(
        Body::from_value(Format::Cbor, &(&neighbours, raw, json!([1, -1, 1.5]))),
        Body::from_value(Format::Cbor, &(&neighbours, [7], (1, -1, 1.5))),
    );
}
