//! An agent that the test plays itself.

use std::sync::Arc;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint, Identity};

use crate::harness::{Process, Site, World};
use crate::proto::vehicle_service_client::VehicleServiceClient;
use crate::proto::{self, join_request};

/// Waits for a refusal with these words that has not been counted yet.
pub struct Refusals<'a>(pub &'a Process, pub usize);

impl Refusals<'_> {
    #[track_caller]
    pub fn next_says(&mut self, words: &str) {
        self.1 += 1 + crate::harness::wait_for(words, || {
            self.0
                .err
                .so_far()
                .lines()
                .skip(self.1)
                .position(|line| line.contains("refused") && line.contains(words))
        });
    }
}

pub struct Session {
    pub requests: mpsc::Sender<proto::JoinRequest>,
    pub responses: tonic::Streaming<proto::JoinResponse>,
}

/// Joins as an agent of an earlier release.
pub async fn join(
    site: &Site,
    world: &World<'_>,
    folder: Option<&str>,
    id: &str,
) -> Result<Session, Box<dyn std::error::Error>> {
    join_as(site, world, folder, id, false).await
}

pub async fn join_as(
    site: &Site,
    world: &World<'_>,
    folder: Option<&str>,
    id: &str,
    follows_members: bool,
) -> Result<Session, Box<dyn std::error::Error>> {
    let mut tls = ClientTlsConfig::new()
        .domain_name("world.gcaa")
        .ca_certificate(Certificate::from_pem(site.read("tls/authority/ca.pem")));
    if let Some(folder) = folder {
        tls = tls.identity(Identity::from_pem(
            site.read(&format!("{folder}/cert.pem")),
            site.read(&format!("{folder}/key.pem")),
        ));
    }
    let channel = Endpoint::from_shared(world.url.clone())?.tls_config(tls)?.connect().await?;
    let (requests, outgoing) = mpsc::channel(4);
    let registration = proto::Registration {
        follows_members,
        flies_passes: true,
        field: None,
        reads_news: true,
        keeps_clear: false,
        keeps_min_height: false,
        plans_logistics: false,
        follows_terms: false,
        id: id.into(),
        instance: 1,
        peer_address: "127.0.0.1:1".into(),
        url: "127.0.0.1:1".into(),
        certificate_request: None,
    };
    requests
        .send(proto::JoinRequest { body: Some(join_request::Body::Registration(registration)) })
        .await?;
    Ok(Session {
        responses: VehicleServiceClient::new(channel)
            .join(ReceiverStream::new(outgoing))
            .await?
            .into_inner(),
        requests,
    })
}

/// Dials a peer, and sends `bytes` on a stream. The connection stays open while the result is held.
pub async fn dial(
    site: &Site,
    address: &str,
    folder: Option<&str>,
    protocol: &str,
    bytes: Vec<u8>,
) -> Option<(quinn::SendStream, quinn::RecvStream)> {
    let pem = |name: &str| site.path(format!("{}/{name}", folder.unwrap_or("tls/authority")));
    let mut roots = rustls::RootCertStore::empty();
    roots.add(CertificateDer::from_pem_file(pem("ca.pem")).unwrap()).unwrap();
    #[allow(deprecated, reason = "ring is the product's provider too")]
    let builder = rustls::ClientConfig::builder().with_root_certificates(roots);
    let mut tls = match folder {
        Some(_) => builder
            .with_client_auth_cert(
                vec![CertificateDer::from_pem_file(pem("cert.pem")).unwrap()],
                PrivateKeyDer::from_pem_file(pem("key.pem")).unwrap(),
            )
            .unwrap(),
        None => builder.with_no_client_auth(),
    };
    tls.alpn_protocols = vec![protocol.into()];
    let config = quinn::ClientConfig::new(Arc::new(
        quinn::crypto::rustls::QuicClientConfig::try_from(tls).unwrap(),
    ));
    let endpoint = quinn::Endpoint::client("127.0.0.1:0".parse().unwrap()).unwrap();
    let connection = endpoint
        .connect_with(config, address.parse().unwrap(), "agent.gcaa")
        .unwrap()
        .await
        .ok()?;
    let (mut send, receive) = connection.open_bi().await.ok()?;
    send.write_all(&bytes).await.ok()?;
    Some((send, receive))
}

pub fn framed(bytes: Vec<u8>) -> Vec<u8> {
    [(bytes.len() as u32).to_be_bytes().into(), bytes].concat()
}
