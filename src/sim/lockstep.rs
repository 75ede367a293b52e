//! A step in which every message arrives at once and without fail.

use gcaa_core::HostTime;
use gcaa_core::agent::Agent;
use gcaa_core::mission::AgentNo;
use gcaa_core::protocol::{Command, Transmit};
use rayon::prelude::*;

use crate::Interrupt;
use crate::simulation::Tap;
use crate::world::{PARALLEL_CHUNK, Simulator, World};

/// Agents that may be searching are worth handing to another core in smaller numbers.
const SEARCHING_CHUNK: usize = 4;

/// Agents that talk to none but each other, sorted by number.
type Group<'a> = Vec<(AgentNo, &'a mut Agent)>;

pub(crate) fn play_step(
    world: &mut Simulator,
    agents: &mut [Option<Agent>],
    tap: Option<Tap>,
    interrupt: &Interrupt,
) {
    let mut unplaced = Vec::from_iter(agents.iter_mut().map(Option::as_mut));
    let everyone = 0..unplaced.len();
    let mut group_of = |members: Vec<AgentNo>| -> Group {
        members.into_iter().filter_map(|no| Some((no, unplaced[no].take()?))).collect()
    };
    let mut commands = match tap {
        Some(tap) => play_waves(world, group_of(everyone.collect()), tap, interrupt),
        None if world.policies.is_some() => {
            play_waves(world, group_of(everyone.collect()), &mut |_, _, _| {}, interrupt)
        }
        // A group that plays all its waves at once stays in the processor's cache, and waits for no other.
        None => Vec::from_iter(world.links().groups().into_iter().map(group_of))
            .into_par_iter()
            .with_min_len(chunk(world))
            .flat_map_iter(|group| play_waves(world, group, &mut |_, _, _| {}, interrupt))
            .collect(),
    };
    if !interrupt.is_raised() {
        commands.sort_by_cached_key(|&(no, _)| no);
        commands.into_iter().for_each(|(no, command)| world.handle_command(no, command));
    }
}

/// The fewest agents that are worth handing to another core.
fn chunk(world: &Simulator) -> usize {
    if world.policies.is_some() {
        // A user's code runs on the caller's thread, in the agents' order.
        usize::MAX
    } else if !world.strategy().plans_routes() {
        PARALLEL_CHUNK
    } else if world.is_in_first_auction() {
        1
    } else {
        SEARCHING_CHUNK
    }
}

/// Plays waves of messages until none is left. In a wave each agent only reads what the others
/// sent in the last, so the agents can run on any number of threads.
fn play_waves(
    world: &Simulator,
    mut group: Group,
    tap: Tap,
    interrupt: &Interrupt,
) -> Vec<(AgentNo, Command)> {
    let now = HostTime::from_secs(world.time());
    let numbers = Vec::from_iter(group.iter().map(|&(no, _)| no));
    let mut sent: Vec<Vec<Transmit>> = vec![Vec::new(); group.len()];
    let mut previous = sent.clone();
    // Each entry is the sender's place in the group, and the packet's among those that it sent.
    let mut inboxes: Vec<Vec<(usize, usize)>> = vec![Vec::new(); group.len()];
    for wave in 0.. {
        let members = group.par_iter_mut().zip(&mut sent).zip(&mut inboxes);
        members.with_min_len(chunk(world)).for_each(|(((no, agent), sent), inbox)| {
            sent.clear();
            if wave == 0 {
                agent.handle_observation(world.observation(*no), now);
            } else if inbox.is_empty() {
                return;
            }
            for (sender, at) in inbox.drain(..) {
                agent.handle_packet(numbers[sender], previous[sender][at].packet.clone(), now);
            }
            sent.extend(std::iter::from_fn(|| agent.poll_transmit()));
        });
        if interrupt.is_raised() {
            return Vec::new();
        }
        if sent.iter().all(Vec::is_empty) {
            break;
        }
        for (sender, transmits) in sent.iter().enumerate() {
            for (at, Transmit { to, packet }) in transmits.iter().enumerate() {
                tap(numbers[sender], to, packet);
                for receiver in to.iter().filter_map(|no| numbers.binary_search(no).ok()) {
                    inboxes[receiver].push((sender, at));
                }
            }
        }
        std::mem::swap(&mut sent, &mut previous);
    }
    let answer = |(no, agent): (AgentNo, &mut Agent)| {
        (no, agent.poll_command().expect("with no faults, every auction ends"))
    };
    group.into_iter().map(answer).collect()
}
