//! The UDP socket, and QUIC's settings.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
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

/// A connection that has heard nothing for this long is dialled afresh. Left to itself, QUIC would
/// go on doubling its retry timer, and be slow to notice that a partition has healed.
const IDLE_TIMEOUT: Duration = Duration::from_secs(4);

/// Sets the first retries. QUIC's own guess of 333 ms would lose a second to one lost packet.
const INITIAL_ROUND_TRIP: Duration = Duration::from_millis(50);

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
    config.transport_config(transport()?).max_incoming(1024);
    Ok(config)
}

pub(crate) fn client_config(credentials: &Credentials, protocol: &[u8]) -> Result<ClientConfig> {
    let mut config =
        ClientConfig::new(Arc::new(QuicClientConfig::try_from(credentials.client(protocol)?)?));
    config.transport_config(transport()?);
    Ok(config)
}

fn transport() -> Result<Arc<TransportConfig>> {
    // An agent that has won says no more, so its acknowledgements are packets of their own.
    let mut acknowledgements = AckFrequencyConfig::default();
    acknowledgements.ack_eliciting_threshold(4u8.into());
    let mut config = TransportConfig::default();
    config
        .ack_frequency_config(Some(acknowledgements))
        .max_idle_timeout(Some(IDLE_TIMEOUT.try_into()?))
        .initial_rtt(INITIAL_ROUND_TRIP)
        .max_concurrent_bidi_streams(1u8.into())
        .max_concurrent_uni_streams(0u8.into())
        .datagram_receive_buffer_size(None)
        // Bids go stale, so there is no use in buffering many.
        .send_window(256 << 10)
        .mtu_discovery_config(None);
    Ok(Arc::new(config))
}
