//! Keeps other web sites, and strangers on the network, from reading or driving the page.

use std::net::IpAddr;
use std::sync::Arc;

use anyhow::Result;
use axum::extract::{Request, State};
use axum::http::{HeaderName, HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use ring::digest::{SHA256, digest};
use ring::hmac;

use super::TileUrl;
use crate::net::address::{Address, is_loopback};
use crate::net::identity::hex;
use crate::net::log_refusal;
use crate::net::tls::Credentials;

const POLICY: &str =
    "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

const HEADERS: [(&str, &str); 4] = [
    ("cross-origin-resource-policy", "same-origin"),
    ("x-content-type-options", "nosniff"),
    ("referrer-policy", "same-origin"),
    ("cache-control", "no-store"),
];

#[derive(Clone)]
pub(super) struct Access {
    token: Option<Arc<str>>,
    /// This says what the page may load.
    policy: HeaderValue,
}

impl Access {
    /// The page needs a token wherever gRPC would not let just anyone in. One made from the world's
    /// key stays the same when the world restarts, so an open page can reconnect.
    pub fn new(
        is_local: bool,
        credentials: Option<&Credentials>,
        tiles: Option<&TileUrl>,
    ) -> Result<Self> {
        let from_key = |own: &Credentials| {
            let tag = hmac::sign(
                &hmac::Key::new(hmac::HMAC_SHA256, own.pems.key.as_bytes()),
                b"gcaa page token",
            );
            hex(&tag.as_ref()[..16])
        };
        let token = credentials
            .map(from_key)
            .or_else(|| (!is_local).then(|| hex(&rand::random::<[u8; 16]>())));
        let images = tiles.map_or(String::new(), |it| format!("; img-src 'self' {}", it.server));
        Ok(Self { token: token.map(Into::into), policy: format!("{POLICY}{images}").try_into()? })
    }

    /// Browsers never send a fragment, so the token stays out of logs and referrers.
    pub fn url_fragment(&self) -> String {
        self.token.as_ref().map_or(String::new(), |token| format!("#token={token}"))
    }
}

/// Another site can point a name of its own at 127.0.0.1. With no token, only the host tells.
pub(super) async fn check_host(
    State(access): State<Access>,
    request: Request,
    next: Next,
) -> Response {
    let host = text(&request, header::HOST).and_then(|host| host.parse::<Address>().ok());
    let is_local = host.is_some_and(|Address { host, .. }| {
        host == "localhost" || host.parse::<IpAddr>().is_ok_and(is_loopback)
    });
    if access.token.is_none() && !is_local {
        return refuse(StatusCode::FORBIDDEN, "the page answers only as localhost");
    }
    let mut response = next.run(request).await;
    response.headers_mut().insert(header::CONTENT_SECURITY_POLICY, access.policy);
    response.headers_mut().extend(
        HEADERS
            .map(|(name, value)| (HeaderName::from_static(name), HeaderValue::from_static(value))),
    );
    response
}

pub(super) async fn check_caller(
    State(access): State<Access>,
    request: Request,
    next: Next,
) -> Response {
    let origin =
        text(&request, header::ORIGIN).map(|origin| origin.split_once("://").map(|(_, host)| host));
    let site = text(&request, HeaderName::from_static("sec-fetch-site"));
    if origin.is_some_and(|host| host != text(&request, header::HOST))
        || matches!(site, Some("cross-site" | "same-site"))
    {
        return refuse(StatusCode::FORBIDDEN, "the request comes from another web site");
    }
    let shown = text(&request, header::AUTHORIZATION)
        .and_then(|value| value.strip_prefix("Bearer "))
        .unwrap_or_default();
    // Comparing digests takes the same time however much of the token is right.
    let hashed = |token: &str| digest(&SHA256, token.as_bytes());
    if access.token.is_some_and(|token| hashed(&token).as_ref() != hashed(shown).as_ref()) {
        return refuse(
            StatusCode::UNAUTHORIZED,
            "the page needs its token; open the address that the world printed",
        );
    }
    next.run(request).await
}

fn text(request: &Request, name: HeaderName) -> Option<&str> {
    request.headers().get(name).map(|value| value.to_str().unwrap_or_default())
}

fn refuse(status: StatusCode, cause: &'static str) -> Response {
    log_refusal("a request for the page", cause);
    (status, cause).into_response()
}
