//! Who a certificate says that its holder is.

use std::fmt::{self, Write};

use ring::digest::{SHA256, digest};
use rustls::pki_types::CertificateDer;

/// The names in certificates are not looked up, so a daemon can move to any address.
pub(crate) const WORLD_NAME: &str = "world.gcaa";
pub(crate) const ANY_AGENT_NAME: &str = "agent.gcaa";

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Role {
    /// Serves the mission
    World,
    /// Bids and steers, as itself
    Agent,
    /// Reads and changes the mission
    Operator,
    /// Only reads
    Viewer,
}

impl Role {
    pub fn name(self) -> &'static str {
        match self {
            Self::World => "world",
            Self::Agent => "agent",
            Self::Operator => "operator",
            Self::Viewer => "viewer",
        }
    }
}

/// The subject's organizational unit is the role, and its common name is the name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Identity {
    pub role: Role,
    /// An agent's name is its id in the scenario.
    pub name: String,
}

impl Identity {
    pub fn new(role: Role, name: &str) -> Self {
        Self { role, name: name.into() }
    }

    pub fn world() -> Self {
        Self::new(Role::World, Role::World.name())
    }

    /// Reads a certificate that TLS has already verified.
    pub fn of(certificate: &CertificateDer) -> Option<Self> {
        let (_, parsed) = x509_parser::parse_x509_certificate(certificate).ok()?;
        let role = parsed.subject().iter_organizational_unit().next()?.as_str().ok()?;
        let name = parsed.subject().iter_common_name().next()?.as_str().ok()?;
        Some(Self::new(clap::ValueEnum::from_str(role, false).ok()?, name))
    }

    /// Returns a name that is safe as a folder, a host, a Compose service or a systemd unit, and that
    /// differs for different identities.
    pub fn slug(&self) -> String {
        let is_plain = |c: &char| c.is_ascii_lowercase() || c.is_ascii_digit() || *c == '-';
        let plain: String = self.name.to_lowercase().chars().filter(is_plain).take(32).collect();
        match self.role {
            Role::World => "world".into(),
            role if plain == self.name && !plain.ends_with('-') => {
                format!("{}-{plain}", role.name())
            }
            role => format!("{}-{plain}-{}", role.name(), &fingerprint(&self.name)[..12]),
        }
    }
}

impl fmt::Display for Identity {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} {:?}", self.role.name(), self.name)
    }
}

/// Peers verify an agent by this name. An id is any text, and a name in TLS is not.
pub(crate) fn agent_name(id: &str) -> String {
    format!("id-{}.{ANY_AGENT_NAME}", fingerprint(id))
}

pub(crate) fn fingerprint(text: &str) -> String {
    hex(&digest(&SHA256, text.as_bytes()).as_ref()[..16])
}

pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes.iter().fold(String::new(), |mut text, byte| {
        write!(text, "{byte:02x}").expect("a string can always grow");
        text
    })
}

pub(crate) fn unhex(text: &str) -> Option<Vec<u8>> {
    let digits = Option::<Vec<_>>::from_iter(text.chars().map(|digit| digit.to_digit(16)))?;
    let (pairs, []) = digits.as_chunks() else { return None };
    Some(pairs.iter().map(|[high, low]| (16 * high + low) as u8).collect())
}
