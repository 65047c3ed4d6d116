//! A wire of your own, which gets timeouts, limits, routing and the adapters from the engine.
//!
//! ```text
//! CALL 1 add [2,3]
//! OK 1 5
//! ERR 2 "unknown method `divide`"
//! ```

use std::io::{self, pipe};

use hailwire::blocking::{self, Stream};
use hailwire::codec::{Format, json};
use hailwire::dialect::{Id, Link, Outgoing, Rules};
use hailwire::frame::{Frame, Framing};
use hailwire::{Dialect, Endpoint, Failure, Method, ProtocolError, Router, SendError, Side};

#[derive(Clone)]
struct Words;

impl Dialect for Words {
    fn rules(&self, _: Side) -> Rules {
        Rules::new("words", Framing::lines(), Format::Json)
    }

    fn decode(&mut self, frame: &Frame, link: &mut Link) -> Result<(), ProtocolError> {
        let (verb, rest) = word(str::from_utf8(frame.payload()).map_err(ProtocolError::invalid)?)?;
        let (id, rest) = word(rest)?;
        let id = Id::Number(id.parse().map_err(ProtocolError::invalid)?);
        let body = |json: &str| link.body(frame, Format::Json, json.as_bytes());
        match verb {
            "CALL" => {
                let (method, params) = word(rest)?;
                link.call(frame, id, method, body(params));
            }
            "OK" => link.reply(id, Ok(body(rest))),
            "ERR" => link.reply(id, Err(Failure::new(body(rest).decode::<String>()?))),
            _ => return Err(ProtocolError::invalid("expected CALL, OK or ERR")),
        }
        Ok(())
    }

    fn encode(&mut self, message: Outgoing<'_>, out: &mut Vec<u8>) -> Result<(), SendError> {
        match message {
            Outgoing::Call { id, method, body, .. } if !method.contains(' ') => {
                out.extend(format!("CALL {id} {method} ").bytes());
                Ok(Format::Json.encode(body, out)?)
            }
            Outgoing::Reply { id: Id::Number(id), body, .. } => {
                out.extend(format!("OK {id} ").bytes());
                Ok(Format::Json.encode(body, out)?)
            }
            Outgoing::Failure { id: Id::Number(id), failure, .. } => {
                out.extend(format!("ERR {id} ").bytes());
                Ok(json::write(failure.message(), out)?)
            }
            _ => Err(message.unsupported()),
        }
    }
}

fn word(text: &str) -> Result<(&str, &str), ProtocolError> {
    text.split_once(' ').ok_or_else(|| ProtocolError::invalid("the line ends too early"))
}

const ADD: Method<(i32, i32), i64> = Method::new("add");

fn main() -> io::Result<()> {
    let ((from_client, to_server), (from_server, to_client)) = (pipe()?, pipe()?);
    let router = Router::new().on(ADD, |_, (a, b)| Ok(i64::from(a) + i64::from(b)));
    let endpoint = Endpoint::new(Words).with_router(router);
    let _server = blocking::server(Stream::split(from_client, to_client), endpoint)?;

    let client = blocking::client(Stream::split(from_server, to_server), Words)?;
    println!("2 + 3 = {}", client.call(ADD, &(2, 3))?);
    if let Err(error) = client.call("divide", &(1, 0)) {
        println!("1 / 0: {error}");
    }
    Ok(())
}
