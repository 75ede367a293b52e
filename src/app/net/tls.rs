//! One member's certificate, key and trusted authority, and the TLS settings made from them.

use std::fs::OpenOptions;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use gcaa_core::Error;
use rustls::client::WebPkiServerVerifier;
use rustls::client::danger::ServerCertVerifier;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, UnixTime};
use rustls::server::WebPkiClientVerifier;
use rustls::server::danger::ClientCertVerifier;
use rustls::sign::{CertifiedKey, SigningKey, SingleCertAndKey};
use rustls::version::TLS13;
use rustls::{ClientConfig, RootCertStore, ServerConfig};

use super::authority::Pems;
use super::identity::Identity;
use super::revocable::TlsServer;
use super::trust::{Certified, REVOCATIONS_FILE, Revocations};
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
    pub certified: Certified,
    pub pems: Pems,
    pub revocations: Revocations,
    roots: Arc<RootCertStore>,
    pair: Arc<CertifiedKey>,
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
        credentials.revocations.add_file(&folder.join(REVOCATIONS_FILE))?;
        // The other side decides, by its own clock, and logs it too.
        if credentials.dates().1 < UnixTime::now() {
            tracing::warn!(
                "by this host's clock the certificate in {} has expired; if that is right, issue another with `gcaa certs`",
                folder.display()
            );
        }
        Ok(credentials)
    }

    pub fn is_revoked(&self) -> bool {
        self.revocations.of(&self.certified).is_some()
    }

    /// The folder must be that of `own`.
    pub fn load_as(own: &Identity, folder: &Path) -> Result<Self, Error> {
        let credentials = Self::load(folder)?;
        if credentials.certified.identity != *own {
            let found = credentials.certified.identity;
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
        let certified = Certified::read(&certificate)
            .with_context(|| format!("{CERTIFICATE_FILE} was not made by `gcaa certs`"))?;
        let key = PrivateKeyDer::from_pem_slice(pems.key.as_bytes())
            .with_context(|| format!("{KEY_FILE} is not a key in PEM"))?;
        let pair = CertifiedKey::from_der(vec![certificate], key, &provider())
            .with_context(|| format!("{KEY_FILE} is not the key of {CERTIFICATE_FILE}"))?;
        Ok(Self {
            certified,
            revocations: Revocations::new(&pems.authority),
            pems,
            roots: Arc::new(roots),
            pair: Arc::new(pair),
            doubts_clock: false,
        })
    }

    /// Configures a server whose clients must be members of the fleet.
    pub fn mutual_server(&self, protocol: &[u8]) -> Result<ServerConfig> {
        self.server(Arc::new(self.client_verifier()?), protocol)
    }

    /// It refuses a server that has been revoked.
    pub fn server_verifier(&self) -> Result<Arc<dyn ServerCertVerifier>> {
        let revocations = Some(self.revocations.clone());
        Ok(Arc::new(ClockTolerant { revocations, ..self.peer_verifier()? }))
    }

    /// Reads a certificate that has come by some other way than TLS, if the fleet's authority has issued it.
    pub fn verified(&self, certificate: &[u8]) -> Option<Certified> {
        let verifier = self.client_verifier().ok()?;
        verifier.verify_client_cert(&certificate.into(), &[], UnixTime::now()).ok()?;
        Certified::read(certificate)
    }

    pub fn certificate(&self) -> &CertificateDer<'static> {
        &self.pair.cert[0]
    }

    pub(super) fn key(&self) -> &dyn SigningKey {
        &*self.pair.key
    }

    /// Ends a connection as soon as its client is revoked.
    pub fn serving(&self, config: ServerConfig) -> TlsServer {
        TlsServer { config, revocations: self.revocations.clone(), grace: Duration::ZERO }
    }

    /// Configures a server whose clients are browsers, which show a token and no certificate.
    pub fn browser_server(&self) -> Result<ServerConfig> {
        self.server(WebPkiClientVerifier::no_client_auth(), b"http/1.1")
    }

    /// Configures an agent to dial its peers. One that is revoked gets through the handshake, so that it can be told so.
    pub fn client(&self, protocol: &[u8]) -> Result<ClientConfig> {
        let mut config = ClientConfig::builder_with_provider(provider())
            .with_protocol_versions(&[&TLS13])?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(self.peer_verifier()?))
            .with_client_cert_resolver(Arc::new(SingleCertAndKey::from(Arc::clone(&self.pair))));
        config.alpn_protocols = vec![protocol.into()];
        Ok(config)
    }

    fn dates(&self) -> (UnixTime, UnixTime) {
        validity::dates(self.certificate()).expect("its identity was read from it")
    }

    fn client_verifier(&self) -> Result<ClockTolerant<dyn ClientCertVerifier>> {
        let roots = Arc::clone(&self.roots);
        Ok(self.clock_tolerant(
            WebPkiClientVerifier::builder_with_provider(roots, provider()).build()?,
        ))
    }

    fn peer_verifier(&self) -> Result<ClockTolerant<WebPkiServerVerifier>> {
        let roots = Arc::clone(&self.roots);
        Ok(self.clock_tolerant(
            WebPkiServerVerifier::builder_with_provider(roots, provider()).build()?,
        ))
    }

    fn clock_tolerant<V: ?Sized>(&self, inner: Arc<V>) -> ClockTolerant<V> {
        ClockTolerant {
            inner,
            own: self.dates(),
            doubts_clock: self.doubts_clock,
            revocations: None,
        }
    }

    fn server(
        &self,
        verifier: Arc<dyn ClientCertVerifier>,
        protocol: &[u8],
    ) -> Result<ServerConfig> {
        let mut config = ServerConfig::builder_with_provider(provider())
            .with_protocol_versions(&[&TLS13])?
            .with_client_cert_verifier(verifier)
            .with_cert_resolver(Arc::new(SingleCertAndKey::from(Arc::clone(&self.pair))));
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
