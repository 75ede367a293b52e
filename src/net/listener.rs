//! Listening for TCP, with or without TLS.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::anyhow;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Semaphore, mpsc};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;

use super::log_refusal;

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
const MAX_HANDSHAKES: usize = 256;

/// Says what to do about an address that cannot be listened on. `flag` is the one that sets it.
pub(crate) fn bind_error(error: &io::Error, address: SocketAddr, flag: &str) -> anyhow::Error {
    match error.kind() {
        io::ErrorKind::AddrInUse => {
            anyhow!(
                "{address} is already in use; stop what is using that port, or choose another with {flag} (port 0 takes any free one)"
            )
        }
        _ => anyhow!("cannot listen on {address}: {error}; choose another address with {flag}"),
    }
}

pub(crate) async fn bind(address: SocketAddr, flag: &str) -> anyhow::Result<TcpListener> {
    TcpListener::bind(address).await.map_err(|error| bind_error(&error, address, flag))
}

/// With `may_move`, a port in use gives way to any free one.
pub(crate) async fn bind_or_move(
    address: SocketAddr,
    flag: &str,
    may_move: bool,
) -> anyhow::Result<TcpListener> {
    match TcpListener::bind(address).await {
        Err(error) if may_move && error.kind() == io::ErrorKind::AddrInUse => {
            tracing::warn!(
                "{address} is in use, so this world takes a free port; {flag} chooses one"
            );
            bind(SocketAddr::new(address.ip(), 0), flag).await
        }
        bound => bound.map_err(|error| bind_error(&error, address, flag)),
    }
}

/// The connections whose handshake succeeds. The others are logged with their cause, which is why
/// this is not left to the server.
pub(crate) fn accept_tls(
    listener: TcpListener,
    config: rustls::ServerConfig,
) -> mpsc::Receiver<TlsStream<TcpStream>> {
    let (accepted, connections) = mpsc::channel(16);
    let (acceptor, handshakes) =
        (TlsAcceptor::from(Arc::new(config)), Arc::new(Semaphore::new(MAX_HANDSHAKES)));
    tokio::spawn(async move {
        while let Ok(permit) = Arc::clone(&handshakes).acquire_owned().await {
            let Ok((stream, remote)) = listener.accept().await else {
                // Out of descriptors, most likely. Trying again at once would only spin.
                tokio::time::sleep(Duration::from_millis(100)).await;
                continue;
            };
            stream.set_nodelay(true).ok();
            let (handshake, accepted) = (acceptor.accept(stream), accepted.clone());
            tokio::spawn(async move {
                match tokio::time::timeout(HANDSHAKE_TIMEOUT, handshake).await {
                    Ok(Ok(stream)) => drop(accepted.send(stream).await),
                    // A probe of whether the port is open is not worth a line.
                    Ok(Err(error)) if error.kind() == io::ErrorKind::UnexpectedEof => {}
                    Ok(Err(error)) => log_refusal(format!("a client at {remote}"), error),
                    Err(_) => log_refusal(
                        format!("a client at {remote}"),
                        "its TLS handshake took too long",
                    ),
                }
                drop(permit);
            });
        }
    });
    connections
}
