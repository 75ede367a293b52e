//! A user's own strategy, and episodes. `tests/python` has the rest, through the Python package.

use std::sync::Arc;

use gcaa_core::allocation::AgentStatus;
use gcaa_core::mission::{AgentNo, TaskNo};
use gcaa_core::strategy::custom::{Content, Decision, Plugin, Policy, Sight, Turn};
use gcaa_core::wire::{PeerFrame, decode_frame, encode_packet};
use gcaa_scenario::{Deliveries, Distribution, Family, Scenario, Tours};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::Simulation;
use crate::episode::Episode;

fn missions(seed: u64) -> [Scenario; 3] {
    let deliveries = Family::Deliveries(Deliveries { stations: 1, interval: None });
    [Family::Paper, Family::Tours(Tours { late_share: 0.3 }), deliveries].map(|family| {
        let width = Distribution::usual_width(3, 6, family);
        let loiter_share = if family == Family::Paper { 0.5 } else { 0.0 };
        Distribution { agents: 3, tasks: 6, range: None, loiter_share, width, family }
            .scenario(seed)
            .unwrap()
    })
}

/// Now and then it tries a random route, and flies it if that is allowed.
struct Fickle(ChaCha8Rng);

impl Plugin for Fickle {
    fn name(&self) -> &str {
        "fickle"
    }

    fn policy(&self, agent: AgentNo, _: &Arc<[String]>) -> Box<dyn Policy> {
        let mut rng = self.0.clone();
        rng.set_stream(agent as u64);
        Box::new(Self(rng))
    }

    fn has_failed(&self) -> bool {
        false
    }
}

impl Policy for Fickle {
    fn decide(&mut self, turn: Turn) -> Option<Decision> {
        let (Sight::Vehicle(situation), rng) = (turn.sight, &mut self.0) else { return None };
        let known = Vec::from_iter(situation.tasks.all().iter().map(|task| task.no));
        let length = rng.random_range(1..5);
        let route: Vec<TaskNo> = (0..length).filter_map(|_| known.choose(rng).copied()).collect();
        let price = situation.price(&route);
        if let Ok(price) = &price {
            assert_eq!(situation.check(&route), Ok(()));
            assert!(price.cost >= 0.0 && price.distance >= 0.0 && price.end.is_finite());
        }
        for offer in situation.offers() {
            assert_eq!(situation.check(&[offer.task]), Ok(()));
        }
        let is_due = situation.route().is_empty() || rng.random_bool(0.01);
        let mut content =
            || Content { data: vec![7; rng.random_range(0..9)].into(), is_json: rng.random() };
        Some(Decision {
            route: (is_due && price.is_ok()).then_some(route),
            broadcast: Some(content()),
            direct: turn.neighbours.first().map(|&no| (no, content())).into_iter().collect(),
            again: turn.round < 3 && rng.random_bool(0.3),
            ..Decision::default()
        })
    }
}

#[test]
fn any_route_that_is_allowed_is_safe_and_its_messages_survive_the_wire() {
    for (seed, scenario) in (0..3).flat_map(|seed| missions(seed).map(|it| (seed, it))) {
        let plugin = Arc::new(Fickle(ChaCha8Rng::seed_from_u64(seed)));
        let mut simulation = Simulation::new(&scenario.with_plugin(plugin));
        while !simulation.world.is_over() {
            simulation.decide_tapped(&mut |sender, _, packet| {
                let heard = decode_frame(&encode_packet(packet), sender, 3);
                assert_eq!(heard, Ok(PeerFrame::Packet(packet.clone())));
            });
            simulation.world.advance();
        }
        let result = simulation.world.allocation();
        assert!(result.reward > 0.0, "seed {seed}");
        for agent in result.agents {
            assert_ne!(agent.status, AgentStatus::Flat);
            for stop in agent.route {
                assert!(
                    stop.battery >= agent.battery_reserve.map(|it| 0.999 * it),
                    "seed {seed}: {stop:?}"
                );
                assert!(
                    agent.capacity.is_none() || stop.load <= agent.capacity,
                    "seed {seed}: {stop:?}"
                );
            }
        }
    }
}

#[test]
fn an_episodes_rewards_add_up_to_its_utility() {
    for (seed, scenario) in (0..2).flat_map(|seed| missions(seed).map(|it| (seed, it))) {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let interval = if scenario.mission.world.reuse_agents { 60.0 } else { 0.0 };
        let mut episode = Episode::new(&scenario, interval, false).unwrap();
        let mut total = 0.0;
        while !episode.world().is_over() {
            for no in 0..3 {
                let mut mask = Vec::new();
                episode.observe(no, &mut Vec::new(), &mut mask);
                let allowed =
                    Vec::from_iter((0..mask.len() as TaskNo).filter(|&it| mask[it as usize] == 1));
                assert_eq!(
                    episode.choose(no, allowed.choose(&mut rng).unwrap().checked_sub(1)),
                    Ok(())
                );
            }
            total += episode.step(|_| {}).unwrap().iter().map(|(_, gain)| gain).sum::<f64>();
        }
        let utility = episode.world().allocation().utility;
        assert!(
            (total - utility).abs() <= 1e-9 * utility.abs().max(1.0),
            "{total} is not {utility}"
        );
    }
}
