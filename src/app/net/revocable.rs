//! A TLS connection that breaks when its client's certificate is revoked.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio_rustls::server::TlsStream;
use tonic::transport::server::Connected;

use super::refusal::log_refusal;
use super::trust::{Certified, Revocations};

/// A server's TLS settings, with the clients that it no longer serves.
pub(crate) struct TlsServer {
    pub config: rustls::ServerConfig,
    pub revocations: Revocations,
    /// A revoked client keeps its connection for this long, in which the server must itself refuse it and say why.
    pub grace: Duration,
}

pub(crate) struct Revocable {
    stream: TlsStream<TcpStream>,
    /// It is gone once it has resolved.
    until_revoked: Option<Pin<Box<dyn Future<Output = ()> + Send>>>,
}

impl Revocable {
    pub(super) fn new(
        stream: TlsStream<TcpStream>,
        revocations: &Revocations,
        grace: Duration,
    ) -> Self {
        let chain = stream.get_ref().1.peer_certificates();
        let revoked = revocations.until_revoked(chain.and_then(|it| Certified::read(it.first()?)));
        let until_revoked = Box::pin(async move {
            let revocation = revoked.await;
            if !grace.is_zero() {
                tokio::time::sleep(grace).await;
            }
            let who = format!("{} {:?}", revocation.role, revocation.name);
            log_refusal(who, "its certificate has been revoked, and its connection is ended");
        });
        Self { stream, until_revoked: Some(until_revoked) }
    }

    fn stream(&mut self, context: &mut Context) -> io::Result<Pin<&mut TlsStream<TcpStream>>> {
        self.until_revoked.take_if(|future| future.as_mut().poll(context).is_ready());
        match self.until_revoked {
            Some(_) => Ok(Pin::new(&mut self.stream)),
            None => Err(io::ErrorKind::ConnectionAborted.into()),
        }
    }
}

impl AsyncRead for Revocable {
    fn poll_read(
        self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        self.get_mut().stream(context)?.poll_read(context, buffer)
    }
}

impl AsyncWrite for Revocable {
    fn poll_write(
        self: Pin<&mut Self>,
        context: &mut Context,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.get_mut().stream(context)?.poll_write(context, bytes)
    }

    fn poll_flush(self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        self.get_mut().stream(context)?.poll_flush(context)
    }

    fn poll_shutdown(self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.get_mut().stream).poll_shutdown(context)
    }
}

impl Connected for Revocable {
    type ConnectInfo = <TlsStream<TcpStream> as Connected>::ConnectInfo;

    fn connect_info(&self) -> Self::ConnectInfo {
        self.stream.connect_info()
    }
}
