//! A fleet's certificate authority.

use anyhow::{Context, Result};
use rcgen::{
    BasicConstraints, CertificateParams, CertificateSigningRequestParams, DistinguishedName,
    DnType, ExtendedKeyUsagePurpose, IsCa, Issuer, KeyPair, KeyUsagePurpose, PublicKeyData,
};
use ring::digest::{SHA256, digest};
use rustls::pki_types::PrivatePkcs8KeyDer;
use time::{Duration, OffsetDateTime};

use super::identity::{ANY_AGENT_NAME, Identity, Role, WORLD_NAME, agent_name};
use crate::proto::Revocation;

const AUTHORITY_DAYS: i64 = 20 * 365;

/// A certificate that anyone may have by asking lasts this long. No clock is this wrong.
const UNLIMITED_DAYS: i64 = 1000 * 365;

/// These bytes stand before an Ed25519 key's seed in PKCS #8 (RFC 8410).
const ED25519_PKCS8_HEAD: [u8; 16] =
    *b"\x30\x2e\x02\x01\x00\x30\x05\x06\x03\x2b\x65\x70\x04\x22\x04\x20";

/// Certificates start this long ago, for other programs on hosts whose clocks are behind.
const CLOCK_ALLOWANCE: Duration = Duration::days(2);

pub(crate) struct Authority {
    issuer: Issuer<'static, KeyPair>,
    /// The certificate is in PEM.
    pub certificate: String,
    /// A new certificate begins after the reach of these, even if the clock has not moved on.
    pub revocations: Vec<Revocation>,
}

/// What a member needs, each part in PEM.
#[derive(Clone)]
pub(crate) struct Pems {
    pub authority: String,
    pub certificate: String,
    pub key: String,
}

impl Authority {
    pub fn generate() -> Result<Self> {
        Self::new(new_key()?, rand::random())
    }

    /// Every start of a world in one run of a mission gets the same authority, since the agents outlive
    /// it. The number is told only to those who could have had a certificate by asking.
    pub fn of_run(run: u64) -> Result<Self> {
        let seed = digest(&SHA256, format!("gcaa authority {run}").as_bytes());
        let name = u64::from_le_bytes(digest(&SHA256, seed.as_ref()).as_ref()[..8].try_into()?);
        Self::new(seeded_key(seed.as_ref())?, name)
    }

    fn new(key: KeyPair, name: u64) -> Result<Self> {
        let mut params = valid_for(AUTHORITY_DAYS, Vec::new())?;
        // A name of its own lets a peer say "another fleet" where it would say "bad signature".
        params.distinguished_name.push(DnType::CommonName, format!("gcaa fleet {name:016x}"));
        params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        params.key_usages = vec![KeyUsagePurpose::KeyCertSign];
        let certificate = params.self_signed(&key)?.pem();
        Ok(Self { issuer: Issuer::new(params, key), certificate, revocations: Vec::new() })
    }

    pub fn from_pem(certificate: String, key: &str) -> Result<Self> {
        let key = KeyPair::from_pem(key).context("its key is not a private key in PEM")?;
        let issuer =
            Issuer::from_ca_cert_pem(&certificate, key).context("its certificate is not in PEM")?;
        Ok(Self { issuer, certificate, revocations: Vec::new() })
    }

    pub fn key(&self) -> String {
        self.issuer.key().serialize_pem()
    }

    /// Makes a key and its certificate. `hosts` are extra names for clients that verify the address.
    pub fn issue(&self, identity: &Identity, hosts: &[String], days: i64) -> Result<Pems> {
        self.issue_for(new_key()?, identity, hosts, days)
    }

    /// Certifies a world that has no certificate files. Its key is the same at every start in one run of a mission, so
    /// that what it has signed stays good.
    pub fn issue_world_of_run(&self, run: u64) -> Result<Pems> {
        let seed = digest(&SHA256, format!("gcaa world {run}").as_bytes());
        self.issue_for(seeded_key(seed.as_ref())?, &Identity::world(), &[], UNLIMITED_DAYS)
    }

    /// The time up to which a revocation must reach, to cover every certificate that the member has had.
    pub fn last_valid_from(&self, member: &Identity) -> i64 {
        let now = (OffsetDateTime::now_utc() - CLOCK_ALLOWANCE).unix_timestamp();
        let own = self.revocations.iter().filter(|it| member.is_named_by(it));
        own.map(|it| it.valid_from_until.saturating_add(1)).fold(now, i64::max)
    }

    fn issue_for(
        &self,
        key: KeyPair,
        identity: &Identity,
        hosts: &[String],
        days: i64,
    ) -> Result<Pems> {
        let certificate = self.certify(identity, hosts, days, &key)?;
        Ok(Pems { authority: self.certificate.clone(), certificate, key: key.serialize_pem() })
    }

    /// Certifies the key of a request as `identity`, whatever else the request asks for.
    pub fn sign_request(&self, identity: &Identity, request: &str) -> Result<String> {
        let request = CertificateSigningRequestParams::from_pem(request)?;
        self.certify(identity, &[], UNLIMITED_DAYS, &request.public_key)
    }

    fn certify(
        &self,
        identity: &Identity,
        hosts: &[String],
        days: i64,
        key: &impl PublicKeyData,
    ) -> Result<String> {
        use ExtendedKeyUsagePurpose::{ClientAuth, ServerAuth};
        let (names, usages) = match identity.role {
            Role::World => (
                vec![WORLD_NAME.into(), "localhost".into(), "127.0.0.1".into(), "::1".into()],
                vec![ServerAuth, ClientAuth],
            ),
            Role::Agent => (
                vec![agent_name(&identity.name), ANY_AGENT_NAME.into()],
                vec![ServerAuth, ClientAuth],
            ),
            Role::Operator | Role::Viewer => (Vec::new(), vec![ClientAuth]),
        };
        let mut params = valid_for(days, [&names, hosts].concat())?;
        params.distinguished_name.push(DnType::OrganizationalUnitName, identity.role.name());
        params.distinguished_name.push(DnType::CommonName, identity.name.as_str());
        params.not_before = OffsetDateTime::from_unix_timestamp(self.last_valid_from(identity))?;
        params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        params.extended_key_usages = usages;
        params.use_authority_key_identifier_extension = true;
        Ok(params.signed_by(key, &self.issuer)?.pem())
    }
}

/// Returns a new key, and a request to have it certified, both in PEM. The key never leaves the process.
pub(crate) fn key_and_request() -> Result<(String, String)> {
    let key = new_key()?;
    Ok((key.serialize_pem(), CertificateParams::default().serialize_request(&key)?.pem()?))
}

/// rcgen's own default is P-384, with which a handshake takes several times the work.
fn new_key() -> Result<KeyPair> {
    Ok(KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256)?)
}

fn seeded_key(seed: &[u8]) -> Result<KeyPair> {
    let key = PrivatePkcs8KeyDer::from([&ED25519_PKCS8_HEAD, seed].concat());
    Ok(KeyPair::from_pkcs8_der_and_sign_algo(&key, &rcgen::PKCS_ED25519)?)
}

fn valid_for(days: i64, names: Vec<String>) -> Result<CertificateParams> {
    let mut params = CertificateParams::new(names).context("a host name must be ASCII")?;
    let now = OffsetDateTime::now_utc();
    params.not_before = now - CLOCK_ALLOWANCE;
    params.not_after = now + Duration::days(days);
    params.distinguished_name = DistinguishedName::new();
    Ok(params)
}
