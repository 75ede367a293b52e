//! Serves the page and the metrics, with or without TLS.

use std::net::SocketAddr;

use anyhow::Result;
use axum::Router;
use axum::serve::Listener;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpListener;
use tokio::sync::mpsc;

use crate::net::listener::{accept, accept_tls};
use crate::net::revocable::TlsServer;

pub(super) async fn serve(
    listener: TcpListener,
    router: Router,
    tls: Option<TlsServer>,
) -> Result<()> {
    let local = listener.local_addr()?;
    match tls {
        Some(config) => {
            axum::serve(Accepted { local, connections: accept_tls(listener, config) }, router)
                .await?
        }
        None => axum::serve(Accepted { local, connections: accept(listener) }, router).await?,
    }
    Ok(())
}

struct Accepted<Stream> {
    local: SocketAddr,
    connections: mpsc::Receiver<Stream>,
}

impl<Stream: AsyncRead + AsyncWrite + Unpin + Send + 'static> Listener for Accepted<Stream> {
    type Io = Stream;
    type Addr = SocketAddr;

    /// No handler asks for the client's address.
    async fn accept(&mut self) -> (Stream, SocketAddr) {
        let Some(stream) = self.connections.recv().await else {
            return std::future::pending().await;
        };
        (stream, self.local)
    }

    fn local_addr(&self) -> std::io::Result<SocketAddr> {
        Ok(self.local)
    }
}
