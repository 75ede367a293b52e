//! A peer's counters may have any value. Damage to single bytes never makes the largest.

use std::collections::BTreeSet;
use std::sync::Arc;

use gcaa_core::mission::Faults;
use gcaa_core::strategy::Strategy;
use gcaa_scenario::Scenario;
use prost::encoding::{WireType, decode_key, decode_varint, encode_key, encode_varint};
use rayon::prelude::*;

use super::{fly_with_forgeries, varied};

/// The tags that lead to a field.
type Path = Vec<u32>;

/// Passes each integer field through `edit`. Returns nothing if the bytes are not a message.
fn rewrite(
    mut bytes: &[u8],
    at: &[u32],
    edit: &mut dyn FnMut(Path, u64) -> u64,
) -> Option<Vec<u8>> {
    let mut edited = Vec::new();
    while !bytes.is_empty() {
        let (tag, kind) = decode_key(&mut bytes).ok()?;
        let path = [at, &[tag]].concat();
        encode_key(tag, kind, &mut edited);
        match kind {
            WireType::Varint => {
                encode_varint(edit(path, decode_varint(&mut bytes).ok()?), &mut edited)
            }
            WireType::ThirtyTwoBit => edited.extend(bytes.split_off(..4)?),
            WireType::SixtyFourBit => edited.extend(bytes.split_off(..8)?),
            WireType::LengthDelimited => {
                let length = decode_varint(&mut bytes).ok()? as usize;
                let inner = bytes.split_off(..length)?;
                let inner = match rewrite(inner, &path, &mut |_, value| value) {
                    Some(same) if same == inner => rewrite(inner, &path, edit)?,
                    _ => inner.to_vec(),
                };
                encode_varint(inner.len() as u64, &mut edited);
                edited.extend(inner);
            }
            WireType::StartGroup | WireType::EndGroup => return None,
        }
    }
    Some(edited)
}

/// Flies the mission, and follows each packet that `edit` changes with the changed one. Returns how
/// many of those were taken.
fn fly(scenario: &Scenario, edit: &mut dyn FnMut(Path, u64) -> u64) -> usize {
    fly_with_forgeries(scenario, |sent| {
        let edited =
            sent.iter().map(|(sender, bytes)| (*sender, rewrite(bytes, &[], edit).unwrap()));
        edited.zip(sent).filter(|(new, old)| new != *old).map(|(new, _)| new).collect()
    })
}

#[test]
fn the_largest_number_in_any_field_is_refused_or_does_an_agent_no_harm() {
    let strategies = [Strategy::Gcaa, Strategy::Trade, Strategy::Tour, Strategy::Cbba];
    for is_lockstep in [true, false] {
        let mut tried = BTreeSet::new();
        for strategy in strategies {
            let mut scenario = varied().with_strategy(strategy).unwrap();
            let mission = Arc::make_mut(&mut scenario.mission);
            mission.auction.trade.search_budget = 200;
            if is_lockstep {
                mission.faults = Faults::default();
            }
            let mut fields = Vec::new();
            fly(&scenario, &mut |path, value| {
                fields.extend(tried.insert(path.clone()).then_some(path));
                value
            });
            // A narrower field keeps the low bits, and so is at its own largest.
            let taken = fields.par_iter().map(|field| {
                fly(&scenario, &mut |path, value| if path == *field { u64::MAX } else { value })
            });
            assert!(taken.sum::<usize>() > 0, "{strategy:?}");
        }
    }
}
