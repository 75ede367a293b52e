//! Who counts as a neighbour, when no world says: whoever can be heard.
//!
//! Silence may mean that a peer is dead, and its tasks are free, or that it has flown out of range with
//! them. One that was near when last heard, and that no one else hears, stays a neighbour, so that the
//! failure detector finds it silent.

use std::collections::BTreeMap;

use gcaa_core::mission::{AgentNo, Vec3};
use gcaa_core::vehicle_report::Beacon;

/// Seconds after which a peer is no longer heard. It is less than any `silence_timeout` in the field.
const FADE: f64 = 2.5;

/// An agent vouches for those that it has heard this lately, and its word holds this long.
const JUST_NOW: f64 = 1.1;
const VOUCHED: f64 = 1.2;

/// Beyond this share of the radios' range, distance explains a silence.
const FAR: f64 = 0.7;

pub(super) struct Earshot {
    range: Option<f64>,
    peers: BTreeMap<AgentNo, Peer>,
}

struct Peer {
    heard_at: f64,
    vouched_at: f64,
    was_far: bool,
}

impl Earshot {
    pub fn new(range: Option<f64>) -> Self {
        Self { range, peers: BTreeMap::new() }
    }

    /// Returns whether it had not been heard lately.
    pub fn note_heard(&mut self, no: AgentNo, now: f64) -> bool {
        let never = f64::NEG_INFINITY;
        let peer = self.peers.entry(no).or_insert(Peer {
            heard_at: never,
            vouched_at: never,
            was_far: false,
        });
        now - std::mem::replace(&mut peer.heard_at, now) >= FADE
    }

    pub fn note_beacon(&mut self, sender: AgentNo, beacon: &Beacon, own: Option<Vec3>, now: f64) {
        for (&no, peer) in &mut self.peers {
            if beacon.heard.binary_search(&no).is_ok() {
                peer.vouched_at = now;
            }
            if let Some(((theirs, own), range)) =
                beacon.position.zip(own).zip(self.range).filter(|_| no == sender)
            {
                peer.was_far = (theirs - own).norm() > FAR * range;
            }
        }
    }

    /// Each of these is in order.
    pub fn neighbours(&self, now: f64) -> Vec<AgentNo> {
        self.those(|peer| {
            now - peer.heard_at < FADE || !(peer.was_far || now - peer.vouched_at < VOUCHED)
        })
    }

    pub fn heard(&self, now: f64) -> Vec<AgentNo> {
        self.those(|peer| now - peer.heard_at < FADE)
    }

    pub fn just_heard(&self, now: f64) -> Vec<AgentNo> {
        self.those(|peer| now - peer.heard_at < JUST_NOW)
    }

    fn those(&self, is_so: impl Fn(&Peer) -> bool) -> Vec<AgentNo> {
        self.peers.iter().filter(|(_, peer)| is_so(peer)).map(|(&no, _)| no).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_silent_peer_is_out_of_range_only_if_it_was_far_or_another_hears_it() {
        let mut earshot = Earshot::new(Some(100.0));
        let mut hear = |sender, x: f64, heard: &[AgentNo], now| {
            let beacon =
                Beacon { position: Some(Vec3::x() * x), heard: heard.into(), ..Beacon::default() };
            earshot.note_heard(sender, now);
            earshot.note_beacon(sender, &beacon, Some(Vec3::zeros()), now);
        };
        [(1, 10.0), (2, 90.0), (3, 10.0)].into_iter().for_each(|(no, x)| hear(no, x, &[], 0.0));
        hear(4, 10.0, &[3], 10.0);
        assert_eq!((earshot.neighbours(10.0), earshot.heard(10.0)), (vec![1, 4], vec![4]));
        assert_eq!(earshot.neighbours(20.0), [1, 3, 4]);
    }
}
