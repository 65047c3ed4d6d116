//! The Python client in the specification, run as it is printed there.

use std::process::Command;

use hailwire::{Endpoint, Failure, Hail, Listener, Method, Router, blocking};

#[test]
fn client_in_the_specification_talks_to_a_real_server() {
    let page = include_str!("../../docs/hail.md");
    let script =
        page.split("```python\n").nth(1).and_then(|rest| rest.split("```").next()).unwrap();
    assert!(script.lines().count() <= 40, "it no longer fits on one screen");

    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("s");
    let router = Router::new().on(Method::<(i32, i32), i32>::new("divide"), |cx, (a, b)| {
        cx.peer().try_notify("dividing", &a)?;
        a.checked_div(b).ok_or(Failure::new("by zero"))
    });
    let listener = Listener::bind(&path).unwrap();
    std::thread::spawn(|| {
        blocking::serve(listener, Endpoint::new(Hail::cbor()).with_router(router))
    });

    let run = |params| {
        let output = Command::new("python3")
            .args(["-c", script])
            .arg(&path)
            .args(["divide", params])
            .output();
        let output = output.expect("python3 must be installed");
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
    };
    assert_eq!(run("[6, 3]"), "2\n");
    assert!(run("[6, 0]").ends_with("RuntimeError: by zero\n"));
}
