//! Listening for TCP, with or without TLS.

use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::anyhow;
use socket2::{Domain, Socket, Type};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Semaphore, mpsc};
use tokio_rustls::TlsAcceptor;

use super::log_refusal;
use super::revocable::{Revocable, TlsServer};

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
const MAX_HANDSHAKES: usize = 256;
const BACKLOG: i32 = 1024;
const ACCEPT_RETRY: Duration = Duration::from_millis(100);
const WARNING_INTERVAL: Duration = Duration::from_secs(60);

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

pub(crate) fn bind(address: SocketAddr, flag: &str) -> anyhow::Result<TcpListener> {
    open(address).map_err(|error| bind_error(&error, address, flag))
}

/// With `may_move`, a port in use gives way to any free one.
pub(crate) fn bind_or_move(
    address: SocketAddr,
    flag: &str,
    may_move: bool,
) -> anyhow::Result<TcpListener> {
    match open(address) {
        Err(error) if may_move && error.kind() == io::ErrorKind::AddrInUse => {
            tracing::warn!(
                "{address} is in use, so this world takes a free port; {flag} chooses one"
            );
            bind(SocketAddr::new(address.ip(), 0), flag)
        }
        bound => bound.map_err(|error| bind_error(&error, address, flag)),
    }
}

/// Returns a socket and the address to bind it to. `[::]` is every address, even on a host that has only IPv4.
pub(crate) fn socket_for(address: SocketAddr, kind: Type) -> io::Result<(Socket, SocketAddr)> {
    match Socket::new(Domain::for_address(address), kind, None) {
        Err(_) if address.ip() == Ipv6Addr::UNSPECIFIED => {
            socket_for((Ipv4Addr::UNSPECIFIED, address.port()).into(), kind)
        }
        // Windows, and Linux under bindv6only, would leave IPv4 out.
        Ok(socket) if address.is_ipv6() => socket.set_only_v6(false).map(|()| (socket, address)),
        made => made.map(|socket| (socket, address)),
    }
}

fn open(address: SocketAddr) -> io::Result<TcpListener> {
    let (socket, address) = socket_for(address, Type::STREAM)?;
    // On Windows this would let another program take the port.
    socket.set_reuse_address(cfg!(unix))?;
    socket.set_nonblocking(true)?;
    socket.bind(&address.into())?;
    socket.listen(BACKLOG)?;
    TcpListener::from_std(socket.into())
}

/// A server left to accept for itself would spin, in silence, when it is out of descriptors.
pub(crate) fn accept(listener: TcpListener) -> mpsc::Receiver<TcpStream> {
    let (accepted, connections) = mpsc::channel(1);
    tokio::spawn(async move {
        let mut warned_at = None::<Instant>;
        while let Ok(slot) = accepted.reserve().await {
            match listener.accept().await {
                Ok((stream, _)) => {
                    stream.set_nodelay(true).ok();
                    slot.send(stream);
                }
                Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
                Err(error) => {
                    if warned_at.is_none_or(|time| time.elapsed() > WARNING_INTERVAL) {
                        tracing::warn!(
                            "cannot accept connections: {error}; if too many files are open, raise the limit (`ulimit -n`, or LimitNOFILE)"
                        );
                        warned_at = Some(Instant::now());
                    }
                    tokio::time::sleep(ACCEPT_RETRY).await;
                }
            }
        }
    });
    connections
}

/// Yields the connections whose handshake succeeds. The others are logged with their cause, which is
/// why this is not left to the server.
pub(crate) fn accept_tls(
    listener: TcpListener,
    TlsServer { config, revocations, grace }: TlsServer,
) -> mpsc::Receiver<Revocable> {
    let mut streams = accept(listener);
    let (accepted, connections) = mpsc::channel(16);
    let acceptor = TlsAcceptor::from(Arc::new(config));
    let handshakes = Arc::new(Semaphore::new(MAX_HANDSHAKES));
    tokio::spawn(async move {
        while let Ok(permit) = Arc::clone(&handshakes).acquire_owned().await {
            let Some(stream) = streams.recv().await else { return };
            let Ok(remote) = stream.peer_addr() else { continue };
            let handshake = acceptor.accept(stream);
            let (accepted, revocations) = (accepted.clone(), revocations.clone());
            tokio::spawn(async move {
                match tokio::time::timeout(HANDSHAKE_TIMEOUT, handshake).await {
                    Ok(Ok(stream)) => {
                        drop(accepted.send(Revocable::new(stream, &revocations, grace)).await)
                    }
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
