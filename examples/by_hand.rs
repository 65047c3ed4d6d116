//! Two connections driven by hand, with no socket, thread or clock.

use std::error::Error;

use hailwire::{Config, Connection, Event, Hail, Instant};

/// Carries one end's output to the other.
fn carry(from: &mut Connection, to: &mut Connection, now: Instant) {
    let bytes = from.output().len();
    to.handle_input(from.output(), now);
    from.consume_output(bytes, now);
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut now = Instant::ZERO;
    let mut client = Connection::client(Hail::json(), Config::default(), now);
    let mut server = Connection::server(Hail::json(), Config::default(), now);

    // This is held until the handshake is done.
    client.call("add", &(2, 3), now)?;
    for _ in 0..2 {
        carry(&mut client, &mut server, now);
        while let Some(event) = server.poll_event() {
            if let Event::Call(call) = event {
                let (a, b): (i32, i32) = call.decode()?;
                server.reply(call.id(), &(a + b), now)?;
            }
        }
        carry(&mut server, &mut client, now);
    }

    // The server hears nothing of this one. Time jumps from each of the client's timers to the next.
    client.call("add", &(4, 5), now)?;
    loop {
        while let Some(event) = client.poll_event() {
            let time = now.since_origin();
            match event {
                Event::Reply { result: Ok(body), .. } => {
                    println!("{time:?}: sum {}", body.decode::<i32>()?)
                }
                Event::Reply { result: Err(error), .. } => println!("{time:?}: no sum: {error}"),
                other => println!("{time:?}: {other:?}"),
            }
        }
        let Some(next) = client.poll_timeout() else { return Ok(()) };
        now = next;
        client.handle_timeout(now);
    }
}
