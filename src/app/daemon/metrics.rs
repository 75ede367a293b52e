//! Prometheus metrics at `/metrics`.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use anyhow::Result;
use axum::http::header::CONTENT_TYPE;
use axum::routing::get;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::{Metric, Registry};
use tokio::net::TcpListener;

use super::{Security, http};
use crate::net::address::is_loopback;
use crate::net::listener;

pub(super) type Gauge = prometheus_client::metrics::gauge::Gauge<f64, AtomicU64>;

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

pub(super) fn register<M: Metric + Clone>(
    registry: &mut Registry,
    name: &str,
    help: &str,
    metric: M,
) -> M {
    registry.register(name, help, metric.clone());
    metric
}

/// The buckets run from 100 µs to 13 s.
pub(super) fn seconds_histogram() -> Histogram {
    Histogram::new(exponential_buckets(1e-4, 2.0, 18))
}

pub(super) fn bind(
    address: Option<SocketAddr>,
    security: &Security,
) -> Result<Option<TcpListener>> {
    let Some(address) = address else { return Ok(None) };
    security.allow(address, "--metrics")?;
    Ok(Some(listener::bind(address, "--metrics")?))
}

/// Beyond loopback, a daemon with certificates asks the scraper for one of the fleet's.
pub(super) async fn serve(
    listener: Option<TcpListener>,
    registry: Registry,
    security: &Security,
) -> Result<()> {
    let Some(listener) = listener else { return std::future::pending().await };
    let address = listener.local_addr()?;
    let credentials = security.credentials.as_ref().filter(|_| !is_loopback(address.ip()));
    let tls = credentials
        .map(|own| own.mutual_server(b"http/1.1").map(|it| own.serving(it)))
        .transpose()?;
    tracing::info!(
        "metrics at {}://{address}/metrics",
        if tls.is_some() { "https" } else { "http" }
    );
    let registry = Arc::new(registry);
    let scrape = async move || {
        let mut text = String::new();
        prometheus_client::encoding::text::encode(&mut text, &registry)
            .expect("a string can always grow");
        ([(CONTENT_TYPE, OPEN_METRICS)], text)
    };
    http::serve(listener, axum::Router::new().route("/metrics", get(scrape)), tls).await
}
