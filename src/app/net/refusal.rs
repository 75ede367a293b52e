//! One log line for each refused connection, in words that name the cause.

use std::fmt::Display;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use gcaa_core::error::printable;

/// Anyone who can reach a port can be refused, and must not be able to fill the disk that way.
const LINES_PER_WINDOW: u32 = 50;
const WINDOW: Duration = Duration::from_secs(10);

/// Each pair gives rustls's words, which quinn passes on only as text, and what they mean in a fleet.
const TLS_CAUSES: [(&str, &str); 10] = [
    ("sent no certificates", "it showed no certificate"),
    ("UnknownIssuer", "its certificate is from another fleet's authority"),
    ("BadSignature", "its certificate is from another fleet's authority"),
    ("Revoked", "its certificate has been revoked"),
    ("expired", "its certificate has expired"),
    ("not valid yet", "its certificate is not valid yet; check both clocks"),
    ("not valid for name", "its certificate is another member's"),
    ("any known protocol", "it speaks an unknown protocol version"),
    ("InvalidContentType", "one side uses TLS and the other does not; give both --tls"),
    ("UnknownCA", "our certificate is from another fleet's authority"),
];

pub(crate) fn log_refusal(who: impl Display, cause: impl Display) {
    static WINDOW_SO_FAR: Mutex<Option<(Instant, u32)>> = Mutex::new(None);
    let lines = {
        let mut window = WINDOW_SO_FAR.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        window.take_if(|(began, _)| began.elapsed() > WINDOW);
        let (_, lines) = window.get_or_insert_with(|| (Instant::now(), 0));
        *lines = lines.saturating_add(1);
        *lines
    };
    if lines <= LINES_PER_WINDOW {
        tracing::warn!(
            "refused {}: {}",
            printable(&who.to_string()),
            explained(&cause.to_string())
        );
    } else if lines == LINES_PER_WINDOW + 1 {
        tracing::warn!("too many refusals; no more are logged for up to {} s", WINDOW.as_secs());
    }
}

pub(super) fn explained(cause: &str) -> String {
    let cause = printable(&cause.chars().take(400).collect::<String>());
    match TLS_CAUSES.iter().find(|(words, _)| cause.contains(words)) {
        Some((_, meaning)) => format!("{meaning} ({cause})"),
        None => cause,
    }
}
