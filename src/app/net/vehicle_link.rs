//! Bytes to and from an autopilot, over UDP, TCP or a serial port. A link that fails is opened again.

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpStream, UdpSocket};
use tokio::sync::mpsc;
use tokio_serial::SerialPortBuilderExt;
use tokio_util::task::AbortOnDropHandle;

use super::address::{Address, any_like, source_towards};
use super::vehicle_url::VehicleUrl;

const REOPEN_DELAY: Duration = Duration::from_millis(500);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);

/// The send queue is short, since a setpoint that has waited is worse than none.
const SEND_QUEUE: usize = 32;
const RECEIVE_QUEUE: usize = 64;
const MAX_DATAGRAM_BYTES: usize = 1 << 16;

/// A datagram comes with the address at the other end.
pub(crate) type Chunk = (Vec<u8>, Option<SocketAddr>);

pub(crate) struct VehicleLink {
    pub received: mpsc::Receiver<Chunk>,
    to_send: mpsc::Sender<Chunk>,
    _running: AbortOnDropHandle<()>,
}

struct LinkTask {
    received: mpsc::Sender<Chunk>,
    to_send: mpsc::Receiver<Chunk>,
}

impl VehicleLink {
    /// Only a port that cannot be listened on is an error. The rest may come right as the vehicle starts.
    pub async fn open(url: &VehicleUrl) -> Result<Self> {
        let socket = match url {
            VehicleUrl::UdpIn(address) => {
                let bound = UdpSocket::bind(resolve(address).await?).await;
                Some(bound.with_context(|| {
                    format!(
                        "cannot listen for an autopilot at {url}; choose another with --vehicle"
                    )
                })?)
            }
            _ => None,
        };
        let (arrivals, received) = mpsc::channel(RECEIVE_QUEUE);
        let (to_send, departures) = mpsc::channel(SEND_QUEUE);
        let task = LinkTask { received: arrivals, to_send: departures };
        Ok(Self {
            received,
            to_send,
            _running: AbortOnDropHandle::new(tokio::spawn(task.run(url.clone(), socket))),
        })
    }

    /// `to` matters only to a link that listens.
    pub fn send(&self, bytes: Vec<u8>, to: Option<SocketAddr>) {
        self.to_send.try_send((bytes, to)).ok();
    }
}

impl LinkTask {
    async fn run(mut self, url: VehicleUrl, listening: Option<UdpSocket>) {
        let mut last_cause = String::new();
        loop {
            let Err(error) = self.carry(&url, listening.as_ref()).await else { return };
            let cause = format!("{error:#}");
            if std::mem::replace(&mut last_cause, cause) != last_cause {
                tracing::warn!("cannot reach the autopilot at {url}: {last_cause}; still trying");
            }
            tokio::time::sleep(REOPEN_DELAY).await;
        }
    }

    async fn carry(&mut self, url: &VehicleUrl, listening: Option<&UdpSocket>) -> Result<()> {
        match url {
            VehicleUrl::UdpIn(_) => {
                self.carry_datagrams(listening.expect("it was bound"), None).await
            }
            VehicleUrl::UdpOut(address) => {
                let remote = resolve(address).await?;
                let own = source_towards(remote).unwrap_or(any_like(remote));
                let socket = UdpSocket::bind((own, 0)).await?;
                self.carry_datagrams(&socket, Some(remote)).await
            }
            VehicleUrl::Tcp(address) => {
                let connecting = TcpStream::connect(resolve(address).await?);
                let stream = tokio::time::timeout(CONNECT_TIMEOUT, connecting)
                    .await
                    .context("no answer")??;
                stream.set_nodelay(true)?;
                self.carry_stream(stream).await
            }
            VehicleUrl::Serial { device, baud } => {
                self.carry_stream(tokio_serial::new(device, *baud).open_native_async()?).await
            }
        }
    }

    async fn carry_datagrams(
        &mut self,
        socket: &UdpSocket,
        remote: Option<SocketAddr>,
    ) -> Result<()> {
        let mut buffer = vec![0; MAX_DATAGRAM_BYTES];
        loop {
            tokio::select! {
                Some((bytes, to)) = self.to_send.recv() => if let Some(to) = remote.or(to) {
                    // Nobody listening is an error on some systems, and the heartbeats will show it.
                    socket.send_to(&bytes, to).await.ok();
                },
                received = socket.recv_from(&mut buffer) => match received {
                    Ok((length, from)) => self.received.send((buffer[..length].into(), Some(from))).await?,
                    Err(error) if error.kind() == std::io::ErrorKind::ConnectionReset => {}
                    Err(error) => return Err(error.into()),
                },
            }
        }
    }

    async fn carry_stream(&mut self, stream: impl AsyncRead + AsyncWrite) -> Result<()> {
        // What was queued while the link was closed is out of date.
        while self.to_send.try_recv().is_ok() {}
        let (mut reader, mut writer) = tokio::io::split(stream);
        let writing = async {
            while let Some((bytes, _)) = self.to_send.recv().await {
                writer.write_all(&bytes).await?;
            }
            Ok(())
        };
        let reading = async {
            let mut buffer = [0; 4096];
            loop {
                match reader.read(&mut buffer).await? {
                    0 => bail!("it closed the connection"),
                    length => self.received.send((buffer[..length].into(), None)).await?,
                }
            }
        };
        tokio::select! {
            ended = writing => ended,
            ended = reading => ended,
        }
    }
}

async fn resolve(address: &Address) -> Result<SocketAddr> {
    let found = address.resolve().await?.into_iter();
    found.min_by_key(SocketAddr::is_ipv6).with_context(|| format!("{address} has no address"))
}
