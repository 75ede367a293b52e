//! One agent, driven by hand, input by input.

use std::sync::Arc;

use gcaa_core::HostTime;
use gcaa_core::agent::Agent;
use gcaa_core::mission::{AgentNo, Mission, State, TaskNo, Vec3};
use gcaa_core::motion::{Claim, Control, Course, Planner, TaskIndex};
use gcaa_core::proto::{self, peer_message::Body as Wire};
use gcaa_core::protocol::{Briefing, Fix, Pace, Packet, Peers, Tick};
use gcaa_core::strategy::{Body, Message, Strategy};
use gcaa_testing::{assert_near, with};
use serde_json::{Value, json};

use crate::scenario;

/// Agent 0 of three, at the origin. Task 0 is the richest, and each is 10 further along x.
struct Harness {
    agent: Agent,
    mission: Arc<Mission>,
}

impl Harness {
    fn new(strategy: &str, terms: Value) -> Self {
        let agents =
            ["a", "b", "c"].map(|id| json!({ "id": id, "position": [0, 0], "max_speed": 5 }));
        let tasks = [1, 2, 3].map(|no| {
            let task = json!({ "id": format!("t{no}"), "position": [10 * no, 0], "reward": 100 / no, "deadline": 100 });
            with(task, terms.clone())
        });
        let scenario = scenario(
            json!({ "auction": { "strategy": strategy }, "agents": agents, "tasks": tasks }),
        );
        Self::resuming(scenario.mission, scenario.strategy, Course::default())
    }

    fn resuming(mission: Arc<Mission>, strategy: Strategy, course: Course) -> Self {
        let agent = Agent::new(Briefing {
            no: 0,
            fleet_size: 3,
            spec: Arc::clone(&mission.agents[0]),
            rules: mission.rules(),
            strategy,
            policies: None,
            pace: Pace::RealTime { speed: 1.0 },
            incarnation: 1,
            course,
            field: None,
        });
        Self { agent, mission }
    }

    /// Makes an agent that has every task, a first fix, and these neighbours.
    fn ready(strategy: &str, terms: Value, in_range: &[AgentNo]) -> Self {
        let mut harness = Self::new(strategy, terms);
        harness.tasks(&[0, 1, 2]);
        harness.fix(0, harness.mission.agents[0].start, 0.0);
        harness.agent.handle_peers(Peers { in_range: in_range.into(), unreachable: Vec::new() });
        harness
    }

    fn tasks(&mut self, live: &[usize]) {
        let tasks = live.iter().map(|&no| Arc::clone(&self.mission.tasks[no]));
        self.agent.handle_tasks(Arc::new(TaskIndex::new(tasks.collect())), false);
    }

    fn fix(&mut self, tick: u64, state: State, noise: f64) {
        self.agent.handle_fix(Fix {
            time: time(tick),
            state,
            position_noise: noise,
            velocity_noise: noise / 10.0,
        });
    }

    fn tick(&mut self, number: u64) {
        self.agent
            .handle_tick(Tick { number, time: time(number) }, HostTime::from_secs(time(number)));
    }

    fn hear(
        &mut self,
        sender: AgentNo,
        (auction, round): (u64, u32),
        bid: Option<(TaskNo, f64)>,
        is_final: bool,
    ) {
        let claim = bid.map(|(task, _)| Claim { task, success: 1.0 }.into());
        let wire =
            proto::Bid { claim, bid: bid.map_or(0.0, |(_, value)| value), r#final: is_final };
        self.receive(sender, auction, round, Wire::Bid(wire));
    }

    fn receive(&mut self, sender: AgentNo, auction: u64, round: u32, wire: Wire) {
        let body = Body::decode(wire, sender, 3).unwrap();
        let message = Some(Arc::new(Message { auction, round, body }));
        let packet = Packet { message, ..Packet::default() };
        self.agent.handle_packet(sender, packet, HostTime::from_secs(time(auction)));
    }

    /// The round, task and finality of each bid that it has sent since the last call.
    fn bids(&mut self) -> Vec<(u32, Option<TaskNo>, bool)> {
        let sent = std::iter::from_fn(|| self.agent.poll_transmit());
        sent.filter_map(|transmit| transmit.packet.message)
            .filter_map(|message| match message.body {
                Body::Bid(bid) => Some((message.round, bid.claim.map(|it| it.task), bid.is_final)),
                _ => None,
            })
            .collect()
    }

    fn course(&mut self) -> Course {
        self.agent.poll_command().expect("it answers").course
    }
}

fn time(tick: u64) -> f64 {
    tick as f64 * 0.1
}

fn displaced(course: &Course, tick: u64, by: f64) -> State {
    let planned = course.route[0].leg.at(time(tick)).unwrap();
    State { position: planned.position + Vec3::y() * by, ..planned }
}

#[test]
fn it_waits_for_a_fix_and_takes_each_input_by_itself() {
    let mut harness = Harness::new("gcaa", json!({}));
    harness.tick(0);
    assert_eq!(harness.agent.poll_command(), None);
    harness.fix(0, harness.mission.agents[0].start, 0.0);
    harness.tick(1);
    assert_eq!(harness.course().task(), None);
    harness.tasks(&[1]);
    assert_eq!(harness.agent.poll_command(), None, "only the clock starts an auction");
    harness.tick(2);
    assert_eq!(harness.course().task(), Some(1));
}

#[test]
fn with_no_new_fix_it_flies_on_by_dead_reckoning() {
    let mut harness = Harness::ready("gcaa", json!({}), &[]);
    harness.tick(0);
    let first = harness.course();
    harness.tick(50);
    assert_eq!(harness.course().route, first.route);
}

#[test]
fn it_selects_shares_and_gives_way_to_a_higher_bid() {
    let mut harness = Harness::ready("gcaa", json!({}), &[1]);
    harness.tick(0);
    assert_eq!(harness.bids(), [(0, None, false)]);
    harness.hear(1, (0, 0), None, false);
    assert_eq!(harness.bids(), [(1, Some(0), false)]);
    harness.hear(1, (0, 1), Some((0, 100.0)), false);
    assert_eq!((harness.bids(), harness.agent.poll_command()), (vec![(2, Some(1), false)], None));
    harness.hear(1, (0, 2), Some((0, 100.0)), true);
    assert_eq!((harness.bids(), harness.course().task()), (vec![(3, Some(1), true)], Some(1)));
}

#[test]
fn early_and_repeated_messages_count_once_and_those_from_out_of_range_not_at_all() {
    let mut harness = Harness::ready("gcaa", json!({}), &[1]);
    harness.hear(1, (0, 0), Some((0, 1.0)), true);
    harness.hear(1, (0, 0), Some((0, 1.0)), true);
    harness.hear(2, (0, 0), Some((1, 1.0)), true);
    harness.tick(0);
    assert_eq!((harness.course().task(), harness.agent.counters().messages_ignored), (Some(1), 1));
}

#[test]
fn a_silent_neighbour_is_waited_for_once_and_then_loses_its_claim() {
    let mut harness = Harness::ready("gcaa", json!({}), &[1]);
    harness.tick(0);
    harness.hear(1, (0, 0), Some((0, 1.0)), true);
    assert_eq!(harness.course().task(), Some(1));
    let held = Vec::from_iter((1..8).map(|number| {
        harness.tick(number);
        if let Some(due) = harness.agent.poll_timeout() {
            harness.agent.handle_timeout(due);
        }
        harness.course().task().unwrap()
    }));
    assert_eq!((held, harness.agent.counters().round_timeouts), (vec![1, 1, 1, 1, 1, 0, 0], 1));
}

#[test]
fn a_neighbour_that_leaves_is_not_waited_for() {
    for strategy in ["gcaa", "trade"] {
        let mut harness = Harness::ready(strategy, json!({}), &[1]);
        harness.tick(0);
        assert_eq!(harness.agent.poll_command(), None);
        harness.agent.handle_peers(Peers::default());
        harness.tick(1);
        assert_eq!(
            (harness.course().task(), harness.agent.poll_timeout()),
            (Some(0), None),
            "{strategy}"
        );
    }
}

#[test]
fn it_steers_back_from_noise_and_replans_only_on_a_real_deviation() {
    let mut harness = Harness::ready("gcaa", json!({}), &[]);
    harness.fix(0, harness.mission.agents[0].start, 1.0);
    harness.tick(0);
    let first = harness.course();
    harness.fix(1, displaced(&first, 1, 1.0), 1.0);
    harness.tick(1);
    let nudged = harness.course();
    assert!(nudged.route == first.route && nudged.correction.y < 0.0);
    let without = first.route[0].leg.pieces()[0].rest(0.1, displaced(&first, 1, 0.0)).control;
    let Control::Linear { acceleration, .. } = without else { panic!("{without:?}") };
    assert_eq!(nudged.plan.unwrap().acceleration, acceleration + nudged.correction);

    let blown = displaced(&first, 50, 100.0);
    harness.fix(50, blown, 1.0);
    harness.tick(50);
    let replanned = harness.course();
    assert_eq!((replanned.task(), replanned.route[0].leg.at(5.0)), (Some(0), Some(blown)));
}

#[test]
fn it_lets_a_stop_go_that_it_can_no_longer_reach_even_if_it_was_passive() {
    let mut harness = Harness::ready("gcaa", json!({ "commit_radius": 15, "cost_weight": 0 }), &[]);
    harness.tick(0);
    let first = harness.course();
    harness.fix(1, displaced(&first, 1, 0.0), 0.0);
    harness.tick(1);
    assert!(harness.course().is_passive);
    harness.fix(2, displaced(&first, 2, 600.0), 0.0);
    harness.tick(2);
    assert_eq!(harness.course(), Course::default());
}

#[test]
fn a_route_is_joined_up_again_when_a_stop_is_cancelled() {
    let mission = Harness::new("gcaa", json!({ "timing": "by", "commit_radius": 15 })).mission;
    let rules = mission.rules();
    let mut planner = Planner::new(&mission.agents[0], &rules, mission.agents[0].start, 0.0);
    let route = mission.tasks.iter().map(|task| {
        let stop = planner.stop(task).unwrap();
        planner = planner.after(&stop);
        stop
    });
    let course = Course::new(route.collect(), 1.0);
    let mut harness = Harness::resuming(Arc::clone(&mission), Strategy::Gcaa, course);
    harness.fix(0, mission.agents[0].start, 0.0);
    harness.tasks(&[0, 2]);
    harness.tick(0);
    let course = harness.course();
    let [first, last] = &*course.route else { panic!("{course:?}") };
    assert_eq!((first.task().unwrap(), last.task().unwrap(), last.departure()), (0, 2, first.end));
    assert_near(last.leg.at(first.end).unwrap().position.x, 10.0, 1e-9);
    assert_near(last.leg.at(last.end).unwrap().position.x, 30.0, 1e-9);
}

#[test]
fn a_bid_that_overtakes_the_one_before_does_not_stand_in_for_it() {
    let mut harness = Harness::ready("gcaa", json!({}), &[1]);
    harness.tick(0);
    harness.hear(1, (0, 0), None, false);
    harness.bids();
    harness.hear(1, (0, 2), Some((1, 50.0)), false);
    assert_eq!(harness.bids(), []);
    harness.hear(1, (0, 1), Some((0, 1.0)), false);
    assert_eq!(harness.course().task(), Some(0));
}

#[test]
fn an_agent_of_the_first_release_is_spoken_to_in_every_round_and_shown_a_new_record_each_time() {
    let mut harness = Harness::ready("trade", json!({}), &[1]);
    for auction in 1..20 {
        harness.tick(auction);
        let record =
            proto::Record { agent: 1, incarnation: 1, auction, lease: 1, ..Default::default() };
        let relay = proto::Relay { records: vec![record], ..Default::default() };
        harness.receive(1, auction, 0, Wire::Relay(relay));
        let mut sent = Vec::new();
        loop {
            sent.extend(std::iter::from_fn(|| harness.agent.poll_transmit()).map(|it| it.packet));
            let Some(due) = harness.agent.poll_timeout() else { break };
            harness.agent.handle_timeout(due);
        }
        let records = sent.iter().map(|packet| match packet.message.as_deref() {
            Some(Message { round, body: Body::Relay(relay), .. }) => (
                *round,
                relay.rows.iter().any(|row| (row.record.agent, row.record.auction) == (0, auction)),
            ),
            _ => panic!("it would refuse {packet:?}"),
        });
        assert_eq!(Vec::from_iter(records), [(0, true), (1, false), (2, false), (3, false)]);
    }
}
