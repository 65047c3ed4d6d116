//! Every built-in dialect as one type.

use alloc::string::String;
use alloc::vec::Vec;
use core::ops::RangeInclusive;
use core::str::FromStr;
use core::time::Duration;

use super::capture::vrift::to_json;
use super::{DialectName, Json, UnknownDialect};
use crate::codec::{Body, CodecError, Format};
use crate::dialect::griffon::Griffon;
use crate::dialect::jsonrpc::JsonRpc;
use crate::dialect::lsp::Lsp;
use crate::dialect::mcp::{Mcp, Revision};
use crate::dialect::ndjson::Ndjson;
use crate::dialect::shepherd::{Shepherd, Timestamp};
use crate::dialect::sqry::{ShimProtocol, ShimRegister, Sqry};
use crate::dialect::vrift::{Request, Response, Vrift};
use crate::dialect::yerd::Yerd;
use crate::dialect::{Dialect, Hail, Incoming, Link, Notification, Outgoing, Rules, Side};
use crate::error::{ProtocolError, SendError};
use crate::frame::Frame;

/// A built-in dialect that is chosen at run time. Every body can be sent and read as a [`Json`].
///
/// A call's method and parameters are the same at both ends, and a result is whole:
///
/// | Dialect | Method | Parameters | A result |
/// |---|---|---|---|
/// | yerd, shepherd, ndjson | the `type` | the other members | `{"type":"pong"}` |
/// | vrift | the variant | its fields | `{"StatusAck":{"status":"idle"}}` |
/// | griffon | `fn_name` | the array of `args` | `{"ok":true,"output":"done"}` |
/// | the others | the method | the parameters | the result |
///
/// An event's name and body are as a call's method and parameters. A setting that the wire has no
/// place for is ignored.
#[derive(Clone, Debug)]
pub struct AnyDialect {
    name: DialectName,
    wire: Wire,
}

#[derive(Clone, Debug)]
enum Wire {
    Hail(Hail),
    JsonRpc(JsonRpc),
    Lsp(Lsp),
    Mcp(Mcp),
    Yerd(Yerd),
    Sqry(Sqry),
    Shepherd(Shepherd),
    Ndjson(Ndjson),
    Vrift(Vrift),
    Griffon(Griffon),
}

macro_rules! on_wire {
    ($wire:expr, $dialect:ident => $then:expr) => {
        match $wire {
            Wire::Hail($dialect) => $then,
            Wire::JsonRpc($dialect) => $then,
            Wire::Lsp($dialect) => $then,
            Wire::Mcp($dialect) => $then,
            Wire::Yerd($dialect) => $then,
            Wire::Sqry($dialect) => $then,
            Wire::Shepherd($dialect) => $then,
            Wire::Ndjson($dialect) => $then,
            Wire::Vrift($dialect) => $then,
            Wire::Griffon($dialect) => $then,
        }
    };
}

impl AnyDialect {
    /// The dialect with its default settings. In `sqry`, a shim goes on in `lsp` or `mcp`.
    pub fn new(name: DialectName) -> Self {
        let wire = match name {
            DialectName::Hail => Wire::Hail(Hail::json()),
            DialectName::HailCbor => Wire::Hail(Hail::cbor()),
            DialectName::JsonRpc => Wire::JsonRpc(JsonRpc::new()),
            DialectName::Lsp => Wire::Lsp(Lsp::new()),
            DialectName::Mcp => Wire::Mcp(Mcp::new()),
            DialectName::Yerd => Wire::Yerd(Yerd::new()),
            DialectName::Sqry => Wire::Sqry(
                Sqry::new()
                    .with_inner(ShimProtocol::Lsp, Lsp::new())
                    .with_inner(ShimProtocol::Mcp, Mcp::new()),
            ),
            DialectName::Shepherd => Wire::Shepherd(Shepherd::new()),
            DialectName::Ndjson => Wire::Ndjson(Ndjson::new()),
            DialectName::Vrift => Wire::Vrift(Vrift::new()),
            DialectName::Griffon => Wire::Griffon(Griffon::new()),
        };
        Self { name, wire }
    }

    /// Which dialect this is.
    pub fn name(&self) -> DialectName {
        self.name
    }

    /// Sets this end's name in the hello of `hail`, `lsp`, `mcp` or a Griffon runner.
    #[must_use]
    pub fn with_name(mut self, name: impl Into<String>) -> Self {
        let (name, version) = (name.into(), env!("CARGO_PKG_VERSION"));
        self.wire = match self.wire {
            Wire::Hail(hail) => Wire::Hail(hail.with_name(name)),
            Wire::Lsp(lsp) => Wire::Lsp(lsp.with_info(name, version)),
            Wire::Mcp(mcp) => Wire::Mcp(mcp.with_info(name, version)),
            Wire::Griffon(griffon) => Wire::Griffon(griffon.with_name(name)),
            other => other,
        };
        self
    }

    /// Sets the versions that this end speaks in `hail`: see [`Hail::with_versions`].
    #[must_use]
    pub fn with_versions(mut self, versions: RangeInclusive<u32>) -> Self {
        if let Wire::Hail(hail) = self.wire {
            self.wire = Wire::Hail(hail.with_versions(versions));
        }
        self
    }

    /// Pins `mcp` to one revision: see [`Mcp::with_revision`].
    #[must_use]
    pub fn with_revision(mut self, revision: Revision) -> Self {
        if let Wire::Mcp(mcp) = self.wire {
            self.wire = Wire::Mcp(mcp.with_revision(revision));
        }
        self
    }

    /// Sets the whole of this end's `initialize` parameters or result in `lsp` or `mcp`.
    ///
    /// In `sqry`, a hello such as `{"protocol":"lsp","pid":1}` makes a client register as a shim.
    #[must_use]
    pub fn with_hello(mut self, hello: Json) -> Self {
        self.wire = match self.wire {
            Wire::Lsp(lsp) => {
                Wire::Lsp(lsp.with_initialize_params(&hello).with_initialize_result(&hello))
            }
            Wire::Mcp(mcp) => {
                Wire::Mcp(mcp.with_initialize_params(&hello).with_initialize_result(&hello))
            }
            Wire::Sqry(sqry) => Wire::Sqry(match hello.to::<ShimRegister>() {
                Ok(shim) => sqry.with_shim(shim.protocol, shim.pid),
                Err(_) => sqry,
            }),
            other => other,
        };
        self
    }

    /// Sets the `data` of this end's hello in `hail`: see [`Hail::with_data`].
    #[must_use]
    pub fn with_data(mut self, data: Json) -> Self {
        if let Wire::Hail(hail) = self.wire {
            self.wire = Wire::Hail(hail.with_data(&data));
        }
        self
    }

    /// Sets the clock that stamps a shepherd server's events. It gives the time since 1970.
    #[must_use]
    pub fn with_clock(mut self, clock: impl Fn() -> Duration + Send + Sync + 'static) -> Self {
        if let Wire::Shepherd(shepherd) = self.wire {
            self.wire = Wire::Shepherd(shepherd.with_clock(move || Timestamp::from_unix(clock())));
        }
        self
    }

    /// Gives a received body the form that it was sent in. `hail`'s stay as they are, since a
    /// stream's credit counts their bytes.
    fn translate(&self, said: &mut Incoming) -> Result<(), CodecError> {
        let (body, json) = match (&self.wire, said) {
            (
                Wire::Yerd(_) | Wire::Shepherd(_) | Wire::Ndjson(_),
                Incoming::Call { body, .. } | Incoming::Notification(Notification { body, .. }),
            ) => {
                let json = body.decode::<Json>()?.without("type");
                (body, json)
            }
            (Wire::Vrift(_), Incoming::Call { body, .. }) => {
                let fields = to_json(&body.decode::<Request>()?)?.first_member();
                (body, fields.map(|(_, fields)| fields).unwrap_or_default())
            }
            (Wire::Vrift(_), Incoming::Reply { result: Ok(body), .. }) => {
                let json = to_json(&body.decode::<Response>()?)?;
                (body, json)
            }
            _ => return Ok(()),
        };
        *body = Body::received(Format::Json, Body::from(json).into_bytes(), body.max_depth);
        Ok(())
    }
}

impl From<DialectName> for AnyDialect {
    fn from(name: DialectName) -> Self {
        Self::new(name)
    }
}

impl FromStr for AnyDialect {
    type Err = UnknownDialect;

    fn from_str(name: &str) -> Result<Self, UnknownDialect> {
        name.parse().map(Self::new)
    }
}

impl Dialect for AnyDialect {
    fn rules(&self, side: Side) -> Rules {
        on_wire!(&self.wire, dialect => dialect.rules(side))
    }

    fn decode(&mut self, frame: &Frame, link: &mut Link) -> Result<(), ProtocolError> {
        let earlier = link.said.len();
        on_wire!(&mut self.wire, dialect => dialect.decode(frame, link))?;
        Ok(link.said.iter_mut().skip(earlier).try_for_each(|said| self.translate(said))?)
    }

    fn encode(&mut self, message: Outgoing<'_>, out: &mut Vec<u8>) -> Result<(), SendError> {
        on_wire!(&mut self.wire, dialect => dialect.encode(message, out))
    }

    fn follow_up(&mut self, link: &mut Link) {
        on_wire!(&mut self.wire, dialect => dialect.follow_up(link));
    }

    fn open(&mut self, link: &mut Link) -> Result<(), SendError> {
        on_wire!(&mut self.wire, dialect => dialect.open(link))
    }

    fn close(&mut self, reason: &str, link: &mut Link) {
        on_wire!(&mut self.wire, dialect => dialect.close(reason, link));
    }
}
