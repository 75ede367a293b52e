//! Addresses as people type them: names, IPv4 and IPv6.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs, UdpSocket};
use std::str::FromStr;

use anyhow::{Context, Result};

/// A host, with a port unless a default applies.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Address {
    /// An IPv6 address is kept without its brackets.
    pub host: String,
    pub port: Option<u16>,
}

impl FromStr for Address {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let form = || {
            format!(
                "{text:?} is not HOST:PORT, such as 127.0.0.1:7400, [::1]:7400 or base.local:7400"
            )
        };
        let (host, port) = match text.rsplit_once(':') {
            Some((host, port)) if !text.ends_with(']') && text.parse::<Ipv6Addr>().is_err() => {
                (host, Some(port.parse().map_err(|_| form())?))
            }
            _ => (text, None),
        };
        let host = host.strip_prefix('[').and_then(|host| host.strip_suffix(']')).unwrap_or(host);
        let is_name = (1..=253).contains(&host.len())
            && host.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c));
        if is_name || host.parse::<Ipv6Addr>().is_ok() {
            Ok(Self { host: host.into(), port })
        } else {
            Err(form())
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.host.contains(':') {
            write!(formatter, "[{}]", self.host)?
        } else {
            formatter.write_str(&self.host)?
        }
        self.port.map_or(Ok(()), |port| write!(formatter, ":{port}"))
    }
}

impl From<SocketAddr> for Address {
    fn from(address: SocketAddr) -> Self {
        Self { host: address.ip().to_canonical().to_string(), port: Some(address.port()) }
    }
}

impl Address {
    pub fn or_port(self, port: u16) -> Self {
        Self { port: self.port.or(Some(port)), ..self }
    }

    pub async fn resolve(&self) -> Result<Vec<SocketAddr>> {
        let found = tokio::net::lookup_host((self.host.as_str(), self.port.unwrap_or(0))).await;
        Ok(found.with_context(|| format!("cannot resolve {}", self.host))?.collect())
    }
}

/// Reads an address to listen on. A bare port is on loopback.
pub(crate) fn parse_listen(text: &str) -> Result<SocketAddr, String> {
    if let Ok(port) = text.trim_start_matches(':').parse() {
        return Ok(loopback(port));
    }
    let Address { host, port } = text.parse()?;
    let port = port.ok_or_else(|| format!("{text:?} has no port; 0 means any free one"))?;
    let found = (host.as_str(), port)
        .to_socket_addrs()
        .map_err(|error| format!("cannot resolve {host}: {error}"))?;
    found.min_by_key(SocketAddr::is_ipv6).ok_or_else(|| format!("{host} has no address"))
}

pub(crate) const fn loopback(port: u16) -> SocketAddr {
    SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), port)
}

pub(crate) fn is_loopback(ip: IpAddr) -> bool {
    ip.to_canonical().is_loopback()
}

/// Returns where a client on this host reaches a server that listens on `bound`.
pub(crate) fn dialable(bound: SocketAddr) -> SocketAddr {
    if bound.ip().is_unspecified() { loopback(bound.port()) } else { bound }
}

/// Returns the address to show people. A container is given port 0 when its host picks the port.
pub(crate) fn announced(bound: SocketAddr, public: Option<&Address>) -> Address {
    match public {
        Some(Address { host, port }) => {
            Address { host: host.clone(), port: port.filter(|&port| port != 0) }
                .or_port(bound.port())
        }
        None => dialable(bound).into(),
    }
}

/// Returns the wildcard address in the family of `remote`.
pub(crate) fn any_like(remote: SocketAddr) -> IpAddr {
    if remote.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() }
}

/// Returns this host's address on the route to `remote`. Connecting a UDP socket sends nothing.
pub(crate) fn source_towards(remote: SocketAddr) -> std::io::Result<IpAddr> {
    let socket = UdpSocket::bind((any_like(remote), 0))?;
    socket.connect(remote)?;
    Ok(socket.local_addr()?.ip())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_and_both_families_read_back_as_written() {
        for text in ["base.local:7400", "agent-a1", "10.0.0.2:1", "[fd00::2]:7500", "[::1]"] {
            assert_eq!(text.parse::<Address>().unwrap().to_string(), text);
        }
        assert_eq!("fd00::2".parse::<Address>().unwrap().or_port(9).to_string(), "[fd00::2]:9");
        assert_eq!(parse_listen("7400"), Ok(loopback(7400)));
        for text in ["", "host:", "host:70000", "a b:1", "a/b", "[::1:1"] {
            assert!(text.parse::<Address>().is_err(), "{text}");
        }
    }
}
