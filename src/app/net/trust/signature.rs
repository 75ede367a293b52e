//! Making and checking signatures with the keys of the fleet's certificates.

use std::fmt;

use ring::digest::{SHA256, digest};
use rustls::SignatureScheme;
use rustls::sign::SigningKey;

use crate::net::identity::Identity;
use crate::net::tls::provider;

/// `gcaa certs` makes keys for the first. The rest are for authorities that were made by other means.
const SCHEMES: [SignatureScheme; 4] = [
    SignatureScheme::ECDSA_NISTP256_SHA256,
    SignatureScheme::ED25519,
    SignatureScheme::ECDSA_NISTP384_SHA384,
    SignatureScheme::RSA_PSS_SHA256,
];

/// What a certificate says. Reading one does not verify it.
#[derive(Clone, Debug)]
pub(crate) struct Certified {
    pub identity: Identity,
    /// Its validity begins this many seconds after 1970.
    pub valid_from: i64,
    pub(super) public_key: Vec<u8>,
}

impl Certified {
    pub fn read(certificate: &[u8]) -> Option<Self> {
        let (_, parsed) = x509_parser::parse_x509_certificate(certificate).ok()?;
        Some(Self {
            identity: Identity::of(&certificate.into())?,
            valid_from: parsed.validity().not_before.timestamp(),
            public_key: public_key(certificate)?,
        })
    }

    /// A signature names its signer by this.
    pub(super) fn signer(&self) -> u64 {
        short_hash(&self.public_key)
    }
}

pub(super) fn public_key(certificate: &[u8]) -> Option<Vec<u8>> {
    let (_, parsed) = x509_parser::parse_x509_certificate(certificate).ok()?;
    Some(parsed.public_key().subject_public_key.data.to_vec())
}

pub(super) fn short_hash(bytes: &[u8]) -> u64 {
    let hash = digest(&SHA256, bytes);
    u64::from_be_bytes(*hash.as_ref().first_chunk().expect("SHA-256 has 32 bytes"))
}

/// The kinds of message that are signed for one run of a mission.
#[derive(Clone, Copy)]
pub(super) enum Signed {
    Fact,
    Report,
    Notice,
}

impl fmt::Display for Signed {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Fact => "fact",
            Self::Report => "report",
            Self::Notice => "notice",
        })
    }
}

impl Signed {
    /// What the signature covers. It fits no other kind of message, no other mission, and no TLS handshake.
    pub fn text(self, mission: u64, message: &[u8]) -> Vec<u8> {
        [format!("gcaa/1 {self}\0").as_bytes(), &mission.to_be_bytes(), message].concat()
    }
}

/// A key that cannot sign gives an empty signature, which no one accepts.
pub(super) fn sign(key: &dyn SigningKey, text: &[u8]) -> Vec<u8> {
    key.choose_scheme(&SCHEMES).and_then(|signer| signer.sign(text).ok()).unwrap_or_default()
}

pub(super) fn verify(public_key: &[u8], text: &[u8], signature: &[u8]) -> bool {
    let known = provider().signature_verification_algorithms.mapping;
    let algorithm = |scheme| known.iter().find(|(it, _)| it == scheme)?.1.first();
    // An algorithm for another kind of key fails at once.
    let mut algorithms = SCHEMES.iter().filter_map(algorithm);
    algorithms.any(|it| it.verify_signature(public_key, text, signature).is_ok())
}
