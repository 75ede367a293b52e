//! Checks the signatures in what a peer has sent, before the agent sees it.

use std::sync::Arc;

use anyhow::Result;
use gcaa_core::mission::AgentNo;
use gcaa_core::protocol::Packet;
use gcaa_core::strategy::{Body, Message};
use gcaa_core::vehicle_report::Beacon;

use super::Event;
use crate::net::trust::{Doubt, MemberList};

/// More signatures than this are checked on another thread, since the agent's own must go on steering.
const CHECKED_IN_PLACE: usize = 8;

/// Returns what is to be believed of the event, and why anything was dropped that an honest peer would not have sent.
pub(super) async fn screen(
    members: &MemberList,
    sender: AgentNo,
    mut event: Event,
) -> Result<(Event, Option<Doubt>)> {
    let count = match &event {
        Event::Packet(Packet { message: Some(message), .. }) => match &message.body {
            Body::Events(batch) => batch.events.len(),
            _ => 0,
        },
        Event::Beacon(beacon) => beacon.reports.len(),
        _ => 0,
    };
    if count == 0 {
        return Ok((event, None));
    }
    let members = members.clone();
    let check = move || {
        let doubt = match &mut event {
            Event::Packet(Packet { message: Some(message), .. }) => match Arc::make_mut(message) {
                Message { body: Body::Events(batch), .. } => {
                    members.screen(sender, &mut batch.events, &mut Vec::new())
                }
                _ => None,
            },
            Event::Beacon(Beacon { reports, .. }) => {
                members.screen(sender, &mut Vec::new(), reports)
            }
            _ => None,
        };
        (event, doubt)
    };
    if count <= CHECKED_IN_PLACE {
        Ok(check())
    } else {
        Ok(tokio::task::spawn_blocking(check).await?)
    }
}
