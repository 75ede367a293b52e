//! With no world to say who is in range, a neighbour is whoever can be heard.
//!
//! Silence may mean that a peer is dead, and its tasks are free, or that it has flown out of range with
//! them. One that was near when last heard, and that no one else hears, stays a neighbour, so that the
//! failure detector finds it silent.

use std::collections::BTreeMap;

use gcaa_core::HostTime;
use gcaa_core::mission::{AgentNo, Vec3};
use gcaa_core::vehicle_report::Beacon;

/// A peer counts as heard for this many host seconds, which is less than any `silence_timeout` in the field.
const HEARD_FOR: f64 = 2.5;

/// A beacon lists the peers that were heard in the last `LISTED_FOR` host seconds. Its receiver believes
/// that list for `HEARD_BY_OTHERS_FOR`.
const LISTED_FOR: f64 = 1.1;
const HEARD_BY_OTHERS_FOR: f64 = 1.2;

/// Beyond this share of the radios' range, distance explains a silence.
const FAR_SHARE: f64 = 0.7;

/// Every list that it returns is sorted.
pub(crate) struct NeighbourTable {
    range: Option<f64>,
    peers: BTreeMap<AgentNo, Peer>,
}

struct Peer {
    heard_at: HostTime,
    heard_by_others_at: Option<HostTime>,
    was_far: bool,
    /// It was at these points when it was first heard, and last.
    positions: Option<[Vec3; 2]>,
}

impl NeighbourTable {
    pub fn new(range: Option<f64>) -> Self {
        Self { range, peers: BTreeMap::new() }
    }

    /// Returns whether the peer had not been heard lately.
    pub fn note_heard(&mut self, no: AgentNo, now: HostTime) -> bool {
        let Some(peer) = self.peers.get_mut(&no) else {
            self.peers.insert(
                no,
                Peer { heard_at: now, heard_by_others_at: None, was_far: false, positions: None },
            );
            return true;
        };
        now - std::mem::replace(&mut peer.heard_at, now) >= HEARD_FOR
    }

    pub fn note_beacon(
        &mut self,
        sender: AgentNo,
        beacon: &Beacon,
        own: Option<Vec3>,
        now: HostTime,
    ) {
        for (&no, peer) in &mut self.peers {
            if beacon.heard.binary_search(&no).is_ok() {
                peer.heard_by_others_at = Some(now);
            }
            if let Some(theirs) = beacon.position.filter(|_| no == sender) {
                peer.positions = Some([peer.positions.map_or(theirs, |[first, _]| first), theirs]);
            }
            if no == sender
                && let (Some(theirs), Some(own), Some(range)) = (beacon.position, own, self.range)
            {
                peer.was_far = (theirs - own).norm() > FAR_SHARE * range;
            }
        }
    }

    pub fn in_range(&self, now: HostTime) -> Vec<AgentNo> {
        self.select(|peer| {
            let is_heard_by_others =
                peer.heard_by_others_at.is_some_and(|at| now - at < HEARD_BY_OTHERS_FOR);
            now - peer.heard_at < HEARD_FOR || !(peer.was_far || is_heard_by_others)
        })
    }

    pub fn heard(&self, now: HostTime) -> Vec<AgentNo> {
        self.select(|peer| now - peer.heard_at < HEARD_FOR)
    }

    pub fn for_beacon(&self, now: HostTime) -> Vec<AgentNo> {
        self.select(|peer| now - peer.heard_at < LISTED_FOR)
    }

    /// Lists where each peer was first and last heard. One that has fallen silent nearby is taken to be still there.
    pub fn positions(&self, now: HostTime) -> impl Iterator<Item = (AgentNo, [Vec3; 2])> {
        let near =
            self.peers.iter().filter(move |(_, it)| now - it.heard_at < HEARD_FOR || !it.was_far);
        near.filter_map(|(&no, peer)| Some((no, peer.positions?)))
    }

    fn select(&self, test: impl Fn(&Peer) -> bool) -> Vec<AgentNo> {
        self.peers.iter().filter(|(_, peer)| test(peer)).map(|(&no, _)| no).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_silent_peer_is_out_of_range_only_if_it_was_far_or_another_hears_it() {
        let [start, later, end] = [0.0, 10.0, 20.0].map(HostTime::from_secs);
        let mut table = NeighbourTable::new(Some(100.0));
        let mut hear = |sender, x: f64, heard: &[AgentNo], now| {
            let beacon =
                Beacon { position: Some(Vec3::x() * x), heard: heard.into(), ..Beacon::default() };
            table.note_heard(sender, now);
            table.note_beacon(sender, &beacon, Some(Vec3::zeros()), now);
        };
        for (no, x) in [(1, 10.0), (2, 90.0), (3, 10.0)] {
            hear(no, x, &[], start);
        }
        hear(4, 10.0, &[3], later);
        assert_eq!((table.in_range(later), table.heard(later)), (vec![1, 4], vec![4]));
        assert_eq!(table.in_range(end), [1, 3, 4]);
    }
}
