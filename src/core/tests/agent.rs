//! One agent, driven by hand, input by input.

use std::sync::Arc;

use gcaa_core::HostTime;
use gcaa_core::agent::Agent;
use gcaa_core::mission::{AgentNo, Mission, State, TaskNo, Vec3};
use gcaa_core::motion::{Claim, Course, Planner, TaskIndex};
use gcaa_core::proto;
use gcaa_core::protocol::{Briefing, Fix, Pace, Packet, Peers, Tick};
use gcaa_core::strategy::{Body, Message, Strategy};
use gcaa_testing::{assert_near, with};
use serde_json::{Value, json};

use crate::scenario;

/// Agent 0 of three, at the origin. Task 0 is the richest, and each is 10 further along x.
struct Bench {
    agent: Agent,
    mission: Arc<Mission>,
}

impl Bench {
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
            pace: Pace::RealTime { speed: 1.0 },
            incarnation: 1,
            course,
            field: None,
        });
        Self { agent, mission }
    }

    /// With every task, a first fix, and these neighbours.
    fn ready(strategy: &str, terms: Value, in_range: &[AgentNo]) -> Self {
        let mut bench = Self::new(strategy, terms);
        bench.tasks(&[0, 1, 2]);
        bench.fix(0, bench.mission.agents[0].start, 0.0);
        bench.agent.handle_peers(Peers { in_range: in_range.into(), unreachable: Vec::new() });
        bench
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
        let body = Body::decode(proto::peer_message::Body::Bid(wire), sender, 3).unwrap();
        let message = Some(Arc::new(Message { auction, round, body }));
        self.agent.handle_packet(
            sender,
            Packet { message, ..Packet::default() },
            HostTime::from_secs(time(auction)),
        );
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
    let mut bench = Bench::new("gcaa", json!({}));
    bench.tick(0);
    assert_eq!(bench.agent.poll_command(), None);
    bench.fix(0, bench.mission.agents[0].start, 0.0);
    bench.tick(1);
    assert_eq!(bench.course().task(), None);
    bench.tasks(&[1]);
    assert_eq!(bench.agent.poll_command(), None, "only the clock starts an auction");
    bench.tick(2);
    assert_eq!(bench.course().task(), Some(1));
}

#[test]
fn with_no_new_fix_it_flies_on_by_dead_reckoning() {
    let mut bench = Bench::ready("gcaa", json!({}), &[]);
    bench.tick(0);
    let first = bench.course();
    bench.tick(50);
    assert_eq!(bench.course().route, first.route);
}

#[test]
fn it_selects_shares_and_gives_way_to_a_higher_bid() {
    let mut bench = Bench::ready("gcaa", json!({}), &[1]);
    bench.tick(0);
    assert_eq!(bench.bids(), [(0, None, false)]);
    bench.hear(1, (0, 0), None, false);
    assert_eq!(bench.bids(), [(1, Some(0), false)]);
    bench.hear(1, (0, 1), Some((0, 100.0)), false);
    assert_eq!((bench.bids(), bench.agent.poll_command()), (vec![(2, Some(1), false)], None));
    bench.hear(1, (0, 2), Some((0, 100.0)), true);
    assert_eq!((bench.bids(), bench.course().task()), (vec![(3, Some(1), true)], Some(1)));
}

#[test]
fn early_and_repeated_messages_count_once_and_strangers_not_at_all() {
    let mut bench = Bench::ready("gcaa", json!({}), &[1]);
    bench.hear(1, (0, 0), Some((0, 1.0)), true);
    bench.hear(1, (0, 0), Some((0, 1.0)), true);
    bench.hear(2, (0, 0), Some((1, 1.0)), true);
    bench.tick(0);
    assert_eq!((bench.course().task(), bench.agent.counters().messages_ignored), (Some(1), 1));
}

#[test]
fn a_silent_neighbour_is_waited_for_once_and_then_loses_its_claim() {
    let mut bench = Bench::ready("gcaa", json!({}), &[1]);
    bench.tick(0);
    bench.hear(1, (0, 0), Some((0, 1.0)), true);
    assert_eq!(bench.course().task(), Some(1));
    let held = Vec::from_iter((1..8).map(|number| {
        bench.tick(number);
        bench.agent.poll_timeout().into_iter().for_each(|due| bench.agent.handle_timeout(due));
        bench.course().task().unwrap()
    }));
    assert_eq!((held, bench.agent.counters().round_timeouts), (vec![1, 1, 1, 1, 1, 0, 0], 1));
}

#[test]
fn a_neighbour_that_leaves_is_not_waited_for() {
    for strategy in ["gcaa", "trade"] {
        let mut bench = Bench::ready(strategy, json!({}), &[1]);
        bench.tick(0);
        assert_eq!(bench.agent.poll_command(), None);
        bench.agent.handle_peers(Peers::default());
        bench.tick(1);
        assert_eq!(
            (bench.course().task(), bench.agent.poll_timeout()),
            (Some(0), None),
            "{strategy}"
        );
    }
}

#[test]
fn it_steers_back_from_noise_and_replans_only_on_a_real_deviation() {
    let mut bench = Bench::ready("gcaa", json!({}), &[]);
    bench.fix(0, bench.mission.agents[0].start, 1.0);
    bench.tick(0);
    let first = bench.course();
    bench.fix(1, displaced(&first, 1, 1.0), 1.0);
    bench.tick(1);
    let nudged = bench.course();
    assert!(nudged.route == first.route && nudged.correction.y < 0.0);
    let without = first.route[0].leg.pieces()[0].rest(0.1, displaced(&first, 1, 0.0)).control;
    let gcaa_core::motion::Control::Linear { acceleration, .. } = without else {
        panic!("{without:?}")
    };
    assert_eq!(nudged.plan.unwrap().acceleration, acceleration + nudged.correction);

    let blown = displaced(&first, 50, 100.0);
    bench.fix(50, blown, 1.0);
    bench.tick(50);
    let replanned = bench.course();
    assert_eq!((replanned.task(), replanned.route[0].leg.at(5.0)), (Some(0), Some(blown)));
}

#[test]
fn it_lets_a_stop_go_that_it_can_no_longer_reach_even_if_it_was_passive() {
    let mut bench = Bench::ready("gcaa", json!({ "commit_radius": 15, "cost_weight": 0 }), &[]);
    bench.tick(0);
    let first = bench.course();
    bench.fix(1, displaced(&first, 1, 0.0), 0.0);
    bench.tick(1);
    assert!(bench.course().is_passive);
    bench.fix(2, displaced(&first, 2, 600.0), 0.0);
    bench.tick(2);
    assert_eq!(bench.course(), Course::default());
}

#[test]
fn a_route_is_joined_up_again_when_a_stop_is_cancelled() {
    let mission = Bench::new("gcaa", json!({ "timing": "by", "commit_radius": 15 })).mission;
    let rules = mission.rules();
    let mut planner = Planner::new(&mission.agents[0], &rules, mission.agents[0].start, 0.0);
    let route = mission.tasks.iter().map(|task| {
        let stop = planner.stop(task).unwrap();
        planner = planner.after(&stop);
        stop
    });
    let course = Course::new(route.collect(), 1.0);
    let mut bench = Bench::resuming(Arc::clone(&mission), Strategy::Gcaa, course);
    bench.fix(0, mission.agents[0].start, 0.0);
    bench.tasks(&[0, 2]);
    bench.tick(0);
    let course = bench.course();
    let [first, last] = &*course.route else { panic!("{course:?}") };
    assert_eq!((first.task().unwrap(), last.task().unwrap(), last.departure()), (0, 2, first.end));
    assert_near(last.leg.at(first.end).unwrap().position.x, 10.0, 1e-9);
    assert_near(last.leg.at(last.end).unwrap().position.x, 30.0, 1e-9);
}

#[test]
fn a_bid_that_overtakes_the_one_before_does_not_stand_in_for_it() {
    let mut bench = Bench::ready("gcaa", json!({}), &[1]);
    bench.tick(0);
    bench.hear(1, (0, 0), None, false);
    bench.bids();
    bench.hear(1, (0, 2), Some((1, 50.0)), false);
    assert_eq!(bench.bids(), []);
    bench.hear(1, (0, 1), Some((0, 1.0)), false);
    assert_eq!(bench.course().task(), Some(0));
}

#[test]
fn an_agent_of_the_first_release_is_spoken_to_in_every_round_and_shown_a_new_record_each_time() {
    let mut bench = Bench::ready("trade", json!({}), &[1]);
    for auction in 1..20 {
        bench.tick(auction);
        let record =
            proto::Record { agent: 1, incarnation: 1, auction, lease: 1, ..Default::default() };
        let relay = proto::Relay { records: vec![record], ..Default::default() };
        let body = Body::decode(proto::peer_message::Body::Relay(relay), 1, 3).unwrap();
        let message = Some(Arc::new(Message { auction, round: 0, body }));
        bench.agent.handle_packet(
            1,
            Packet { message, ..Packet::default() },
            HostTime::from_secs(time(auction)),
        );
        let mut sent = Vec::new();
        loop {
            sent.extend(std::iter::from_fn(|| bench.agent.poll_transmit()).map(|it| it.packet));
            let Some(due) = bench.agent.poll_timeout() else { break };
            bench.agent.handle_timeout(due);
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
