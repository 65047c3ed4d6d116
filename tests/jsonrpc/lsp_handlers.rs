//! LSP's life cycle, cancellation and progress, as a server's handlers and a caller see them.

use std::sync::Arc;
use std::task::{Context, Waker};

use hailwire::dialect::lsp::Lsp;
use hailwire::service::Session;
use hailwire::*;
use serde_json::{Value, json};
use smol::lock::Semaphore;

use crate::script::*;
use crate::support::{Pair, T0, run_timers, secs};

const INITIALIZE: Method<Value, Value> = Method::new("initialize");
const SHUTDOWN: Method<(), ()> = Method::new("shutdown");
const SEARCH: Method<Value, Value> = Method::new("search");
const SAVE: Topic<Value> = Topic::new("save");

/// Handlers wait here until the test lets one through.
type Gate = Arc<Semaphore>;

/// A server, and the editor's side of it in plain JSON.
struct Editor(Session, Gate);

impl Editor {
    fn new(routes: impl FnOnce(Router<Gate>) -> Router<Gate>) -> Self {
        let gate = Arc::new(Semaphore::new(0));
        let lsp = Lsp::new().with_initialize_result(&json!({ "capabilities": {} }));
        let endpoint = Endpoint::new(lsp).with_router(routes(Router::with_state(gate.clone())));
        Self(Session::new(Side::Server, endpoint, T0), gate)
    }

    /// Sends the messages in one piece, and gives all that the server then says.
    fn send<const N: usize>(&mut self, messages: [Value; N]) -> Vec<Value> {
        self.0.with_connection(|conn| {
            let frames = messages.iter().flat_map(|it| framed(conn, it.to_string()));
            conn.handle_input(&frames.collect::<Vec<_>>(), T0);
        });
        for _ in 0..4 {
            let _ = self.0.poll(&mut Context::from_waker(Waker::noop()));
        }
        self.0.with_connection(said).iter().map(|it| serde_json::from_str(it).unwrap()).collect()
    }

    fn let_one_through(&mut self) -> Vec<Value> {
        self.1.add_permits(1);
        self.send([])
    }
}

fn call(id: impl Into<Value>, method: &str, params: Value) -> Value {
    json!({ "jsonrpc": "2.0", "id": id.into(), "method": method, "params": params })
}

fn event(method: &str, params: Value) -> Value {
    json!({ "jsonrpc": "2.0", "method": method, "params": params })
}

fn result(id: impl Into<Value>, result: Value) -> Value {
    json!({ "jsonrpc": "2.0", "id": id.into(), "result": result })
}

fn initialize() -> Value {
    call(0, "initialize", json!({ "rootUri": "file:///src" }))
}

fn report(token: impl Into<Value>, value: Value) -> Value {
    event("$/progress", json!({ "token": token.into(), "value": value }))
}

#[test]
fn initialize_handler_takes_its_time_and_sends_only_what_is_allowed_meanwhile() {
    let mut editor = Editor::new(|router| {
        router.on(SEARCH, |_, _| Ok(json!("found"))).on_async(INITIALIZE, |cx, params| async move {
            cx.peer().notify("textDocument/publishDiagnostics", &json!({})).await?;
            cx.peer().notify("window/logMessage", &json!({})).await?;
            let choice = cx.peer().call("window/showMessageRequest", &json!({})).await?;
            Ok(json!({ "root": params["rootUri"], "choice": choice.decode::<Value>()? }))
        })
    });
    let early =
        [event("window/logMessage", json!({})), call(1, "window/showMessageRequest", json!({}))];
    assert_eq!(editor.send([initialize(), call(1, "search", json!({}))]), early);
    editor.0.handle_timeout(T0 + secs(20));
    assert_eq!(editor.0.peer().state(), State::Opening);
    assert_eq!(
        editor.send([result(1, json!("yes"))]),
        [
            result(0, json!({ "root": "file:///src", "choice": "yes" })),
            event("textDocument/publishDiagnostics", json!({})),
            result(1, json!("found")),
        ]
    );
    assert_eq!(editor.send([initialize()])[0]["error"]["code"], -32600);
}

#[test]
fn failed_initialize_gives_its_data_runs_nothing_and_may_be_tried_again() {
    let mut editor = Editor::new(|router| {
        router.on(SEARCH, |_, _| Ok(json!("found"))).on(
            INITIALIZE,
            |_, params| match params["rootUri"] {
                Value::Null => {
                    Err(Failure::new("no root").with_code(1).with_data(&json!({ "retry": true })))
                }
                _ => Ok(Value::Null),
            },
        )
    });
    let answers = editor.send([call(0, "initialize", json!({})), call(1, "search", json!({}))]);
    assert_eq!(
        answers[0]["error"],
        json!({ "code": 1, "message": "no root", "data": { "retry": true } })
    );
    assert_eq!((&answers[1]["id"], answers[1].get("result")), (&json!(1), None));
    assert_eq!(editor.send([call(2, "search", json!({}))])[0]["error"]["code"], -32002);
    assert_eq!(editor.0.peer().hello(), None);
    // A result of `null` leaves the hello as it was set.
    assert_eq!(editor.send([initialize()]), [result(0, json!({ "capabilities": {} }))]);
}

#[test]
fn initialize_that_panics_gives_no_object_or_is_cancelled_opens_nothing() {
    let routes: [fn(Router<Gate>) -> Router<Gate>; 3] = [
        |router| router.on(INITIALIZE, |_, _| std::panic::resume_unwind(Box::new(()))),
        |router| router.on(INITIALIZE, |_, _| Ok(json!(7))),
        |router| router.on_async(INITIALIZE, |_, _| std::future::pending()),
    ];
    for (routes, code) in routes.into_iter().zip([-32603, -32603, -32800]) {
        let mut editor = Editor::new(routes);
        let answers = editor.send([initialize(), event("$/cancelRequest", json!({ "id": 0 }))]);
        assert_eq!((answers.len(), &answers[0]["error"]["code"]), (1, &json!(code)));
        editor.0.handle_timeout(T0 + secs(5));
        assert_eq!(editor.0.peer().state(), State::Closed);
    }
}

#[test]
fn whole_session_in_one_piece_runs_every_handler_in_order() {
    let ran = Arc::new(std::sync::Mutex::new(Vec::new()));
    let note = |name: &'static str| {
        let ran = ran.clone();
        move || ran.lock().unwrap().push(name)
    };
    let [a, b, c, d] = ["initialize", "initialized", "shutdown", "exit"].map(note);
    let mut editor = Editor::new(|router| {
        router
            .on_async(INITIALIZE, move |cx, _| {
                a();
                async move {
                    cx.state().acquire().await.forget();
                    Ok(json!({}))
                }
            })
            .on_event(Topic::<()>::new("initialized"), move |_, ()| b())
            .on(SHUTDOWN, move |_, ()| {
                c();
                Ok(())
            })
            .on_event(Topic::<()>::new("exit"), move |_, ()| d())
    });
    let session = [
        initialize(),
        event("initialized", json!({})),
        call(1, "shutdown", Value::Null),
        event("exit", Value::Null),
    ];
    assert!(editor.send(session).is_empty());
    assert_eq!(editor.let_one_through(), [result(0, json!({})), result(1, Value::Null)]);
    assert_eq!(*ran.lock().unwrap(), ["initialize", "initialized", "shutdown", "exit"]);
    assert_eq!(
        editor.0.with_connection(|conn| conn.close_reason().map(dialect::lsp::exit_status)),
        Some(0)
    );
}

#[test]
fn shutdown_waits_for_earlier_events_and_the_life_cycle_passes_by_a_route_for_any_name() {
    let mut editor = Editor::new(|router| {
        router
            .on(Method::<Value, Value>::any(), |_, _| Ok(json!("any")))
            .on_event_async(SAVE, |cx, _| async move { cx.state().acquire().await.forget() })
    });
    assert_eq!(editor.send([initialize()]), [result(0, json!({ "capabilities": {} }))]);
    let save = || event("save", json!({}));
    assert!(editor.send([save(), save(), call(1, "shutdown", Value::Null)]).is_empty());
    editor.0.handle_timeout(T0 + secs(60));
    assert!(editor.let_one_through().is_empty());
    assert_eq!(editor.let_one_through(), [result(1, Value::Null)]);
}

#[test]
fn client_sends_exit_even_if_shutdown_is_slow() {
    let mut conn = Pair::open(Lsp::new()).client;
    conn.close("", T0);
    said(&mut conn);
    run_timers(&mut conn, T0 + secs(5));
    assert_eq!(said(&mut conn), [r#"{"jsonrpc":"2.0","method":"exit"}"#]);
    assert_eq!(conn.state(), State::Closed);
}

#[test]
fn route_that_runs_to_its_end_answers_a_cancel_with_a_partial_result() {
    let mut editor = Editor::new(|router| {
        router.run_to_end(SEARCH).on_async(SEARCH, |cx, _| async move {
            cx.cancelled().await;
            Ok(json!(["so far", cx.wire_id().unwrap().to_string()]))
        })
    });
    editor.send([initialize(), call("a", "search", json!({}))]);
    let cancel = || event("$/cancelRequest", json!({ "id": "a" }));
    assert_eq!(editor.send([cancel(), cancel()]), [result("a", json!(["so far", "\"a\""]))]);
}

#[test]
fn progress_begins_and_ends_under_the_callers_token_and_needs_one() {
    let mut editor = Editor::new(|router| {
        router.on_async(SEARCH, |cx, _| async move {
            cx.progress(Progress::new(0.0).with_message("looking"));
            cx.progress(Progress::new(29.0).with_total(100.0));
            cx.state().acquire().await.forget();
            Ok(Value::Null)
        })
    });
    editor.send([initialize()]);
    let reports = |token: Value| {
        [
            report(
                token.clone(),
                json!({ "kind": "begin", "title": "search", "message": "looking" }),
            ),
            report(token, json!({ "kind": "report", "percentage": 29 })),
        ]
    };
    assert_eq!(editor.send([call(1, "search", json!({ "workDoneToken": 9 }))]), reports(json!(9)));
    assert_eq!(
        editor.let_one_through(),
        [report(9, json!({ "kind": "end" })), result(1, Value::Null)]
    );

    assert_eq!(
        editor.send([call(2, "search", json!({ "workDoneToken": "t" }))]),
        reports(json!("t"))
    );
    let answers = editor.send([event("$/cancelRequest", json!({ "id": 2 }))]);
    assert_eq!(
        (&answers[0], &answers[1]["error"]["code"]),
        (&report("t", json!({ "kind": "end" })), &json!(-32800))
    );

    assert!(editor.send([call(3, "search", json!({}))]).is_empty());
    assert_eq!(editor.let_one_through(), [result(3, Value::Null)]);
}

#[test]
fn caller_adds_a_token_only_if_it_asks_and_has_none_and_other_progress_stays_an_event() {
    let (mut conn, asking) =
        (Pair::open(Lsp::new()).client, CallOptions::default().with_progress(secs(60)));
    let id = conn.call_with("search", &json!({ "query": "a" }), asking, T0).unwrap();
    conn.call_with("search", &json!({ "workDoneToken": 5 }), asking, T0).unwrap();
    conn.call_with("search", &[1], asking, T0).unwrap();
    conn.call("search", &json!({}), T0).unwrap();
    let params: Vec<_> = said(&mut conn)
        .iter()
        .map(|it| serde_json::from_str::<Value>(it).unwrap()["params"].take())
        .collect();
    let token = format!("hailwire/{id}");
    assert_eq!(
        params,
        [
            json!({ "workDoneToken": token, "query": "a" }),
            json!({ "workDoneToken": 5 }),
            json!([1]),
            json!({})
        ]
    );

    let begin = json!({ "kind": "begin", "title": "Searching", "percentage": 10 });
    let progress = Progress::new(10.0).with_total(100.0).with_message("Searching");
    assert_eq!(
        hear(&mut conn, report(&*token, begin.clone()).to_string()),
        [Event::Progress { id, progress }]
    );
    assert_eq!(hear(&mut conn, report(token, json!({ "kind": "end" })).to_string()), []);
    assert!(matches!(hear(&mut conn, report(5, begin).to_string())[..], [Event::Notification(_)]));
}
