//! Serves the page and the metrics, with or without TLS.

use std::net::SocketAddr;

use anyhow::Result;
use axum::Router;
use axum::serve::{Listener, ListenerExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc;
use tokio_rustls::server::TlsStream;

use crate::net::listener::accept_tls;

pub(super) async fn serve(
    listener: TcpListener,
    router: Router,
    tls: Option<rustls::ServerConfig>,
) -> Result<()> {
    match tls {
        Some(config) => {
            let local = listener.local_addr()?;
            axum::serve(TlsListener { local, connections: accept_tls(listener, config) }, router)
                .await?;
        }
        None => {
            axum::serve(listener.tap_io(|stream| drop(stream.set_nodelay(true))), router).await?
        }
    }
    Ok(())
}

struct TlsListener {
    local: SocketAddr,
    connections: mpsc::Receiver<TlsStream<TcpStream>>,
}

impl Listener for TlsListener {
    type Io = TlsStream<TcpStream>;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (Self::Io, SocketAddr) {
        let Some(stream) = self.connections.recv().await else {
            return std::future::pending().await;
        };
        let remote = stream.get_ref().0.peer_addr().unwrap_or(self.local);
        (stream, remote)
    }

    fn local_addr(&self) -> std::io::Result<SocketAddr> {
        Ok(self.local)
    }
}
