//! A handler for the client's hello, and a call's progress.

use std::sync::{Arc, Mutex};

use hailwire::*;
use serde_json::{Value, json};

use crate::Pairing;
use crate::end::{End, connect, run};
use crate::service::*;

pub fn hello_handler_welcomes_or_refuses_before_any_call_runs(pairing: Pairing) {
    let clients = [
        (Hail::json(), "open"),
        #[cfg(feature = "cbor")]
        (Hail::cbor(), "open"),
        (Hail::json(), "shut"),
    ];
    for (dialect, token) in clients {
        let router = Router::with_state(Mutex::new(0))
            .on_async(Method::<Value, Value>::new(Hail::HELLO), |cx, hello| async move {
                smol::Timer::after(millis(10)).await;
                *cx.state().lock().unwrap() += 1;
                let name = cx.peer().hello().unwrap().name;
                (hello["data"] == "open").then_some(json!(name)).ok_or("bad token".into())
            })
            .on(BOUNCE, |cx, _| Ok(*cx.state().lock().unwrap()));
        let near = Endpoint::new(dialect.with_name("ed").with_data(token)).with_config(patient());
        let (client, server) = connect(pairing, near, plain(patient()).with_router(router));
        let outcome = run!(client, call(BOUNCE, &0));
        if token == "shut" {
            let refused = CloseReason::Refused("bad token".into());
            assert_eq!(outcome, Err(CallError::Closed(refused.clone())));
            assert_eq!(run!(server, opened()), Err(refused));
            continue;
        }
        let hello = run!(client, opened()).unwrap();
        assert_eq!(hello.body.decode::<Value>().unwrap()["data"], "ed");
        assert_eq!((outcome, hello.capabilities), (Ok(1), vec!["bounce".into()]));
        assert!(run!(client, call(Hail::HELLO, &json!({ "data": "open" }))).is_err());
    }
}

pub fn each_call_gets_its_own_progress_before_it_ends(pairing: Pairing) {
    let router = Router::new().on(BOUNCE, |cx, count| {
        (0..count)
            .for_each(|done| cx.progress(Progress::new(done.into()).with_total(count.into())));
        Ok(count)
    });
    let (client, _server) =
        connect(pairing, plain(patient()), plain(patient()).with_router(router));
    std::thread::scope(|scope| {
        for count in [3, 5, 8] {
            let reports = Arc::new(Mutex::new(Vec::new()));
            let seen = reports.clone();
            let watch = move |it: &Progress| seen.lock().unwrap().push((it.done(), it.total()));
            let watched = match &client {
                End::Blocking(peer) => End::Blocking(peer.with_progress(millis(0), watch)),
                End::Async(peer) => End::Async(peer.with_progress(millis(0), watch)),
            };
            scope.spawn(move || {
                assert_eq!(run!(watched, call(BOUNCE, &count)), Ok(count));
                let as_stream = Streaming::<u32, (), u32>::new("bounce");
                let result = match &watched {
                    End::Blocking(peer) => peer.stream(as_stream, &count).unwrap().finish(),
                    End::Async(peer) => smol::block_on(async {
                        peer.stream(as_stream, &count).await?.finish().await
                    }),
                };
                assert_eq!(result, Ok(count));
                let once = Vec::from_iter((0..count).map(|done| (done.into(), Some(count.into()))));
                assert_eq!(*reports.lock().unwrap(), once.repeat(2));
            });
        }
    });
}
