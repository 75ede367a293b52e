//! The UDP socket, and QUIC's settings.

use std::io;
use std::net::{IpAddr, Ipv6Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use quinn::crypto::rustls::{QuicClientConfig, QuicServerConfig};
use quinn::{
    AckFrequencyConfig, ClientConfig, Endpoint, EndpointConfig, ServerConfig, TokioRuntime,
    TransportConfig,
};
use quinn_proto::RandomConnectionIdGenerator;
use ring::hmac;
use socket2::Type;

use super::congestion::{LEAST_WINDOW, RadioController};
use crate::net::address::is_loopback;
use crate::net::listener::{bind_error, socket_for};
use crate::net::tls::Credentials;

/// This is the ALPN name. A change that an older agent would misread needs a new one.
pub(crate) const PROTOCOL: &[u8] = b"gcaa/1";

/// A connection that has heard nothing for this long is dialled afresh. One that is only quiet, as between
/// rare auctions or in a pause, is kept open.
const IDLE_TIMEOUT: Duration = Duration::from_secs(30);
const KEEP_ALIVE: Duration = Duration::from_secs(20);

/// In the field a peer is found again by beacons on its old connection, which cost far less than dialling.
const FIELD_IDLE_TIMEOUT: Duration = Duration::from_secs(1800);

/// This times a handshake's first retries until a round trip has been measured. QUIC's own guess of 333 ms
/// would lose a second to one lost packet.
pub(super) const FIRST_ROUND_TRIP: Duration = Duration::from_millis(50);

/// When this much is waiting to be sent or read, the oldest datagram is dropped, and its sender repeats it.
const DATAGRAM_BUFFER_BYTES: usize = 256 << 10;

/// A whole fleet shakes hands at once, which overflows the usual buffer.
const RECEIVE_BUFFER_BYTES: usize = 2 << 20;

/// The key is the same at each start of an agent, which can so tell a peer at once that their old
/// connection is gone.
#[derive(Clone)]
pub(crate) struct ResetKey(hmac::Key);

impl ResetKey {
    pub fn new(id: &str, credentials: Option<&Credentials>) -> Self {
        let secret = credentials.map_or(id, |own| &own.pems.key);
        Self(hmac::Key::new(hmac::HMAC_SHA256, format!("gcaa reset {secret}").as_bytes()))
    }
}

pub(crate) fn bind(address: SocketAddr, key: &ResetKey) -> Result<Endpoint> {
    open(address, key).map_err(|error| bind_error(&error, address, "--peer-listen"))
}

/// Binds any free port. If the world is reached from an address beyond loopback, the endpoint
/// listens on all of them, so that it survives a change of address.
pub(crate) fn local_endpoint(own: IpAddr, key: &ResetKey) -> Result<Endpoint> {
    if is_loopback(own) {
        return bind((own, 0).into(), key);
    }
    bind((Ipv6Addr::UNSPECIFIED, 0).into(), key)
}

fn open(address: SocketAddr, ResetKey(key): &ResetKey) -> io::Result<Endpoint> {
    let (socket, address) = socket_for(address, Type::DGRAM)?;
    // The system may grant less, and the mesh still works then.
    socket.set_recv_buffer_size(RECEIVE_BUFFER_BYTES).ok();
    socket.bind(&address.into())?;
    let mut config = EndpointConfig::new(Arc::new(key.clone()));
    // The usual ids are known only to the process that made them, and others get no reset.
    config.cid_generator(|| Box::new(RandomConnectionIdGenerator::new(8)));
    Endpoint::new(config, None, socket.into(), Arc::new(TokioRuntime))
}

pub(crate) fn server_config(credentials: &Credentials) -> Result<ServerConfig> {
    let crypto = QuicServerConfig::try_from(credentials.mutual_server(PROTOCOL)?)?;
    let mut config = ServerConfig::with_crypto(Arc::new(crypto));
    config.transport_config(transport(FIRST_ROUND_TRIP, false)).max_incoming(1024);
    Ok(config)
}

pub(crate) fn client_config(credentials: &Credentials, protocol: &[u8]) -> Result<ClientConfig> {
    let mut config =
        ClientConfig::new(Arc::new(QuicClientConfig::try_from(credentials.client(protocol)?)?));
    config.transport_config(transport(FIRST_ROUND_TRIP, false));
    Ok(config)
}

pub(super) fn transport(round_trip: Duration, is_in_field: bool) -> Arc<TransportConfig> {
    // An agent that has won says no more, so its acknowledgements are packets of their own.
    let mut acknowledgements = AckFrequencyConfig::default();
    acknowledgements.ack_eliciting_threshold(4u8.into());
    let mut config = TransportConfig::default();
    config
        .ack_frequency_config(Some(acknowledgements))
        .max_idle_timeout(
            if is_in_field { FIELD_IDLE_TIMEOUT } else { IDLE_TIMEOUT }.try_into().ok(),
        )
        .keep_alive_interval((!is_in_field).then_some(KEEP_ALIVE))
        .initial_rtt(round_trip)
        .congestion_controller_factory(Arc::new(RadioController::default()))
        .max_concurrent_bidi_streams(1u8.into())
        .max_concurrent_uni_streams(0u8.into())
        .datagram_receive_buffer_size(Some(DATAGRAM_BUFFER_BYTES))
        .datagram_send_buffer_size(DATAGRAM_BUFFER_BYTES)
        .send_window(LEAST_WINDOW)
        .mtu_discovery_config(None);
    Arc::new(config)
}
