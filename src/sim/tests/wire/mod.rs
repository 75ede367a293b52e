mod extremes;

use std::sync::Arc;

use gcaa_core::HostTime;
use gcaa_core::events::EventStore;
use gcaa_core::mission::{Faults, Noise, OrderKind, State, StopKind, Vec3};
use gcaa_core::motion::{Course, Stop, Trajectory};
use gcaa_core::proto::{self, Malformed, peer_message};
use gcaa_core::protocol::{Command, Pace, Packet};
use gcaa_core::strategy::Strategy;
use gcaa_core::vehicle_report::{Beacon, VehicleReport};
use gcaa_core::wire::{
    ObservationCodec, PeerFrame, RouteCodec, Welcome, decode_frame, encode_beacon, encode_briefing,
    encode_packet,
};
use gcaa_scenario::Scenario;
use gcaa_testing::{assert_says, seeded};
use proptest::prelude::*;
use prost::Message as _;
use rand::seq::IndexedMutRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::json;

use crate::Simulation;
use crate::tests::scenario;
use crate::world::wire::{links, snapshot, vehicles};
use crate::world::{Simulator, World};

fn varied() -> Scenario {
    scenario(json!({
        "world": { "range": 900, "origin": { "lat": 10, "lon": 20 }, "reuse_agents": true, "duration": 9, "arrival_tolerance": 0.1, "separation": 1.5 },
        "zones": [{ "id": "pond", "circle": { "position": [3, 1], "radius": 0.5 }, "ceiling": 4 }, { "id": "site", "kind": "keep_in", "polygon": [[-9, -9], [20, -9], [-9, 20]] }],
        "base": { "position": [0, 6], "range": 2.5 },
        "auction": { "strategy": "trade", "entry_points": 7, "offers": 3, "crowding": 1 },
        "agents": [
            { "id": "a", "position": [0, 0], "max_speed": 20, "success_seed": 5, "capabilities": ["lamp"], "success_by_task": { "u": 0.5 }, "return_to": [1, 0] },
            { "id": "b", "position": [0, 5] },
        ],
        "tasks": [
            { "id": "t", "position": [3, 4, 1], "deadline": 9, "reward": 90, "velocity": [1, 0], "requires": ["lamp"], "max_agents": 1 },
            { "id": "u", "position": [1, 1], "deadline": 8, "reward": 90, "timing": "by", "appears_at": 1, "loiter": { "radius": 1, "duration": 4 } },
            { "id": "v", "position": [0, 4], "deadline": 5, "reward": 90, "timing": "by", "earliest": 2, "service_time": 0.5 },
        ],
        "faults": { "position_noise": 0.01, "velocity_noise": 0.001, "loss": 0.1, "delay": 0.01, "bursts": { "share": 0.1, "duration": 0.2 }, "partitions": [{ "agents": ["b"], "from": 1, "one_way": true }] },
    }))
}

/// Two vehicles with batteries carry a parcel and some stock.
fn laden() -> Scenario {
    let agent = |id, x| json!({ "id": id, "position": [x, 0], "max_speed": 5, "max_acceleration": 5, "capacity": 3, "endurance": 7 });
    scenario(json!({
        "world": { "objective": "time", "separation": 0.5, "arrival_tolerance": 0.1, "duration": 20 },
        "base": { "position": [0, 0] },
        "auction": { "search_budget": 2000 },
        "agents": [agent("a", 0), agent("b", 4)],
        "stations": [{ "id": "s", "position": [3, 6], "charge_rate": 4, "supplies": true }, { "id": "r", "position": [9, 0], "swap_time": 1 }],
        "tasks": [
            { "id": "p", "position": [8, 8], "load": 2, "priority": 1, "pickup": { "position": [0, 5], "service_time": 0.5 } },
            { "id": "q", "position": [-3, 6], "load": 1, "appears_at": 1, "pickup": { "position": [5, 3], "earliest": 2 } },
            { "id": "t", "position": [6, 10], "load": 3 },
        ],
        "faults": { "extra_drain": 0.1, "loss": 0.1, "delay": 0.01 },
    }))
}

/// Two vehicles do tasks that may fail, in order and together.
fn tied() -> Scenario {
    let agent = |id, x| json!({ "id": id, "position": [x, 0], "max_speed": 5, "max_acceleration": 5, "success": 0.7 });
    scenario(json!({
        "world": { "objective": "time", "outcomes": "drawn", "step": 0.25, "duration": 20 },
        "base": { "position": [0, 0] },
        "auction": { "search_budget": 2000 },
        "agents": [agent("a", 0), agent("b", 4)],
        "stations": [{ "id": "s", "position": [3, 6], "swap_time": 1, "slots": 1 }],
        "tasks": [
            { "id": "p", "position": [2, 3], "action": "photo", "data": { "n": [1, "é"] }, "max_attempts": 5, "agents": ["a"] },
            { "id": "q", "position": [3, 5], "min_agents": 2, "max_attempts": 3, "appears_at": 1, "after": [{ "task": "p", "min_gap": 1, "max_gap": 9 }] },
            { "id": "r", "position": [6, 1], "service_time": 0.5 },
            { "id": "t", "position": [1, 1], "starts_with": "r" },
        ],
        "faults": { "loss": 0.1, "delay": 0.01 },
    }))
}

fn decode_packet(bytes: &[u8], sender: usize, fleet_size: usize) -> Result<Packet, Malformed> {
    match decode_frame(bytes, sender, fleet_size)? {
        PeerFrame::Packet(packet) => Ok(packet),
        _ => Err(Malformed("it is not a packet".into())),
    }
}

/// A packet's sender and bytes.
type Sent = (usize, Vec<u8>);

/// Flies a mission of two agents. At each step it also delivers what `forge` makes of the packets that
/// were sent. Returns how many of those decoded.
fn fly_with_forgeries(scenario: &Scenario, mut forge: impl FnMut(&[Sent]) -> Vec<Sent>) -> usize {
    let mut simulation = Simulation::new(scenario);
    let mut taken = 0;
    while !simulation.world.is_over() {
        let mut sent = Vec::new();
        simulation
            .decide_tapped(&mut |sender, _, packet| sent.push((sender, encode_packet(packet))));
        let now = HostTime::from_secs(simulation.world.time());
        for (sender, bytes) in forge(&sent) {
            let Ok(packet) = decode_packet(&bytes, sender, 2) else { continue };
            simulation.agents[1 - sender].as_mut().unwrap().handle_packet(sender, packet, now);
            taken += 1;
        }
        simulation.world.advance();
    }
    assert!(simulation.world.allocation().utility.is_finite());
    taken
}

fn surveyed() -> Scenario {
    let drone = |id: &str, x: u32| json!({ "id": id, "position": [x, 0], "max_speed": 10, "max_acceleration": 5 });
    let area = json!({
        "id": "area", "polygon": [[0, 0], [150, 0], [150, 80], [0, 80]], "swath": 25, "overlap": 0.2, "speed": 8,
        "action": "photo", "data": { "lens": 24 },
    });
    let line = json!({ "id": "line", "line": [[0, 0], [0, -60]], "swath": 5, "appears_at": 10 });
    scenario(json!({
        "world": { "step": 0.5 }, "base": { "position": [0, 0] }, "auction": { "search_budget": 4000 },
        "agents": [drone("a", 0), drone("b", 30)], "surveys": [area, line],
    }))
}

#[test]
fn everything_said_in_a_mission_survives_the_wire() {
    let varied = [Strategy::Trade, Strategy::Tour, Strategy::Cbba]
        .map(|it| varied().with_strategy(it).unwrap());
    for scenario in [Scenario::paper(), Scenario::paper().with_strategy(Strategy::Trade).unwrap()]
        .into_iter()
        .chain(varied)
        .chain([laden(), tied(), surveyed()])
    {
        let mut simulation = Simulation::new(&scenario);
        let fleet = scenario.mission.agents.len();
        let mut sent = ObservationCodec::default();
        let mut known = ObservationCodec::default();
        let mut messages = 0;
        let mut routes = <[RouteCodec; 2]>::default();
        let mut left_out = 0;
        while !simulation.world.is_over() {
            simulation.decide_tapped(&mut |sender, _, message| {
                // Only the sender has a use for an intent's empty delivery.
                let delivery = message.delivery.clone().filter(|_| message.intent.is_none());
                let expected = Packet { delivery, ..message.clone() };
                assert_eq!(decode_packet(&encode_packet(message), sender, fleet), Ok(expected));
                messages += 1;
            });
            let observation = simulation.world.observation(0);
            let seen = simulation.world.snapshot();
            let decoded = known.decode(sent.encode(&observation), 0, fleet).unwrap();
            assert_eq!(
                (decoded.fix, &decoded.peers, decoded.tasks.all()),
                (observation.fix, &observation.peers, observation.tasks.all())
            );
            assert_eq!(decoded.gauges, observation.gauges);
            assert_eq!(decoded.tasks.last_work(), observation.tasks.last_work());
            let now = observation.tick.time;
            let events = |it: &Option<Arc<EventStore>>| {
                Vec::from_iter(
                    it.iter().flat_map(|it| it.iter()).filter(|event| event.until > now).cloned(),
                )
            };
            assert_eq!(events(&decoded.feeds.own), events(&observation.feeds.own));
            assert_eq!(events(&decoded.feeds.base), events(&observation.feeds.base));

            let command = Command {
                tick: 3,
                // Only the agent itself has a use for its appointments.
                course: Course {
                    appointments: Vec::new(),
                    bookings: Vec::new(),
                    ..simulation.world.vehicles()[0].course.clone()
                },
                period_needed: Some(2.0),
                unheard: vec![1],
                obeyed: 4,
                reports: Vec::new(),
                own_work: Vec::new(),
                events: events(&observation.feeds.base),
            };
            let mut wire = proto::Command::from(command.clone());
            routes[0].compress(&mut wire);
            left_out += usize::from(wire.same_route);
            routes[1].expand(&mut wire);
            assert_eq!(wire.try_into(), Ok(command));
            assert_eq!(
                snapshot(
                    seen.allocation.to_wire(),
                    &vehicles(&seen),
                    &links(&seen),
                    Arc::clone(&seen.airspace),
                    seen.origin
                ),
                Ok(seen)
            );
            simulation.world.advance();
        }
        assert!(messages > 100 && left_out > 0);
    }
}

#[test]
fn a_briefing_survives_the_wire() {
    for Scenario { mission, strategy, .. } in [varied(), laden(), tied(), surveyed()] {
        let briefing =
            Simulator::new(Arc::clone(&mission), strategy, Pace::RealTime { speed: 2.0 })
                .handle_join(0);
        let welcome = Welcome::try_from(encode_briefing(&briefing, &mission)).unwrap();
        // An agent imitates the radio, and is told nothing of the wind or the drain.
        let radio = Faults { noise: Noise::default(), extra_drain: 0.0, ..mission.faults.clone() };
        assert_eq!((welcome.briefing, welcome.faults), (briefing, radio));
    }
}

#[test]
fn values_that_would_poison_an_auction_are_refused() {
    let refusal = |body| {
        decode_packet(
            &proto::PeerMessage { auction: 1, round: 1, body, ..Default::default() }
                .encode_to_vec(),
            1,
            3,
        )
        .unwrap_err()
    };
    let bid = |bid, success| {
        Some(peer_message::Body::Bid(proto::Bid {
            claim: Some(proto::Claim { task: 0, success }),
            bid,
            r#final: false,
        }))
    };
    assert_says(refusal(None), &["no body"]);
    assert_says(refusal(bid(f64::NAN, 0.5)), &["bid is NaN"]);
    assert_says(refusal(bid(f64::INFINITY, 0.5)), &["bid is inf"]);
    assert_says(refusal(bid(1.0, 1.5)), &["not a probability"]);

    let good = proto::Record {
        agent: 1,
        offer_tasks: vec![1, 2],
        offer_successes: vec![0.5; 2],
        offer_costs: vec![0.1; 2],
        ..Default::default()
    };
    let relay = |record| {
        refusal(Some(peer_message::Body::Relay(proto::Relay {
            records: vec![record],
            ..Default::default()
        })))
    };
    assert_says(relay(proto::Record { agent: 2, ..good.clone() }), &["speaks as another"]);
    assert_says(relay(proto::Record { agent: 3, hops: 1, ..good.clone() }), &["fleet of 3"]);
    assert_says(relay(proto::Record { offer_tasks: vec![2, 2], ..good.clone() }), &["ascending"]);
    assert_says(
        relay(proto::Record { offer_costs: vec![0.1], ..good.clone() }),
        &["differ in length"],
    );
    assert_says(
        relay(proto::Record { offer_costs: vec![0.1, f64::NAN], ..good }),
        &["cost is NaN"],
    );

    let plan = |routes: &[(u32, &[u32])]| {
        let plan = routes
            .iter()
            .map(|&(agent, tasks)| proto::PlannedRoute {
                agent,
                tasks: tasks.into(),
                ..Default::default()
            })
            .collect();
        refusal(Some(peer_message::Body::Gossip(proto::Gossip { plan, ..Default::default() })))
    };
    assert_says(plan(&[(0, &[1, 2, 1])]), &["a task twice"]);
    assert_says(plan(&[(0, &Vec::from_iter(0..2001))]), &["the limit is 2000"]);
    assert_says(plan(&[(1, &[]), (1, &[])]), &["ascending"]);
    assert_says(plan(&[(3, &[])]), &["fleet of 3"]);
    let winners = Some(proto::Winners {
        winners: vec![proto::Winner { bid: f64::NAN, ..Default::default() }],
    });
    let consensus = proto::Consensus { winners, ..Default::default() };
    assert_says(refusal(Some(peer_message::Body::Consensus(consensus))), &["bid is NaN"]);
}

#[test]
fn damaged_routes_and_winners_are_refused_or_do_an_agent_no_harm() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let varied = [Strategy::Tour, Strategy::Cbba].map(|it| varied().with_strategy(it).unwrap());
    for mut scenario in varied.into_iter().chain([laden(), tied(), surveyed()]) {
        Arc::make_mut(&mut scenario.mission).auction.trade.search_budget = 2000;
        let taken = fly_with_forgeries(&scenario, |sent| {
            let mut damaged = [sent; 4].concat();
            for (sender, bytes) in &mut damaged {
                *bytes.choose_mut(&mut rng).unwrap() = rng.random();
                if let Ok(packet) = decode_packet(bytes, *sender, 2) {
                    assert_eq!(decode_packet(&encode_packet(&packet), *sender, 2), Ok(packet));
                }
            }
            damaged
        });
        assert!(taken > 100);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 5000, ..seeded() })]

    #[test]
    fn a_damaged_beacon_is_refused_or_means_one_thing(edits in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>()), 0..4)) {
        let mut report = VehicleReport { time: Some(3.0), neighbours: vec![0, 2], state: Some(State::at_rest(Vec3::x())), ..Default::default() };
        report.route = [Stop::new(StopKind::Task(4), 5.0, 6.0, Trajectory::default())].into();
        report.aircraft.battery = Some(0.5);
        report.log.standing = Some(OrderKind::Hold);
        report.log.site = Some(Vec3::y());
        (report.log.station, report.log.parcels, report.log.charge) = (Some(1), vec![(4, 2.5)], 80.0);
        let beacon = Beacon { time: Some(4.0), heard: vec![2], digest: vec![report.version], reports: vec![report], position: None };
        let mut bytes = encode_beacon(&beacon);
        prop_assert_eq!(decode_frame(&bytes, 1, 3), Ok(PeerFrame::Beacon(beacon)));
        edits.into_iter().for_each(|(at, byte)| *at.get_mut(&mut bytes) = byte);
        if let Ok(PeerFrame::Beacon(beacon)) = decode_frame(&bytes, 1, 3) {
            prop_assert_eq!(decode_frame(&encode_beacon(&beacon), 1, 3), Ok(PeerFrame::Beacon(beacon)));
        }
    }

    #[test]
    fn damaged_bytes_are_refused_or_mean_one_thing(edits in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>()), 1..4)) {
        let record = proto::Record { agent: 1, lease: 2, offer_tasks: vec![1, 2], offer_successes: vec![0.5; 2], offer_costs: vec![0.1; 2], ..Default::default() };
        let body = Some(peer_message::Body::Relay(proto::Relay { records: vec![record], ..Default::default() }));
        let mut bytes = proto::PeerMessage { auction: 9, round: 1, body, ..Default::default() }.encode_to_vec();
        edits.into_iter().for_each(|(at, byte)| *at.get_mut(&mut bytes) = byte);
        if let Ok(message) = decode_packet(&bytes, 1, 3) {
            prop_assert_eq!(decode_packet(&encode_packet(&message), 1, 3), Ok(message));
        }
    }
}
