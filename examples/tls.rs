//! TLS over loopback, with a certificate made on the spot. Any tokio stream will do.

use std::error::Error;
use std::sync::Arc;

use hailwire::{Endpoint, Hail, Method, Router};
use tokio::net::{TcpListener, TcpStream};
use tokio_rustls::rustls::pki_types::PrivatePkcs8KeyDer;
use tokio_rustls::rustls::{ClientConfig, RootCertStore, ServerConfig, crypto};
use tokio_rustls::{TlsAcceptor, TlsConnector};

const GREET: Method<String, String> = Method::new("greet");

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let made = rcgen::generate_simple_self_signed(["localhost".to_owned()])?;
    let (certificate, key) =
        (made.cert.der(), PrivatePkcs8KeyDer::from(made.signing_key.serialize_der()));
    let mut roots = RootCertStore::empty();
    roots.add(certificate.clone())?;
    #[allow(
        deprecated,
        reason = "ring has no post-quantum key exchange, but builds with a C compiler alone"
    )]
    let provider = Arc::new(crypto::ring::default_provider());
    let for_server = ServerConfig::builder_with_provider(provider.clone())
        .with_safe_default_protocol_versions()?
        .with_no_client_auth()
        .with_single_cert(vec![certificate.clone()], key.into())?;
    let for_client = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()?
        .with_root_certificates(roots)
        .with_no_client_auth();

    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let (near, (far, _)) =
        tokio::try_join!(TcpStream::connect(listener.local_addr()?), listener.accept())?;
    let (near, far) = tokio::try_join!(
        TlsConnector::from(Arc::new(for_client)).connect("localhost".try_into()?, near),
        TlsAcceptor::from(Arc::new(for_server)).accept(far),
    )?;

    let router = Router::new().on(GREET, |_, name| Ok(format!("hello over TLS, {name}")));
    let server = hailwire::tokio::server(far, Endpoint::new(Hail::json()).with_router(router));
    let peer = hailwire::tokio::client(near, Hail::json());
    println!("{}", peer.call(GREET, &"client".into()).await?);
    peer.close().await;
    println!("the server's view: {}", server.closed().await);
    Ok(())
}
