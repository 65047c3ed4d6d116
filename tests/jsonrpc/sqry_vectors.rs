//! What sqry's own code wrote, and what it made of odd frames.

use std::fmt::Debug;

use hailwire::codec::Encode;
use hailwire::dialect::sqry::*;
use hailwire::frame::FrameErrorKind;
use hailwire::{Body, CloseReason, Config, Connection, Event, Failure, Side, State};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::script::*;
use crate::support::{Pair, T0, events, take_output, vectors};

const ALPHA: &str = "/srv/demo/alpha";

struct Case {
    name: String,
    message: Value,
    bytes: Vec<u8>,
}

fn cases() -> impl Iterator<Item = Case> {
    vectors("sqry").into_iter().map(|(case, bytes)| Case {
        name: case["name"].as_str().unwrap().into(),
        message: case["message"].clone(),
        bytes,
    })
}

fn open(side: Side, first_id: u64) -> Connection {
    let config = Config::default().with_first_id(first_id);
    let pair = Pair::open_with(Sqry::new(), [config.clone(), config]);
    if side == Side::Client { pair.client } else { pair.server }
}

fn daemon() -> Connection {
    open(Side::Server, 1)
}

fn shim() -> Sqry {
    Sqry::new().with_shim(ShimProtocol::Lsp, 4242)
}

/// A client that has sent its first frame.
fn waiting(sqry: &Sqry) -> Connection {
    let mut conn = client(sqry.clone());
    said(&mut conn);
    conn
}

fn value(body: &Body) -> Value {
    body.decode().unwrap()
}

impl Case {
    /// The payload is this value, in both directions.
    fn is<T: Serialize + DeserializeOwned + PartialEq + Debug>(&self, typed: &T) {
        assert_eq!(serde_json::to_vec(typed).unwrap(), self.bytes[4..]);
        assert_eq!(&serde_json::from_slice::<T>(&self.bytes[4..]).unwrap(), typed);
    }

    fn is_written_by(&self, conn: &mut Connection) {
        assert_eq!(
            take_output(conn, T0).escape_ascii().to_string(),
            self.bytes.escape_ascii().to_string()
        );
    }

    fn opens(&self, fresh: impl Fn() -> Connection) {
        let (conn, events) = feed_every_way(fresh, &self.bytes);
        assert_eq!(events[0], Event::Open);
        assert_eq!(value(&conn.peer_hello().unwrap().body), self.message);
    }

    fn closes(&self, fresh: impl Fn() -> Connection) -> CloseReason {
        let (mut conn, _) = feed_every_way(fresh, &self.bytes);
        take_output(&mut conn, T0);
        assert_eq!(conn.state(), State::Closed);
        conn.close_reason().unwrap().clone()
    }

    /// A daemon takes the request, or each of a batch, and echoes its id.
    fn is_taken(&self) {
        let (mut conn, events) = feed_every_way(daemon, &self.bytes);
        let requests =
            self.message.as_array().map_or(std::slice::from_ref(&self.message), |all| all);
        assert_eq!(events.len(), requests.len());
        let mut replies = Vec::new();
        for (event, request) in events.iter().zip(requests) {
            let (method, params) = match event {
                Event::Call(call) => {
                    conn.reply(call.id(), &(), T0).unwrap();
                    replies.push(json!({"jsonrpc": "2.0", "id": request["id"], "result": null}));
                    (call.method(), call.body())
                }
                Event::Notification(event) if request["id"].is_null() => {
                    (event.method(), event.body())
                }
                other => panic!("{other:?}"),
            };
            assert_eq!((&json!(method), &value(params)), (&request["method"], &request["params"]));
        }
        let replies = if self.message.is_array() { vec![replies.into()] } else { replies };
        let sent = said(&mut conn);
        assert_eq!(
            sent.iter().map(|it| serde_json::from_str(it).unwrap()).collect::<Vec<Value>>(),
            replies
        );
    }

    fn is_call<P: Serialize + DeserializeOwned + PartialEq + Debug>(
        &self,
        method: &str,
        params: P,
    ) {
        let mut conn = open(Side::Client, self.message["id"].as_u64().unwrap());
        conn.call(method, &params, T0).unwrap();
        self.is_written_by(&mut conn);
        self.is_taken();
        assert_eq!(the_call(feed_every_way(daemon, &self.bytes).1).decode(), Ok(params));
    }

    /// A daemon writes the reply to a call with this id, and a client reads it.
    fn is_reply(&self, outcome: Result<&dyn Encode, &Failure>) -> Vec<Event> {
        let (mut conn, id) = (daemon(), &self.message["id"]);
        let call = the_call(hear(
            &mut conn,
            json!({"jsonrpc": "2.0", "id": id, "method": "m"}).to_string(),
        ));
        match outcome {
            Ok(result) => conn.reply(call.id(), result, T0).unwrap(),
            Err(failure) => conn.fail(call.id(), failure, T0).unwrap(),
        }
        self.is_written_by(&mut conn);

        // Our own ids are positive numbers, so a reply to any other is read under the id 1.
        let payload = str::from_utf8(&self.bytes[4..]).unwrap();
        let number = id.as_u64().unwrap_or(1);
        let payload = payload.replacen(&format!("\"id\":{id}"), &format!("\"id\":{number}"), 1);
        let caller = || {
            let mut conn = open(Side::Client, number);
            conn.call("m", &(), T0).unwrap();
            conn
        };
        feed_every_way(caller, &framed(&conn, payload)).1
    }

    fn is_result<R: Serialize + DeserializeOwned + PartialEq + Debug>(&self, result: R) {
        let body = the_reply(self.is_reply(Ok(&result))).unwrap();
        assert_eq!((body.decode(), &value(&body)), (Ok(result), &self.message["result"]));
    }

    /// The daemon answers the case that this one is named after with exactly these bytes.
    fn answers_its_case(&self) {
        let asked = cases().find(|case| self.name == format!("reply_to_{}", case.name)).unwrap();
        let fresh =
            || if asked.name.starts_with("first_") { server(Sqry::new()) } else { daemon() };
        let (mut conn, events) = feed_every_way(fresh, &asked.bytes);
        for event in events {
            if let Event::Call(call) = event {
                conn.fail(call.id(), &Failure::unknown_method(call.method()), T0).unwrap();
            }
        }
        self.is_written_by(&mut conn);
    }

    /// The daemon reports the frame, answers with as many -32600 errors, and stays open.
    fn is_invalid_request(&self, errors: usize) {
        let (mut conn, events) = feed_every_way(daemon, &self.bytes);
        assert_eq!(
            events.iter().filter(|event| matches!(event, Event::Skipped(_))).count(),
            errors
        );
        for event in events {
            if let Event::Call(call) = event {
                conn.reply(call.id(), &(), T0).unwrap();
            }
        }
        assert_eq!(
            said(&mut conn)[0].matches(r#""id":null,"error":{"code":-32600"#).count(),
            errors
        );
        assert_eq!(conn.state(), State::Open);
    }
}

fn workspace() -> LogicalWorkspace {
    let id = std::array::from_fn(|index| index as u8 * 8);
    let mut workspace = LogicalWorkspace::new(id, [ALPHA, "/srv/demo/beta"]);
    let mut alpha = SourceRootBinding::new(ALPHA);
    (alpha.config_fingerprint, alpha.classpath_dir) = (77, Some("/srv/demo/cp".into()));
    workspace.source_root_bindings = vec![alpha, SourceRootBinding::new("/srv/demo/beta")];
    workspace.workspace_config_fingerprint = u64::MAX;
    workspace
}

fn loaded<T>(version: &str, result: T) -> ResponseEnvelope<T> {
    ResponseEnvelope::new(ResponseMeta::fresh(version, Some(WorkspaceState::Loaded)), result)
}

fn rebuilt([duration_ms, edges, files, nodes]: [u64; 4], was_full: bool) -> RebuildResult {
    let mut result = RebuildResult::new(ALPHA, RebuildStatus::Completed);
    (result.duration_ms, result.edges) = (Some(duration_ms), Some(edges));
    (result.files_indexed, result.nodes, result.was_full) =
        (Some(files), Some(nodes), Some(was_full));
    result
}

fn check_handshake(case: &Case) {
    let fresh = || server(Sqry::new());
    let answer_to = |sqry: Sqry, daemon: Sqry| {
        let mut pair = Pair::new(sqry, daemon, Default::default());
        pair.upstream();
        pair.server
    };
    match case.name.as_str() {
        "hello_plain" => {
            case.is(&DaemonHello::new("33.0.1"));
            case.is_written_by(&mut client(Sqry::new()));
            case.opens(fresh);
        }
        "hello_logical_workspace" => {
            let mut hello = DaemonHello::new("33.0.1");
            hello.logical_workspace = Some(workspace());
            case.is(&hello);
            case.is_written_by(&mut client(Sqry::new().with_workspace(workspace())));
            case.opens(fresh);
        }
        "first_hello_reordered" => case.opens(fresh),
        "hello_response_compatible" => {
            case.is(&DaemonHelloResponse::new(true, "33.0.1"));
            case.is_written_by(&mut answer_to(Sqry::new(), Sqry::new()));
            case.opens(|| waiting(&Sqry::new()));
        }
        "shim_register_lsp" => {
            case.is(&ShimRegister::new(ShimProtocol::Lsp, 4242));
            case.is_written_by(&mut client(shim()));
            case.opens(fresh);
        }
        "shim_ack_accepted" => {
            case.is(&ShimRegisterAck::accepted("33.0.1"));
            case.is_written_by(&mut answer_to(shim(), Sqry::new()));
            case.opens(|| waiting(&shim()));
        }
        "shim_ack_rejected_full" => {
            let (reason, daemon) = ("shim registry full (256 / 256)", Sqry::new());
            case.is(&ShimRegisterAck::refused("33.0.1", reason));
            let _admitted: Vec<_> = (0..256).map(|_| answer_to(shim(), daemon.clone())).collect();
            case.is_written_by(&mut answer_to(shim(), daemon));
            assert_eq!(case.closes(|| waiting(&shim())), CloseReason::Refused(reason.into()));
        }
        "first_shim_with_hello_keys" => {
            assert!(matches!(case.closes(fresh), CloseReason::Refused(_)))
        }
        "first_request_without_hello" | "first_not_json" => {
            assert!(matches!(case.closes(fresh), CloseReason::Protocol(_)));
        }
        "hello_response_unknown_field" => {
            assert!(
                case.closes(|| waiting(&Sqry::new())).to_string().contains("unknown field `caps`")
            );
        }
        other => panic!("no expectation for {other}"),
    }
}

fn check_request(case: &Case) {
    let request = |id, method, params| Request::<Value>::new(id, method, params);
    let (status, number) = ("daemon/status", |id| Some(RequestId::Unsigned(id)));
    match case.name.as_str() {
        "request_status" => return case.is_call(status, json!({})),
        "request_load" => return case.is_call(LOAD.name(), LoadParams::new(ALPHA)),
        "request_rebuild" => return case.is_call(REBUILD.name(), RebuildParams::new(ALPHA, true)),
        "request_params_null" => case.is(&request(number(0), status, None)),
        "request_id_u64_max" => case.is(&request(number(u64::MAX), status, Some(json!({})))),
        "request_notification" => {
            let mut conn = open(Side::Client, 1);
            conn.notify("daemon/stop", &json!({}), T0).unwrap();
            case.is_written_by(&mut conn);
        }
        "request_batch" => case.is(&[
            request(number(1), status, Some(json!({}))),
            request(None, status, None),
            request(Some(RequestId::Text("b".into())), "nope", Some(json!([]))),
        ]),
        "rpc_id_null" | "rpc_extra_member" | "rpc_unknown_method" => {}
        "rpc_id_fractional" | "rpc_version_1_0" | "rpc_method_empty" | "rpc_batch_empty" => {
            return case.is_invalid_request(1);
        }
        "rpc_batch_mixed" => return case.is_invalid_request(2),
        "rpc_truncated_json" => {
            return assert!(matches!(case.closes(daemon), CloseReason::Protocol(_)));
        }
        other => panic!("no expectation for {other}"),
    }
    case.is_taken();
}

fn check_response(case: &Case) {
    match case.name.as_str() {
        "response_load" => {
            case.is_result(loaded(
                "33.0.1",
                LoadResult::new(ALPHA, WorkspaceState::Loaded, 2 << 20),
            ));
        }
        "response_rebuild" => {
            case.is_result(loaded("33.0.1", rebuilt([812, 42000, 310, 15000], true)))
        }
        "response_rebuild_9x" => {
            let mut result = rebuilt([9, 0, 1, 0], false);
            result.status = None;
            assert_eq!(result.status(), RebuildStatus::Completed);
            case.is_result(loaded("9.0.23", result));
        }
        "response_stale_meta" => {
            let error = Some("parse failed: \"a.rs\"".into());
            let meta = ResponseMeta::stale("33.0.1", "2023-11-14T22:13:20Z", error);
            case.is_result(ResponseEnvelope::new(meta, json!({"items": []})));
        }
        "response_result_null" => case.is_result(()),
        "response_error_workspace_evicted" => {
            let failure = Failure::new(format!("workspace {ALPHA} evicted mid-rebuild"))
                .with_code(-32004)
                .with_data(&json!({"root": ALPHA}));
            assert_eq!(the_failure(case.is_reply(Err(&failure))), failure);
        }
        other => panic!("no expectation for {other}"),
    }
}

fn check_frame(case: &Case) {
    let (mut conn, mut seen) = feed_every_way(|| server(Sqry::new()), &case.bytes);
    conn.handle_eof(T0);
    seen.extend(events(&mut conn));
    let [Event::Closed(CloseReason::Frame(error))] = &seen[..] else { panic!("{seen:?}") };
    let expected = match case.name.as_str() {
        "frame_length_over_cap" => {
            FrameErrorKind::TooLarge { size: (64 << 20) + 1, limit: 64 << 20 }
        }
        _ => FrameErrorKind::Truncated { held: case.bytes.len() },
    };
    assert_eq!((error.kind(), conn.counters().frames_sent), (&expected, 0));
}

#[test]
fn every_case_is_read_and_written_as_upstream_does() {
    for case in cases() {
        println!("{}", case.name);
        match case.name.split('_').next().unwrap() {
            "hello" | "shim" | "first" => check_handshake(&case),
            "request" | "rpc" => check_request(&case),
            "response" => check_response(&case),
            "reply" => case.answers_its_case(),
            "frame" => check_frame(&case),
            other => panic!("no expectation for the group {other}"),
        }
    }
}
