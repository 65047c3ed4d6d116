//! One listener serves a sqry client that says hello, and a shim that switches to LSP.
//!
//!     cargo run --example sqry_shim --features sqry

use std::error::Error;

use hailwire::dialect::lsp::Lsp;
use hailwire::dialect::sqry::{
    LOAD, LoadParams, LoadResult, ResponseEnvelope, ResponseMeta, ShimProtocol, Sqry,
    WorkspaceState,
};
use hailwire::{Endpoint, Listener, Method, Router, blocking};
use serde::{Deserialize, Serialize};
use serde_json::json;

#[derive(Serialize, Deserialize)]
struct Query {
    query: String,
}

#[derive(Serialize, Deserialize)]
struct Symbol {
    name: String,
}

const SYMBOLS: Method<Query, Vec<Symbol>> = Method::new("workspace/symbol");

fn daemon() -> Endpoint {
    let lsp = Lsp::new().with_initialize_result(&json!({
        "capabilities": { "workspaceSymbolProvider": true },
    }));
    let router = Router::new()
        .on(LOAD, |_, params| {
            let meta = ResponseMeta::fresh("33.0.1", Some(WorkspaceState::Loaded));
            let result = LoadResult::new(params.index_root, WorkspaceState::Loaded, 0);
            Ok(ResponseEnvelope::new(meta, result))
        })
        .on(SYMBOLS, |_, Query { query }| {
            let names = ["main", "parse_args", "parse_frame"].into_iter();
            let found = names.filter(|name| name.contains(&query));
            Ok(found.map(|name| Symbol { name: name.into() }).collect())
        });
    Endpoint::new(Sqry::new().with_inner(ShimProtocol::Lsp, lsp)).with_router(router)
}

fn main() -> Result<(), Box<dyn Error>> {
    let listener = Listener::bind("tcp:127.0.0.1:0")?;
    let address = listener.address()?;
    std::thread::spawn(|| blocking::serve(listener, daemon()));

    let client = blocking::connect(address.clone(), Sqry::new())?;
    let loaded = client.call(LOAD, &LoadParams::new("/srv/demo"))?.result;
    println!("client: {} is {:?}", loaded.root, loaded.state);

    // The registration has a length prefix. All that follows it is LSP, from `initialize` on.
    let shim = Sqry::new()
        .with_shim(ShimProtocol::Lsp, std::process::id())
        .with_inner(ShimProtocol::Lsp, Lsp::new());
    let shim = blocking::connect(address, shim)?;
    println!("shim: the language server offers {}", shim.opened()?.capabilities.join(", "));
    for symbol in shim.call(SYMBOLS, &Query { query: "parse".into() })? {
        println!("shim: found {}", symbol.name);
    }
    println!("shim: after `shutdown` and `exit`, {}", shim.close());
    Ok(())
}
