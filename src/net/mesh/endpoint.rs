//! The UDP socket, and QUIC's settings.

use std::any::Any;
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use quinn::congestion::{Controller, ControllerFactory};
use quinn::crypto::rustls::{QuicClientConfig, QuicServerConfig};
use quinn::{
    AckFrequencyConfig, ClientConfig, Endpoint, EndpointConfig, ServerConfig, TokioRuntime,
    TransportConfig,
};
use socket2::{Domain, Socket, Type};

use crate::net::address::is_loopback;
use crate::net::listener::bind_error;
use crate::net::tls::Credentials;

/// The ALPN name. A change that an older agent would misread needs a new one.
pub(crate) const PROTOCOL: &[u8] = b"gcaa/1";

/// A connection that has heard nothing for this long is dialled afresh. Probes come more often.
const IDLE_TIMEOUT: Duration = Duration::from_secs(30);

/// Sets a handshake's first retries until a round trip has been measured. QUIC's own guess of 333 ms
/// would lose a second to one lost packet.
pub(super) const FIRST_ROUND_TRIP: Duration = Duration::from_millis(50);

/// Bytes that the stream may have in flight to one peer, and datagrams that may wait to be sent or read.
const STREAM_WINDOW_BYTES: u64 = 32 << 10;
const DATAGRAM_BUFFER_BYTES: usize = 256 << 10;

/// A whole fleet shakes hands at once, which overflows the usual buffer.
const RECEIVE_BUFFER_BYTES: usize = 2 << 20;

pub(crate) fn bind(address: SocketAddr) -> Result<Endpoint> {
    open(address).map_err(|error| bind_error(&error, address, "--peer-listen"))
}

/// An endpoint on any free port. If the world is reached from an address beyond loopback, it
/// listens on all of them, so that it survives a change of address.
pub(crate) fn local_endpoint(own: IpAddr) -> Result<Endpoint> {
    if is_loopback(own) {
        return bind((own, 0).into());
    }
    bind((Ipv6Addr::UNSPECIFIED, 0).into()).or_else(|_| bind((Ipv4Addr::UNSPECIFIED, 0).into()))
}

fn open(address: SocketAddr) -> io::Result<Endpoint> {
    let socket = Socket::new(Domain::for_address(address), Type::DGRAM, None)?;
    if address.is_ipv6() {
        socket.set_only_v6(false)?;
    }
    // The system may grant less, and the mesh still works then.
    socket.set_recv_buffer_size(RECEIVE_BUFFER_BYTES).ok();
    socket.bind(&address.into())?;
    Endpoint::new(EndpointConfig::default(), None, socket.into(), Arc::new(TokioRuntime))
}

pub(crate) fn server_config(credentials: &Credentials) -> Result<ServerConfig> {
    let crypto = QuicServerConfig::try_from(credentials.mutual_server(PROTOCOL)?)?;
    let mut config = ServerConfig::with_crypto(Arc::new(crypto));
    config.transport_config(transport(FIRST_ROUND_TRIP)).max_incoming(1024);
    Ok(config)
}

pub(crate) fn client_config(credentials: &Credentials, protocol: &[u8]) -> Result<ClientConfig> {
    let mut config =
        ClientConfig::new(Arc::new(QuicClientConfig::try_from(credentials.client(protocol)?)?));
    config.transport_config(transport(FIRST_ROUND_TRIP));
    Ok(config)
}

pub(super) fn transport(round_trip: Duration) -> Arc<TransportConfig> {
    // An agent that has won says no more, so its acknowledgements are packets of their own.
    let mut acknowledgements = AckFrequencyConfig::default();
    acknowledgements.ack_eliciting_threshold(4u8.into());
    let mut config = TransportConfig::default();
    config
        .ack_frequency_config(Some(acknowledgements))
        .max_idle_timeout(IDLE_TIMEOUT.try_into().ok())
        .initial_rtt(round_trip)
        .congestion_controller_factory(Arc::new(Unthrottled))
        .max_concurrent_bidi_streams(1u8.into())
        .max_concurrent_uni_streams(0u8.into())
        .datagram_receive_buffer_size(Some(DATAGRAM_BUFFER_BYTES))
        .datagram_send_buffer_size(DATAGRAM_BUFFER_BYTES)
        .send_window(STREAM_WINDOW_BYTES)
        .mtu_discovery_config(None);
    Arc::new(config)
}

/// A radio loses packets when it is not congested, and QUIC's own controllers would then hold new
/// bids back until old ones were accounted for. The stream has its window, and the agent's links
/// back off by themselves.
#[derive(Clone)]
struct Unthrottled;

impl ControllerFactory for Unthrottled {
    fn build(self: Arc<Self>, _: Instant, _: u16) -> Box<dyn Controller> {
        Box::new(Self)
    }
}

impl Controller for Unthrottled {
    fn on_congestion_event(&mut self, _: Instant, _: Instant, _: bool, _: u64) {}

    fn on_mtu_update(&mut self, _: u16) {}

    fn window(&self) -> u64 {
        STREAM_WINDOW_BYTES + DATAGRAM_BUFFER_BYTES as u64
    }

    fn initial_window(&self) -> u64 {
        self.window()
    }

    fn clone_box(&self) -> Box<dyn Controller> {
        Box::new(Self)
    }

    fn into_any(self: Box<Self>) -> Box<dyn Any> {
        self
    }
}
