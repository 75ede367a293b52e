//! Whole flights of the on-board logic, on point masses and in virtual time.

mod limits;
mod point_mass;
mod robots;
mod stores;
mod way_out;

use std::sync::Arc;

use gcaa_core::aircraft::FlightStage;
use gcaa_core::airspace::{Zone, ZoneNo};
use gcaa_core::events::{EventKind, EventStore, MissionEvent, Subject};
use gcaa_core::mission::{AgentNo, Mission, Order, OrderKind, Vec3};
use gcaa_core::motion::{Course, TaskIndex};
use gcaa_core::protocol::{FieldBriefing, Pace};
use gcaa_core::strategy::Strategy;
use gcaa_core::vehicle_report::ReportVersion;
use gcaa_scenario::{Scenario, Zones};
use gcaa_testing::{assert_says, parsed, with};
use point_mass::{PILOT_MODE, PointMass};
use serde_json::{Value, json};

use super::*;
use crate::vehicle::Command::{Arm, EnterGuided, Land, TakeOff};

const SETTINGS: FlightSettings =
    FlightSettings { takeoff_height: 5.0, low_battery: 0.25, start_tolerance: 25.0 };
const TIME_STEP: f64 = 0.02;

fn start_state(mission: &Mission, strategy: Strategy, no: AgentNo) -> StartState {
    let terms = FieldBriefing {
        origin: mission.world.origin,
        scenario_checksum: 0,
        range: None,
        last_appearance: Some(0.0),
        report: None,
    };
    let briefing = Briefing {
        no,
        fleet_size: mission.agents.len(),
        spec: Arc::clone(&mission.agents[no]),
        rules: mission.rules(),
        strategy,
        policies: None,
        pace: Pace::RealTime { speed: 1.0 },
        incarnation: 1,
        course: Course::default(),
        field: Some(terms.clone()),
    };
    StartState {
        briefing,
        fleet: mission.agents.iter().map(|agent| agent.id.clone()).collect(),
        terms,
        tasks: Arc::new(TaskIndex::new(mission.tasks.clone())),
        events: EventStore::default(),
        vehicle_uptime: None,
    }
}

/// Agents on a perfect radio, with the test as their base.
struct Fleet {
    agents: Vec<Onboard>,
    vehicles: Vec<PointMass>,
    orders: EventStore,
    /// The vehicles' tracks were this long when a zone was last added.
    zones_changed_at: usize,
    now: HostTime,
}

impl Fleet {
    /// The vehicles stand at `pads`, and each task needs one of them.
    fn new(strategy: &str, pads: &[[f64; 2]], tasks: &[[f64; 3]]) -> Self {
        Self::with(strategy, pads, tasks, json!({}))
    }

    /// `more` adds to the scenario's `world`, and may give it `zones`.
    fn with(strategy: &str, pads: &[[f64; 2]], tasks: &[[f64; 3]], more: Value) -> Self {
        let agents = pads.iter().enumerate().map(
            |(no, pad)| json!({ "id": format!("d{no}"), "position": pad, "return_to": "start" }),
        );
        let tasks = tasks.iter().enumerate().map(|(no, position)| {
            json!({
                "id": format!("t{no}"), "position": position, "timing": "by", "deadline": 900,
                "reward": 1000, "time_weight": 1, "cost_weight": 0.1, "max_agents": 1,
            })
        });
        let world = json!({ "origin": { "lat": 60, "lon": 10 }, "reuse_agents": true, "arrival_tolerance": 1 });
        Self::of(parsed(json!({
            "world": with(world, more.get("world").cloned().unwrap_or(json!({}))),
            "zones": more.get("zones").unwrap_or(&json!([])),
            "auction": { "strategy": strategy, "search_budget": 20_000 },
            "agents": Vec::from_iter(agents),
            "tasks": Vec::from_iter(tasks),
        })))
    }

    fn of(scenario: Scenario) -> Self {
        let mission = scenario.in_field().unwrap();
        let mut fleet = Self {
            agents: Vec::new(),
            vehicles: Vec::new(),
            orders: EventStore::default(),
            zones_changed_at: 0,
            now: HostTime::EPOCH,
        };
        for (no, spec) in mission.agents.iter().enumerate() {
            let start = start_state(&mission, scenario.strategy, no);
            let mut vehicle = PointMass::new(spec.start.position);
            let mut agent = Onboard::new(
                start,
                mission.world.origin.unwrap(),
                SETTINGS,
                &mut vehicle,
                fleet.now,
            );
            for peer in 0..mission.agents.len() {
                agent.member.handle_address(peer, 1, "");
            }
            fleet.agents.push(agent);
            fleet.vehicles.push(vehicle);
        }
        fleet.run(2.0);
        fleet
    }

    /// Gives an order to one vehicle by name. The first order starts the mission's clock.
    fn order(&mut self, no: AgentNo, kind: OrderKind) {
        let number = self.orders.order(no).map_or(1, |last| last.number + 1);
        let ReportVersion { incarnation, uptime, .. } = self.agents[no].member.report.version;
        let order = Order { agent: no, number, kind, incarnation, uptime, is_named: true };
        self.publish(&MissionEvent::ordered(order));
    }

    fn add_zone(&mut self, entry: Value) -> ZoneNo {
        let mut zones = Zones::new(None);
        zones.add(&serde_json::from_value(entry).unwrap()).unwrap();
        let no = self.agents[0].member.agent.airspace().zones().len() as ZoneNo;
        self.publish(&MissionEvent::zone_added(Arc::new(Zone { no, ..zones.all.remove(0) })));
        self.zones_changed_at = self.vehicles[0].track.len();
        no
    }

    fn publish(&mut self, event: &MissionEvent) {
        self.orders.add(event, 0.0);
        for (agent, vehicle) in self.agents.iter_mut().zip(&self.vehicles) {
            agent.member.clock.observe(0.0, &vehicle.telemetry().clock, self.now);
            agent.member.sources.base = Some(Arc::new(self.orders.clone()));
        }
    }

    fn step(&mut self) {
        self.now = self.now + TIME_STEP;
        for no in 0..self.agents.len() {
            self.vehicles[no].advance(TIME_STEP, self.now);
            self.agents[no].handle_timeout(&mut self.vehicles[no], self.now);
            self.agents[no].member.poll_command(self.now);
            while let Some(transmit) = self.agents[no].member.agent.poll_transmit() {
                for &to in transmit.to.iter() {
                    self.agents[to].member.handle_packet(no, transmit.packet.clone(), self.now);
                }
            }
            while let Some((to, beacon)) = self.agents[no].member.poll_beacon() {
                self.agents[to].member.handle_beacon(
                    no,
                    beacon,
                    &self.vehicles[to].telemetry().clock,
                    self.now,
                );
            }
        }
    }

    fn run(&mut self, seconds: f64) {
        let end = self.now + seconds;
        while self.now < end {
            self.step();
        }
    }

    #[track_caller]
    fn run_until(&mut self, condition: impl Fn(&Self) -> bool) {
        let deadline = self.now + 900.0;
        while !condition(self) {
            assert!(
                self.now < deadline,
                "{:#?}",
                Vec::from_iter(self.agents.iter().map(|it| &it.member.report))
            );
            self.step();
        }
    }

    fn stage(&self, no: AgentNo) -> FlightStage {
        self.agents[no].member.report.aircraft.stage
    }

    /// Returns each task that agent 0 knows to be done, with the agent that did it.
    fn completions(&self) -> Vec<(Subject, AgentNo)> {
        let completion = |event: &MissionEvent| match event.kind {
            EventKind::Done(done) => Some((event.subject, done.agent)),
            _ => None,
        };
        self.agents[0].member.events().iter().filter_map(completion).collect()
    }

    fn has_visited(&self, no: AgentNo, place: [f64; 3]) -> bool {
        self.vehicles[no].track.iter().any(|point| (point - Vec3::from(place)).norm() <= 1.0)
    }
}

#[test]
fn a_vehicle_takes_off_does_its_tasks_and_lands_at_home() {
    let tasks = [[40.0, 30.0, 15.0], [-20.0, 60.0, 10.0]];
    for strategy in ["tour", "trade", "cbba", "gcaa"] {
        let mut fleet = Fleet::new(strategy, &[[0.0, 0.0]], &tasks);
        fleet.order(0, OrderKind::Launch);
        fleet.run_until(|fleet| fleet.stage(0) == FlightStage::Flying);
        assert!((fleet.vehicles[0].state.position - Vec3::z() * 5.0).norm() < 1.0);
        fleet.run_until(|fleet| fleet.stage(0) == FlightStage::Landed);

        assert_eq!(
            fleet.completions(),
            [(Subject::Task(0), 0), (Subject::Task(1), 0)],
            "{strategy}"
        );
        assert!(tasks.iter().all(|&task| fleet.has_visited(0, task)), "{strategy}");
        let vehicle = &fleet.vehicles[0];
        assert_eq!(vehicle.commands, [EnterGuided, Arm, TakeOff(5.0), Land]);
        assert!(!vehicle.is_armed && vehicle.state.position.norm() < 1.0);
        let report = &fleet.agents[0].member.report;
        assert!(report.log.home_at.is_some() && report.aircraft.incident.is_none());
        assert!(report.aircraft.peak_tracking_error < 2.0, "{:?}", report.aircraft);
    }
}

#[test]
fn a_dismissed_vehicle_hands_its_task_to_a_peer_lands_at_home_and_cannot_be_launched() {
    for strategy in ["tour", "trade", "cbba", "gcaa"] {
        let mut fleet = Fleet::new(strategy, &[[0.0, 0.0], [0.0, -100.0]], &[[0.0, 300.0, 10.0]]);
        fleet.order(0, OrderKind::Launch);
        fleet.order(1, OrderKind::Launch);
        fleet.run_until(|fleet| fleet.vehicles[0].state.position.y > 20.0);
        let ids = Arc::clone(&fleet.agents[0].member.fleet);
        let without_first = Arc::new(gcaa_core::mission::Fleet { ids, absent: vec![0] });
        fleet.agents[0].member.handle_fleet(&without_first, Some(crate::Dismissal::Removed));
        fleet.agents[1].member.handle_fleet(&without_first, None);
        // Even a `resume` that was already on its way does not send it back to work.
        fleet.order(0, OrderKind::Resume);
        fleet.run_until(|fleet| (0..2).all(|no| fleet.stage(no) == FlightStage::Landed));
        assert_eq!(fleet.completions(), [(Subject::Task(0), 1)], "{strategy}");
        assert!(fleet.vehicles[0].state.position.norm() < 1.0);

        fleet.order(0, OrderKind::Launch);
        fleet.run(5.0);
        assert_says(
            fleet.agents[0].member.report.log.answer.refusal.as_ref().unwrap(),
            &["removed"],
        );
        assert_eq!(fleet.vehicles[0].commands, [EnterGuided, Arm, TakeOff(5.0), Land]);
    }
}

#[test]
fn a_revoked_vehicle_lands_where_it_is_if_it_could_not_keep_apart_on_its_way_home() {
    for (world, goes_home) in [(json!({}), true), (json!({ "separation": 10 }), false)] {
        let more = json!({ "world": world });
        let mut fleet = Fleet::with("tour", &[[0.0, 0.0]], &[[0.0, 900.0, 10.0]], more);
        fleet.order(0, OrderKind::Launch);
        fleet.run_until(|fleet| fleet.vehicles[0].state.position.y > 200.0);
        let ids = Arc::clone(&fleet.agents[0].member.fleet);
        let same = Arc::new(gcaa_core::mission::Fleet { ids, absent: Vec::new() });
        fleet.agents[0].member.handle_fleet(&same, Some(crate::Dismissal::Revoked));
        fleet.run_until(|fleet| fleet.stage(0) == FlightStage::Landed);
        let north = fleet.vehicles[0].state.position.y;
        assert!(if goes_home { north < 1.0 } else { (200.0..250.0).contains(&north) }, "{north}");
    }
}

#[test]
fn only_a_launch_of_its_own_arms_a_vehicle() {
    use OrderKind::{Hold, Land, Launch, Resume, Return, Withdraw};
    let mut fleet = Fleet::new("trade", &[[0.0, 0.0], [0.0, -50.0]], &[[0.0, 30.0, 10.0]]);
    fleet.run(20.0);
    fleet.order(1, Launch);
    for (number, kind) in (1..).zip([Hold, Resume, Return, Land, Withdraw]) {
        fleet.order(0, kind);
        fleet.run_until(|fleet| fleet.agents[0].member.report.log.answer.number == number);
    }
    fleet.run_until(|fleet| fleet.stage(1) == FlightStage::Landed);

    // The vehicle on the ground was ready, and was the nearer to the task.
    assert_eq!(fleet.agents[0].member.report.aircraft.not_ready, None);
    assert_eq!(fleet.completions(), [(Subject::Task(0), 1)]);
    assert_eq!(fleet.vehicles[0].commands, []);
    assert_eq!(fleet.vehicles[0].setpoints, 0);
}

#[test]
fn a_vehicle_that_its_pilot_takes_over_hands_its_task_to_a_peer_and_is_left_alone() {
    let task = [0.0, 200.0, 10.0];
    let mut fleet = Fleet::new("tour", &[[0.0, 0.0], [0.0, -100.0]], &[task]);
    fleet.order(0, OrderKind::Launch);
    fleet.order(1, OrderKind::Launch);
    fleet.run_until(|fleet| fleet.vehicles[0].state.position.y > 20.0);
    assert_eq!(fleet.agents[0].member.report.route.len(), 1);
    assert!(fleet.agents[1].member.report.route.is_empty());

    fleet.vehicles[0].switch_to(PILOT_MODE);
    let setpoints = fleet.vehicles[0].setpoints;
    fleet.run_until(|fleet| fleet.stage(1) == FlightStage::Landed);
    assert_eq!(fleet.completions(), [(Subject::Task(0), 1)]);
    assert!(fleet.has_visited(1, task) && !fleet.has_visited(0, task));
    assert_eq!(fleet.stage(0), FlightStage::Overridden);
    assert_says(
        fleet.agents[0].member.report.aircraft.incident.as_ref().unwrap(),
        &["changed its mode"],
    );
    assert_eq!(fleet.vehicles[0].commands, [EnterGuided, Arm, TakeOff(5.0)]);
    assert_eq!(fleet.vehicles[0].setpoints, setpoints);

    fleet.order(0, OrderKind::Resume);
    fleet.run_until(|fleet| fleet.stage(0) == FlightStage::Landed);
    assert!(fleet.vehicles[0].state.position.norm() < 1.0);
}
