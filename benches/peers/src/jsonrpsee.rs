//! jsonrpsee over a loopback WebSocket.

use std::net::{Ipv4Addr, TcpListener};
use std::sync::Arc;

use harness::{Echo, Outcome, Plan};
use jsonrpsee::client_transport::ws::WsTransportClientBuilder;
use jsonrpsee::core::RpcResult;
use jsonrpsee::core::client::{ClientBuilder, ClientT};
use jsonrpsee::core::middleware::RpcServiceBuilder;
use jsonrpsee::core::traits::ToRpcParams;
use jsonrpsee::server::{RpcModule, Server, ServerConfig};
use serde_json::value::{RawValue, to_raw_value};

/// The struct itself as the parameters, as hailwire sends it, with no array around it.
struct Params<'a>(&'a Echo);

impl ToRpcParams for Params<'_> {
    fn to_rpc_params(self) -> serde_json::Result<Option<Box<RawValue>>> {
        to_raw_value(self.0).map(Some)
    }
}

pub fn echo(plan: &Plan) -> Outcome {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
    listener.set_nonblocking(true).unwrap();
    let url = format!("ws://{}", listener.local_addr().unwrap());
    harness::serve(async {
        let mut module = RpcModule::new(());
        module
            .register_method("echo", |params, _, _| -> RpcResult<Echo> { params.parse() })
            .unwrap();
        let builder = Server::builder().set_config(ServerConfig::builder().ws_only().build());
        builder.build_from_tcp(listener).unwrap().start(module).stopped().await;
    });

    let runtime = harness::runtime();
    let client = Arc::new(runtime.block_on(async {
        let transport = WsTransportClientBuilder::default().build(url.parse().unwrap());
        let (sender, receiver) = transport.await.unwrap();
        // The default middleware is a logger.
        let builder = ClientBuilder::default().set_rpc_middleware(RpcServiceBuilder::new());
        builder.build_with_tokio(sender, receiver)
    }));
    plan.measure_tasks(&runtime, plan.size, |mut lap| {
        let client = client.clone();
        async move {
            let mut echo = Echo::sample();
            while lap.start() {
                echo = client.request("echo", Params(&echo)).await.unwrap();
                lap.finish();
            }
            echo.check();
            lap
        }
    })
}
