//! Judges a certificate's dates on a host whose clock may be wrong by years.

use std::sync::Arc;
use std::time::Duration;

use rustls::client::WebPkiServerVerifier;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::{DigitallySignedStruct, DistinguishedName, Error, SignatureScheme};

use super::trust::{Certified, Revocations};

/// A verifier that checks all that `inner` does, at a time that can be believed.
#[derive(Debug)]
pub(super) struct ClockTolerant<V: ?Sized> {
    pub inner: Arc<V>,
    /// This host's own certificate is valid between these times.
    pub own: (UnixTime, UnixTime),
    /// If its own certificate seems to have expired, it is the clock that is wrong.
    pub doubts_clock: bool,
    /// A server that one of these covers is refused too.
    pub revocations: Option<Revocations>,
}

pub(super) fn dates(certificate: &CertificateDer) -> Option<(UnixTime, UnixTime)> {
    let (_, parsed) = x509_parser::parse_x509_certificate(certificate).ok()?;
    let time =
        |seconds: i64| UnixTime::since_unix_epoch(Duration::from_secs(seconds.max(0) as u64));
    Some((
        time(parsed.validity().not_before.timestamp()),
        time(parsed.validity().not_after.timestamp()),
    ))
}

impl<V: ?Sized> ClockTolerant<V> {
    /// Both certificates exist, so it cannot be earlier than either's beginning.
    fn time(&self, theirs: &CertificateDer, now: UnixTime) -> UnixTime {
        let (begins, ends) = self.own;
        let now = if self.doubts_clock && now > ends { begins } else { now.max(begins) };
        dates(theirs).map_or(now, |(begins, _)| now.max(begins))
    }
}

/// The parts of either trait that have nothing to do with dates.
macro_rules! delegate_signatures {
    () => {
        fn verify_tls12_signature(
            &self,
            message: &[u8],
            certificate: &CertificateDer,
            signed: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            self.inner.verify_tls12_signature(message, certificate, signed)
        }

        fn verify_tls13_signature(
            &self,
            message: &[u8],
            certificate: &CertificateDer,
            signed: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            self.inner.verify_tls13_signature(message, certificate, signed)
        }

        fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
            self.inner.supported_verify_schemes()
        }
    };
}

impl ServerCertVerifier for ClockTolerant<WebPkiServerVerifier> {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer,
        chain: &[CertificateDer],
        name: &ServerName,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let revocation =
            self.revocations.as_ref().and_then(|it| it.of(&Certified::read(certificate)?));
        if revocation.is_some() {
            return Err(rustls::CertificateError::Revoked.into());
        }
        self.inner.verify_server_cert(certificate, chain, name, ocsp, self.time(certificate, now))
    }

    delegate_signatures!();
}

impl ClientCertVerifier for ClockTolerant<dyn ClientCertVerifier> {
    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        self.inner.root_hint_subjects()
    }

    fn verify_client_cert(
        &self,
        certificate: &CertificateDer,
        chain: &[CertificateDer],
        now: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        self.inner.verify_client_cert(certificate, chain, self.time(certificate, now))
    }

    delegate_signatures!();
}
