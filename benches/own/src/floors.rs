//! The parts of a call that no protocol can avoid.

use std::hint::black_box;
use std::io::{Read, Write};
use std::os::unix::net::UnixStream;
use std::thread;

use harness::{Echo, Outcome, Plan};

/// Blocking writes and reads of a message whose length both ends know.
pub fn socket(plan: &Plan, message: &[u8]) -> Outcome {
    let (mut near, mut far) = UnixStream::pair().unwrap();
    let (mut call, mut reply) = (vec![0; message.len()], vec![0; message.len()]);
    harness::on_the_servers_core(|| {
        thread::spawn(move || {
            while far.read_exact(&mut call).is_ok() {
                far.write_all(&call).unwrap();
            }
        })
    });
    let outcome = plan.measure(|lap| {
        while lap.start() {
            near.write_all(message).unwrap();
            near.read_exact(&mut reply).unwrap();
            lap.finish();
        }
    });
    assert!(outcome.calls == 0 || reply == message);
    outcome
}

/// Checking the whole text as UTF-8 once is quicker than `from_slice`, which checks each string.
pub fn json(plan: &Plan) -> Outcome {
    serialisation(plan, |echo, buffer| {
        serde_json::to_writer(&mut *buffer, echo).unwrap();
        serde_json::from_str(str::from_utf8(black_box(buffer)).unwrap()).unwrap()
    })
}

pub fn cbor(plan: &Plan) -> Outcome {
    serialisation(plan, |echo, buffer| {
        serde_cbor::to_writer(&mut *buffer, echo).unwrap();
        serde_cbor::from_slice(black_box(buffer)).unwrap()
    })
}

/// A call is two trips through a buffer that is reused.
fn serialisation(plan: &Plan, trip: impl Fn(&Echo, &mut Vec<u8>) -> Echo) -> Outcome {
    let (mut echo, mut buffer) = (Echo::sample(), Vec::new());
    plan.measure(|lap| {
        while lap.start() {
            for _ in 0..2 {
                buffer.clear();
                echo = trip(&echo, &mut buffer);
            }
            lap.finish();
        }
        echo.check();
    })
}
