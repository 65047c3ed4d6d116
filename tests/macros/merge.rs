//! `Router::merge`.

use hailwire::{FailureKind, Method, Role, Router, Topic};

use crate::link::{HAIL, as_guest, on_threads, refusal};

const A: Method<(), String> = Method::new("a");
const B: Method<(), String> = Method::new("b");
const ANY: Method<(), String> = Method::any();

fn only(method: Method<(), String>) -> Router {
    Router::new().on(method, move |_, ()| Ok(method.name().into()))
}

fn event(name: &'static str) -> Router {
    Router::new().on_event(Topic::new(name), |_, ()| {})
}

#[test]
fn handlers_keep_their_own_state() {
    let number = Router::with_state(7).on(A, |cx, ()| Ok(cx.state().to_string()));
    let text = Router::with_state("seven").on(B, |cx, ()| Ok(cx.state().to_string()));
    let peer = on_threads(HAIL[0], only(ANY).merge(number).unwrap().merge(text).unwrap());
    let replies = [A, B, Method::new("c")].map(|method| peer.call(method, &()).unwrap());
    assert_eq!(replies, ["7", "seven", ""]);
}

#[test]
fn shared_name_is_an_error() {
    let error = only(A).merge(only(B)).unwrap().merge(only(B)).unwrap_err();
    assert_eq!(error.to_string(), "both routers have a route for `b`: rename one");
    for (ours, theirs) in [(only(A), event("a")), (event("a"), only(A)), (event("a"), event("a"))] {
        assert_eq!(ours.merge(theirs).unwrap_err().name(), "a");
    }
    assert_eq!(only(ANY).merge(only(ANY)).unwrap_err().name(), "");
    assert!(only(ANY).merge(event("")).is_ok());
}

#[test]
fn merging_in_either_order_lowers_no_role() {
    let guarded = || only(A).require(A, Role::Admin);
    let closed = || only(A).require(ANY, Role::Admin);
    let lax = || only(B).require(A, Role::Guest);
    let cases = [
        (guarded(), only(B), [true, false]),
        (guarded(), lax(), [true, false]),
        (closed(), lax(), [true, true]),
        (closed().require(A, Role::Guest), only(B), [false, true]),
    ];
    for (one, other, expected) in cases {
        for router in [one.clone().merge(other.clone()), other.merge(one)] {
            let guest = as_guest(router.unwrap());
            let refusals = [A, B].map(|method| refusal(guest.call(method, &())));
            assert_eq!(refusals, expected.map(|it| it.then_some(FailureKind::Forbidden)));
        }
    }
}
