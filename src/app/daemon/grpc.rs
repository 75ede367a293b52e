//! What both daemons' gRPC servers have in common: TLS, health checks and reflection.

use std::time::Duration;

use anyhow::Result;
use tokio::net::TcpListener;
use tokio::sync::watch;
use tokio_stream::StreamExt;
use tokio_stream::wrappers::ReceiverStream;
use tonic::service::Routes;
use tonic::transport::Server;
use tonic_health::ServingStatus;

use super::Security;
use crate::net::client::READINESS;
use crate::net::listener::{accept, accept_tls};
use crate::net::revocable::TlsServer;
use crate::proto;

/// A client whose host has vanished is dropped after both of these.
const PING_INTERVAL: Duration = Duration::from_secs(20);
const PING_TIMEOUT: Duration = Duration::from_secs(20);
/// The guard refuses a revoked client's calls at once. Its connection lasts long enough for it to learn why.
const REVOCATION_GRACE: Duration = Duration::from_secs(1);

const MAX_CALLS_PER_CONNECTION: u32 = 1024;

/// Serves `routes`, which are the services named, until the future is dropped.
pub(super) async fn serve(
    listener: TcpListener,
    routes: Routes,
    names: &[&str],
    security: &Security,
    mut is_ready: watch::Receiver<bool>,
) -> Result<()> {
    let (reporter, health) = tonic_health::server::health_reporter();
    for name in names {
        reporter.set_service_status(name, ServingStatus::Serving).await;
    }
    let status =
        |is_ready: bool| if is_ready { ServingStatus::Serving } else { ServingStatus::NotServing };
    let first = status(*is_ready.borrow_and_update());
    reporter.set_service_status(READINESS, first).await;
    tokio::spawn(async move {
        while is_ready.changed().await.is_ok() {
            let now = status(*is_ready.borrow_and_update());
            reporter.set_service_status(READINESS, now).await;
        }
    });
    let reflection = || {
        let builder = tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(proto::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET);
        names
            .iter()
            .chain(&["grpc.health.v1.Health"])
            .fold(builder, |builder, name| builder.with_service_name(*name))
    };
    // Python's reflection client still speaks v1alpha.
    let routes = routes
        .add_service(health)
        .add_service(reflection().build_v1()?)
        .add_service(reflection().build_v1alpha()?);
    let server = Server::builder()
        .http2_keepalive_interval(Some(PING_INTERVAL))
        .http2_keepalive_timeout(Some(PING_TIMEOUT))
        .max_concurrent_streams(MAX_CALLS_PER_CONNECTION)
        .add_routes(routes);
    match &security.credentials {
        Some(credentials) => {
            let tls = credentials.serving(credentials.mutual_server(b"h2")?);
            let tls = TlsServer { grace: REVOCATION_GRACE, ..tls };
            let connections = ReceiverStream::new(accept_tls(listener, tls));
            server.serve_with_incoming(connections.map(Ok::<_, std::io::Error>)).await?;
        }
        None => {
            let connections = ReceiverStream::new(accept(listener));
            server.serve_with_incoming(connections.map(Ok::<_, std::io::Error>)).await?;
        }
    }
    Ok(())
}
