//! Both ends on one smol thread, with a handler whose state is not `Send`.

use std::cell::Cell;
use std::io;

use hailwire::service::LocalRouter;
use hailwire::{Endpoint, Hail, Method, Side, futures_io};
use smol::net::{TcpListener, TcpStream};

const ADD: Method<u64, u64> = Method::new("add");

fn main() -> io::Result<()> {
    let executor = smol::LocalExecutor::new();
    smol::block_on(executor.run(async {
        let listener = TcpListener::bind("127.0.0.1:0").await?;
        let near = TcpStream::connect(listener.local_addr()?).await?;
        let (far, _) = listener.accept().await?;

        let router = LocalRouter::local(Cell::new(0)).on(ADD, |cx, amount| {
            cx.state().set(cx.state().get() + amount);
            Ok(cx.state().get())
        });
        let endpoint = Endpoint::new(Hail::json()).with_router(router);
        let (_, server) = futures_io::attach(Side::Server, far, endpoint, smol::Timer::after);
        let (peer, client) =
            futures_io::attach(Side::Client, near, Hail::json(), smol::Timer::after);
        let (server, _client) = (executor.spawn(server), executor.spawn(client));

        for amount in 1..=3 {
            println!("total {}", peer.call(ADD, &amount).await?);
        }
        peer.close().await;
        println!("the server's view: {}", server.await);
        Ok(())
    }))
}
