//! One member's certificate, key and trusted authority, and the TLS settings made from them.

use std::fs::OpenOptions;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};
use gcaa_core::Error;
use rustls::client::WebPkiServerVerifier;
use rustls::client::danger::ServerCertVerifier;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, UnixTime};
use rustls::server::WebPkiClientVerifier;
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::version::TLS13;
use rustls::{ClientConfig, RootCertStore, ServerConfig};

use super::authority::Pems;
use super::identity::Identity;
use super::validity::{self, ClockTolerant};

/// A member's folder holds these files.
pub(crate) const AUTHORITY_FILE: &str = "ca.pem";
pub(crate) const CERTIFICATE_FILE: &str = "cert.pem";
pub(crate) const KEY_FILE: &str = "key.pem";

/// All TLS uses ring, which builds with a C compiler alone, and links statically. rustls
/// deprecates it for having no post-quantum key exchange, which protects secrets that must last for
/// years; a bid is stale in a second.
#[allow(deprecated, reason = "see above")]
pub(super) fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

#[derive(Clone)]
pub(crate) struct Credentials {
    pub identity: Identity,
    pub pems: Pems,
    roots: Arc<RootCertStore>,
    certified: Arc<CertifiedKey>,
    /// A host whose own certificate seems to have expired takes its clock to be wrong.
    pub doubts_clock: bool,
}

impl Credentials {
    /// Reads a folder that `gcaa certs` made.
    pub fn load(folder: &Path) -> Result<Self, Error> {
        let read = |name| read_pem(&folder.join(name));
        let pems = Pems {
            authority: read(AUTHORITY_FILE)?,
            certificate: read(CERTIFICATE_FILE)?,
            key: read(KEY_FILE)?,
        };
        let refuse = |cause: String| Error::new(cause).in_file(folder.display(), None);
        let credentials = Self::new(pems).map_err(|error| refuse(format!("{error:#}")))?;
        // The other side decides, by its own clock, and logs it too.
        if credentials.dates().1 < UnixTime::now() {
            tracing::warn!(
                "by this host's clock the certificate in {} has expired; if that is right, issue another with `gcaa certs`",
                folder.display()
            );
        }
        Ok(credentials)
    }

    /// The folder must be that of `own`.
    pub fn load_as(own: &Identity, folder: &Path) -> Result<Self, Error> {
        let credentials = Self::load(folder)?;
        if credentials.identity != *own {
            let found = credentials.identity;
            let cause = format!("this is the certificate of {found}, and cannot speak as {own}");
            return Err(Error::new(cause).in_file(folder.display(), None));
        }
        Ok(credentials)
    }

    pub fn new(pems: Pems) -> Result<Self> {
        let mut roots = RootCertStore::empty();
        for certificate in CertificateDer::pem_slice_iter(pems.authority.as_bytes()) {
            let unusable = || format!("{AUTHORITY_FILE} is not a certificate in PEM");
            roots.add(certificate.with_context(unusable)?).with_context(unusable)?;
        }
        anyhow::ensure!(!roots.is_empty(), "{AUTHORITY_FILE} holds no certificate");
        let certificate = CertificateDer::from_pem_slice(pems.certificate.as_bytes())
            .with_context(|| format!("{CERTIFICATE_FILE} is not a certificate in PEM"))?;
        let identity = Identity::of(&certificate)
            .with_context(|| format!("{CERTIFICATE_FILE} was not made by `gcaa certs`"))?;
        let key = PrivateKeyDer::from_pem_slice(pems.key.as_bytes())
            .with_context(|| format!("{KEY_FILE} is not a key in PEM"))?;
        let certified = CertifiedKey::from_der(vec![certificate], key, &provider())
            .with_context(|| format!("{KEY_FILE} is not the key of {CERTIFICATE_FILE}"))?;
        Ok(Self {
            identity,
            pems,
            roots: Arc::new(roots),
            certified: Arc::new(certified),
            doubts_clock: false,
        })
    }

    /// Configures a server whose clients must be members of the fleet.
    pub fn mutual_server(&self, protocol: &[u8]) -> Result<ServerConfig> {
        let verifier =
            WebPkiClientVerifier::builder_with_provider(Arc::clone(&self.roots), provider())
                .build()?;
        self.server(self.clock_tolerant(verifier), protocol)
    }

    pub fn server_verifier(&self) -> Result<Arc<dyn ServerCertVerifier>> {
        Ok(self.clock_tolerant(
            WebPkiServerVerifier::builder_with_provider(Arc::clone(&self.roots), provider())
                .build()?,
        ))
    }

    /// Configures a server whose clients are browsers, which show a token and no certificate.
    pub fn browser_server(&self) -> Result<ServerConfig> {
        self.server(WebPkiClientVerifier::no_client_auth(), b"http/1.1")
    }

    pub fn client(&self, protocol: &[u8]) -> Result<ClientConfig> {
        let mut config = ClientConfig::builder_with_provider(provider())
            .with_protocol_versions(&[&TLS13])?
            .dangerous()
            .with_custom_certificate_verifier(self.server_verifier()?)
            .with_client_cert_resolver(Arc::new(SingleCertAndKey::from(Arc::clone(
                &self.certified,
            ))));
        config.alpn_protocols = vec![protocol.into()];
        Ok(config)
    }

    fn dates(&self) -> (UnixTime, UnixTime) {
        validity::dates(&self.certified.cert[0]).expect("its identity was read from it")
    }

    fn clock_tolerant<V: ?Sized>(&self, inner: Arc<V>) -> Arc<ClockTolerant<V>> {
        Arc::new(ClockTolerant { inner, own: self.dates(), doubts_clock: self.doubts_clock })
    }

    fn server(
        &self,
        verifier: Arc<dyn rustls::server::danger::ClientCertVerifier>,
        protocol: &[u8],
    ) -> Result<ServerConfig> {
        let mut config = ServerConfig::builder_with_provider(provider())
            .with_protocol_versions(&[&TLS13])?
            .with_client_cert_verifier(verifier)
            .with_cert_resolver(Arc::new(SingleCertAndKey::from(Arc::clone(&self.certified))));
        config.alpn_protocols = vec![protocol.into()];
        // A resumed session would skip the check that the certificate has not since expired.
        config.send_tls13_tickets = 0;
        Ok(config)
    }
}

/// A file that these options create is for its owner alone.
pub(crate) fn secret_file() -> OpenOptions {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options
}

pub(crate) fn read_pem(path: &Path) -> Result<String, Error> {
    std::fs::read_to_string(path).map_err(|error| {
        Error::new(format!("cannot read it: {error}; `gcaa certs` makes these files"))
            .in_file(path.display(), None)
    })
}
