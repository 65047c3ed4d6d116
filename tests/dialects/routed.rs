//! One declaration of a method serves both ends, through a router and the blocking adapter.

use std::io::pipe;
use std::time::Duration;

use hailwire::blocking::{self, Peer, Stream};
use hailwire::dialect::{griffon, ndjson, shepherd, vrift, yerd};
use hailwire::{CallError, Config, Dialect, Endpoint, FailureKind, Method, Role, Router};
use serde::{Deserialize, Serialize};

/// The client, and the server that must outlive it.
fn connect(dialect: impl Dialect + Clone + Sync, router: Router) -> (Peer, Peer) {
    let patient = Config::default().with_handshake_timeout(Duration::from_secs(60));
    let endpoint = || Endpoint::new(dialect.clone()).with_config(patient.clone());
    let ((up, to_server), (down, to_client)) = (pipe().unwrap(), pipe().unwrap());
    let server = blocking::server(Stream::split(up, to_client), endpoint().with_router(router));
    (blocking::client(Stream::split(down, to_server), endpoint()).unwrap(), server.unwrap())
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Named {
    name: String,
}

fn named(name: &str) -> Named {
    Named { name: name.into() }
}

#[test]
fn route_for_a_ping_that_the_dialect_answers_is_reported() {
    for endpoint in [Endpoint::new(yerd::Yerd::new()), Endpoint::new(shepherd::Shepherd::new())] {
        let (sender, seen) = std::sync::mpsc::channel();
        let _ = endpoint
            .with_router(Router::new().on(Method::<(), ()>::new("ping"), |_, ()| Ok(())))
            .with_observer(move |event| sender.send(event.name()).unwrap());
        assert_eq!(Vec::from_iter(seen.try_iter()), ["warning"]);
    }
}

#[test]
fn yerd_mixes_own_types_with_the_catalogue() {
    use yerd::*;
    const UNLINK: Method<Named, (), Error> = Method::new("unlink");
    const LIST_PARKED: Method<(), Response> = Method::new("list_parked");
    let router = Router::new().on(LIST_PARKED, |_, ()| Ok(Response::Parked { paths: vec![] })).on(
        UNLINK,
        |_, Named { name }| match &*name {
            "otter" => Ok(()),
            _ => Err(Error::new(ErrorCode::NotFound, name)),
        },
    );
    let (client, _server) = connect(Yerd::new(), router);

    assert_eq!(client.call(UNLINK, &named("otter")), Ok(()));
    assert_eq!(client.call(REQUEST, &Request::Unlink { name: "otter".into() }), Ok(Response::Ok));
    let missing = Error::new(ErrorCode::NotFound, "walrus");
    assert_eq!(client.call(UNLINK, &named("walrus")), Err(CallError::Failed(missing)));
    let unsupported = Error::new(ErrorCode::Internal, "unsupported request");
    assert_eq!(client.call(REQUEST, &Request::Diagnose), Err(CallError::Failed(unsupported)));
    assert_eq!(client.call(LIST_PARKED, &()), Ok(Response::Parked { paths: vec![] }));
    assert_eq!(client.call(REQUEST, &Request::Ping), Ok(Response::Pong));
}

#[test]
fn shepherd_routes_the_whole_catalogue_and_refuses_in_the_daemons_words() {
    use shepherd::*;
    let router =
        Router::new().require_name("reload_config", Role::Admin).on(COMMAND, |context, command| {
            let Command::SetMute { muted } = command else {
                return Err(Error::new(ErrorCode::NoActiveSession, "No active session"));
            };
            context.peer().try_notify(EVENT, &Event::VolumeChanged { percent: 5, muted }).unwrap();
            Ok(Reply::VolumeSet)
        });
    let (client, _server) = connect(Shepherd::new(), router);

    let mut events = client.events();
    client.subscribe().unwrap();
    assert_eq!(client.call(COMMAND, &Command::SetMute { muted: true }), Ok(Reply::VolumeSet));
    let event = events.next().unwrap().unwrap();
    assert_eq!(event.decode(), Ok(Event::VolumeChanged { percent: 5, muted: true }));

    for (command, code, message) in [
        (Command::GetState, ErrorCode::NoActiveSession, "No active session"),
        (Command::ReloadConfig, ErrorCode::PermissionDenied, "Admin role required"),
    ] {
        assert_eq!(
            client.call(COMMAND, &command),
            Err(CallError::Failed(Error::new(code, message)))
        );
    }
}

#[test]
fn ndjson_carries_any_result_and_any_error() {
    const MEASURE: Method<Named, usize, String> = Method::new("measure");
    let measure = |name: String| if name.is_empty() { Err("empty".into()) } else { Ok(name.len()) };
    let router = Router::new().on(MEASURE, move |_, Named { name }| measure(name));
    let (client, _server) = connect(ndjson::Ndjson::new(), router);

    assert_eq!(client.call(MEASURE, &named("otter")), Ok(5));
    assert_eq!(client.call(MEASURE, &named("")), Err(CallError::Failed("empty".into())));
    let unknown = client.call("weigh", &());
    assert!(
        matches!(unknown, Err(CallError::Failed(why)) if why.kind() == FailureKind::UnknownMethod)
    );
}

#[test]
fn vrift_routes_by_variant_after_a_handshake() {
    use vrift::*;
    const STATUS: Method<(), Response> = Method::new("Status");
    let ready = || Response::StatusAck { status: "ready".into() };
    let missing = || Error::new(ErrorKind::NotFound, "no such directory").with_path("/x");
    let router =
        Router::new().on(STATUS, move |_, ()| Ok(ready())).on(REQUEST, move |_, _| Err(missing()));
    let (client, _server) = connect(Vrift::new().with_handshake(true), router);

    assert_eq!(client.opened().unwrap().version, Some(4));
    assert_eq!(client.call(STATUS, &()), Ok(ready()));
    let register = Request::RegisterWorkspace { project_root: "/x".into() };
    assert_eq!(client.call(REQUEST, &register), Err(CallError::Failed(missing())));
}

#[test]
fn griffon_announces_the_routers_functions() {
    use griffon::*;
    const JOIN: Method<(String, String), Output, Error> = Method::new("join");
    const WADE: Method<(), (), Error> = Method::new("wade");
    let router =
        Router::new().on(JOIN, |_, (a, b)| Ok(Output::success(a + &b))).on(WADE, |_, ()| Ok(()));
    let (client, _server) = connect(Griffon::new(), router);

    assert_eq!(client.opened().unwrap().capabilities, ["join", "wade"]);
    assert_eq!(client.call(JOIN, &("a".into(), "b".into())), Ok(Output::success("ab")));
    assert_eq!(client.call("wade", &()).unwrap().decode(), Ok(Output::success("")));
    assert_eq!(client.call(WADE, &()), Ok(()));
}

#[test]
fn tag_that_the_catalogue_lacks_is_an_unknown_method() {
    let router = Router::new().on(yerd::REQUEST, |_, _| Ok(yerd::Response::Ok));
    let (client, _server) = connect(yerd::Yerd::new(), router);
    let message = |name| client.call(name, &()).unwrap_err().to_string();
    assert_eq!(message("nope"), "unsupported request (internal)");
    assert!(message("link").starts_with("bad parameters for `link`: missing field `name`"));
}

#[test]
fn yerd_routes_untyped_requests_by_name_beside_the_catalogue() {
    use yerd::*;
    let router = UNTYPED_REQUESTS.iter().fold(Router::new(), |router, name| {
        router.on(Method::<hailwire::Body, ()>::new(name), |_, _| Ok(()))
    });
    let router = router.on(REQUEST, |_, _| Ok(Response::Parked { paths: vec![] }));
    let (client, _server) = connect(Yerd::new().with_strict(true), router);

    assert_eq!(client.call("list_proxies", &()).unwrap().decode(), Ok(Response::Ok));
    assert_eq!(client.call(REQUEST, &Request::ListParked), Ok(Response::Parked { paths: vec![] }));
}
