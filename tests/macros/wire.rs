//! The names and bodies that a caller in another language sees.

use std::collections::BTreeMap;

use hailwire::{Body, CallError, Failure, FailureKind, Method, Router};
use lsp_types::{Position, Range};

use crate::calls::{Calculator, CalculatorClient, MyCalculator};
use crate::link::{HAIL, WIRES, on_threads, refusal};

#[hailwire::service]
trait Shapes {
    fn nothing(&self) -> Result<i32, Failure>;
    fn r#match(&self, r#type: &str, limit: Option<u8>) -> Result<i32, Failure>;
    fn renamed(&self, #[serde(rename = "rootUri")] root: Option<&str>) -> Result<i32, Failure>;
    #[hailwire(name = "textDocument/hover")]
    fn hover(&self, #[hailwire(body)] at: &Position) -> Result<i32, Failure>;
}

/// Fails each call with its own name and body.
fn mirror() -> Router {
    Router::new().on(Method::<Body, ()>::any(), |cx, body| {
        Err(format!("{} {}", cx.method(), str::from_utf8(body.as_bytes()).unwrap()).into())
    })
}

fn sent(outcome: Result<i32, CallError>) -> String {
    let Err(CallError::Failed(failure)) = outcome else { panic!("{outcome:?}") };
    failure.message().into()
}

#[test]
fn parameters_are_members_by_name() {
    let peer = on_threads(WIRES[2], mirror());
    assert_eq!(sent(CalculatorClient::new(peer.clone()).add(2, 3)), r#"add {"a":2,"b":3}"#);

    let shapes = ShapesClient::new(peer);
    assert_eq!(sent(shapes.nothing()), "nothing ");
    assert_eq!(sent(shapes.r#match("x", None)), r#"match {"type":"x"}"#);
    assert_eq!(sent(shapes.r#match("x", Some(1))), r#"match {"type":"x","limit":1}"#);
    assert_eq!(sent(shapes.renamed(Some("/"))), r#"renamed {"rootUri":"/"}"#);
    assert_eq!(sent(shapes.renamed(None)), "renamed {}");
    let hover = sent(shapes.hover(&Position::new(1, 2)));
    assert_eq!(hover, r#"textDocument/hover {"line":1,"character":2}"#);
}

#[test]
fn caller_with_no_client_is_answered_or_told_what_is_missing() {
    for wire in WIRES {
        let peer = on_threads(wire, MyCalculator.into_router());
        assert_eq!(
            peer.call("add", &BTreeMap::from([("a", 2), ("b", 3), ("c", 4)])).unwrap().decode(),
            Ok(5)
        );
        let outcome = peer.call("add", &BTreeMap::from([("a", 2)]));
        assert!(outcome.clone().unwrap_err().to_string().contains("missing field `b`"));
        assert_eq!(refusal(outcome), Some(FailureKind::BadParams));
    }
}

#[hailwire::service]
trait Old {
    fn list(&self) -> Result<String, Failure> {
        Ok("old".into())
    }

    fn find(&self, name: String) -> Result<String, Failure> {
        Ok(name)
    }
}

#[hailwire::service]
trait New {
    fn list(&self, limit: Option<u8>) -> Result<String, Failure> {
        Ok(format!("{limit:?}"))
    }

    fn find(&self, name: String, #[serde(default)] depth: u8) -> Result<String, Failure> {
        Ok(format!("{name} {depth}"))
    }

    fn patch(&self, owner: Option<Option<u8>>) -> Result<String, Failure> {
        Ok(format!("{owner:?}"))
    }

    fn start(&self, #[hailwire(body)] range: Range) -> Result<Position, Failure> {
        Ok(range.start)
    }
}

impl Old for () {}
impl New for () {}

#[test]
fn optional_parameter_can_be_added_at_either_end_first() {
    for wire in WIRES {
        let old = OldClient::new(on_threads(wire, New::into_router(())));
        assert_eq!((old.list(), old.find("a")), (Ok("None".into()), Ok("a 0".into())));
        let new = NewClient::new(on_threads(wire, Old::into_router(())));
        assert_eq!((new.list(Some(1)), new.find("a", 2)), (Ok("old".into()), Ok("a".into())));
    }
}

#[test]
fn absent_and_null_stay_apart_in_a_nested_option() {
    for wire in HAIL {
        let client = NewClient::new(on_threads(wire, New::into_router(())));
        for owner in [None, Some(None), Some(Some(7))] {
            assert_eq!(client.patch(owner), Ok(format!("{owner:?}")));
        }
    }
}

#[test]
fn handler_takes_the_whole_body() {
    let range = Range::new(Position::new(1, 2), Position::new(3, 4));
    for wire in WIRES {
        let peer = on_threads(wire, New::into_router(()));
        assert_eq!(peer.call("start", &range).unwrap().decode(), Ok(range.start));
    }
}
