//! Every form of method, under the strictest lints that a user is likely to have.
#![no_std]
#![forbid(unsafe_code)]
#![warn(clippy::pedantic, missing_docs, unreachable_pub, unused_qualifications)]
#![allow(clippy::missing_errors_doc)]

extern crate alloc;

use alloc::string::String;

#[allow(clippy::wildcard_imports)]
use hailwire::*;

/// The prelude's is hidden, as it is in many crates.
pub type Result<T> = core::result::Result<T, Failure>;

/// A service.
#[service(prefix = "all.", role = User)]
pub trait Everything {
    /// A call, whose parameters have names that generated code might want.
    async fn call(&self, this: u8, body: &str, cx: Option<&[u8]>, peer: String) -> Result<u8>;

    /// One that blocks.
    #[hailwire(name = "b", role = Admin, run_to_end)]
    fn block(&self, cx: &Context, #[hailwire(body)] all: &str) -> Result<()>;

    /// A stream, with a default.
    async fn stream(
        &self,
        /// The only item.
        #[serde(default)]
        item: u8,
        items: service::ItemSender<u8>,
    ) -> Result<()> {
        Ok(items.send(&item).await?)
    }

    /// An event.
    #[hailwire(event)]
    async fn event(&self);

    /// Its name is one that lints have views on.
    #[deprecated = "use `call`"]
    fn is_old(&self) -> Result<bool>;

    #[cfg(any())]
    fn absent(&self, what: Nowhere) -> Result<Nowhere>;
}

/// A private service of which only the client is used.
#[service]
trait Remote {
    async fn ask(&self, question: &str) -> Result<u8>;
}

/// A client's futures can be spawned.
pub fn ask(peer: Peer) -> impl core::future::Future<Output = bool> + Send {
    let client = RemoteClient::new(peer);
    async move { client.ask("why").await.is_ok() }
}

/// What is written of a method is on its client too.
pub async fn old(client: &EverythingClient) -> bool {
    client.is_old().await.is_ok() //~ use `call`
}
