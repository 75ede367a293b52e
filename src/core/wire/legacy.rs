//! What the core needs in order to fly with agents of the first release.
//!
//! Their packets have no delivery header, so a link treats them as any peer on a reliable stream,
//! and sends to them in every round. Their `trade` records lack two fields, which
//! `strategy::trade::legacy` allows for.

use crate::strategy::Body;

/// Whether an agent of the first release can decode the body. It would refuse any other packet.
pub fn first_release_can_read(body: &Body) -> bool {
    matches!(body, Body::Bid(_) | Body::Relay(_))
}
