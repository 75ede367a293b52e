//! Whole missions of robots, in virtual time.

mod rover;
mod safety;
mod setbacks;
mod work;

use gcaa_core::proto::robot_command::Kind;
use rover::Rover;

use super::*;
use crate::robot::{OnRobot, Port, RobotSettings};
use crate::vehicle::VehicleClock;

const STRATEGIES: [&str; 4] = ["tour", "trade", "cbba", "gcaa"];
const STUCK_AFTER: f64 = 10.0;
const ROBOT: RobotSettings =
    RobotSettings { stuck_after: STUCK_AFTER, low_battery: 0.2, start_tolerance: 25.0 };
const SECONDS_A_STEP: f64 = 0.05;

/// Robots on a perfect radio, with the test as their base. The agents after them, whose ids start with d, are drones.
struct Robots {
    mission: Arc<Mission>,
    strategy: Strategy,
    agents: Vec<OnRobot>,
    ports: Vec<Port>,
    rovers: Vec<Rover>,
    drones: Vec<(Onboard, PointMass)>,
    base: EventStore,
    now: HostTime,
}

fn robots_at(starts: &[[f64; 2]], keys: Value) -> Value {
    let robot = |(no, position)| {
        with(json!({ "id": format!("r{no}"), "position": position, "max_speed": 1 }), keys.clone())
    };
    starts.iter().enumerate().map(robot).collect()
}

fn tasks_at(places: &[[f64; 2]]) -> Value {
    let task = |(no, position)| json!({ "id": format!("t{no}"), "position": position });
    places.iter().enumerate().map(task).collect()
}

impl Robots {
    fn launched(strategy: &str, scenario: Value) -> Self {
        let mut fleet = Self::waiting(strategy, scenario);
        fleet.launch();
        fleet
    }

    fn waiting(strategy: &str, scenario: Value) -> Self {
        let usual = json!({
            "world": { "objective": "time" },
            "auction": { "strategy": strategy, "search_budget": 20_000 },
        });
        let scenario: Scenario = parsed(with(usual, scenario));
        let (mission, now) = (scenario.in_field().unwrap(), HostTime::EPOCH);
        let mut fleet = Self {
            mission: Arc::clone(&mission),
            strategy: scenario.strategy,
            agents: Vec::new(),
            ports: Vec::new(),
            rovers: Vec::new(),
            drones: Vec::new(),
            base: EventStore::default(),
            now,
        };
        for spec in &mission.agents {
            let start = start_state(&mission, scenario.strategy, spec.no);
            if let Some(origin) = mission.world.origin.filter(|_| spec.id.starts_with('d')) {
                let mut vehicle = PointMass::new(spec.start.position);
                fleet
                    .drones
                    .push((Onboard::new(start, origin, SETTINGS, &mut vehicle, now), vehicle));
            } else {
                fleet.agents.push(OnRobot::new(start, ROBOT, now));
                fleet.ports.push(Port::new(0));
                fleet.ports[spec.no].handle_open(now);
                fleet.rovers.push(Rover::new(spec.start.position));
            }
        }
        fleet.introduce();
        fleet.run(3.0);
        fleet
    }

    fn introduce(&mut self) {
        let fleet = 0..self.mission.agents.len();
        for no in fleet.clone() {
            fleet.clone().for_each(|peer| self.member(no).0.handle_address(peer, 1, ""));
        }
    }

    fn member(&mut self, no: AgentNo) -> (&mut Member, &VehicleClock) {
        match no.checked_sub(self.agents.len()) {
            None => {
                let OnRobot { member, clock, .. } = &mut self.agents[no];
                (member, clock)
            }
            Some(drone) => {
                let (onboard, vehicle) = &mut self.drones[drone];
                (&mut onboard.member, &vehicle.telemetry().clock)
            }
        }
    }

    fn launch(&mut self) {
        (0..self.mission.agents.len()).for_each(|no| self.tell(no, OrderKind::Launch));
    }

    fn tell(&mut self, no: AgentNo, kind: OrderKind) {
        let number = self.base.order(no).map_or(1, |last| last.number + 1);
        let ReportVersion { incarnation, uptime, .. } = self.member(no).0.report.version;
        let order = Order { agent: no, number, kind, incarnation, uptime, is_named: true };
        self.publish(&MissionEvent::ordered(order));
    }

    /// Returns the refusal, if there is one.
    fn order(&mut self, no: AgentNo, kind: OrderKind) -> Option<String> {
        self.tell(no, kind);
        self.run(0.5);
        self.report(no).log.answer.refusal.clone()
    }

    fn publish(&mut self, event: &MissionEvent) {
        self.base.add(event, 0.0);
        let (base, now) = (Arc::new(self.base.clone()), self.now);
        for no in 0..self.mission.agents.len() {
            let (member, clock) = self.member(no);
            member.clock.observe(0.0, clock, now);
            member.sources.base = Some(Arc::clone(&base));
        }
    }

    /// Starts a robot's agent again from what it would have stored.
    fn restart_agent(&mut self, no: AgentNo) {
        let old = &self.agents[no].member;
        let mut start = start_state(&self.mission, self.strategy, no);
        start.briefing.incarnation = old.report.version.incarnation + 1;
        (start.terms.report, start.events) = (Some(old.report.clone()), old.events().clone());
        self.agents[no] = OnRobot::new(start, ROBOT, self.now);
        self.rovers[no].restart(&mut self.ports[no], self.now);
        self.introduce();
    }

    fn step(&mut self) {
        self.now = self.now + SECONDS_A_STEP;
        let now = self.now;
        for ((agent, port), rover) in
            self.agents.iter_mut().zip(&mut self.ports).zip(&mut self.rovers)
        {
            rover.advance(port, SECONDS_A_STEP, now);
            agent.follow_plan(port, now);
            agent.handle_timeout(port, now);
            agent.follow_plan(port, now);
            act(agent, port);
        }
        for (onboard, vehicle) in &mut self.drones {
            vehicle.advance(SECONDS_A_STEP, now);
            onboard.handle_timeout(vehicle, now);
        }
        for no in 0..self.mission.agents.len() {
            self.member(no).0.poll_command(now);
            while let Some(transmit) = self.member(no).0.agent.poll_transmit() {
                for &to in transmit.to.iter() {
                    self.member(to).0.handle_packet(no, transmit.packet.clone(), now);
                }
            }
            while let Some((to, beacon)) = self.member(no).0.poll_beacon() {
                let (member, clock) = self.member(to);
                member.handle_beacon(no, beacon, clock, now);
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
        let deadline = self.now + 1200.0;
        while !condition(self) {
            let state = |no: usize| {
                (self.report(no), self.rovers[no].visited(), self.rovers[no].commands.last())
            };
            assert!(
                self.now < deadline,
                "{}: {:?}",
                self.strategy,
                Vec::from_iter((0..self.agents.len()).map(state))
            );
            self.step();
        }
    }

    #[track_caller]
    fn run_until_parked(&mut self) {
        self.run(1.0);
        self.run_until(|it| (0..it.agents.len()).all(|no| it.stage(no) == FlightStage::Landed));
    }

    fn report(&self, no: AgentNo) -> &gcaa_core::vehicle_report::VehicleReport {
        &self.agents[no].member.report
    }

    fn stage(&self, no: AgentNo) -> FlightStage {
        self.report(no).aircraft.stage
    }

    /// Each task that agent 0 knows to be done, with the agent that did it and when that ended.
    fn work(&self) -> Vec<(&str, AgentNo, f64)> {
        let work = |event: &MissionEvent| {
            let (agent, end) = match &event.kind {
                EventKind::Done(done) => (done.agent, done.end),
                EventKind::Attempted(attempt) => {
                    attempt.success.map(|_| (attempt.agent, attempt.end))?
                }
                _ => return None,
            };
            Some((&*self.mission.tasks[event.subject.task()? as usize].id, agent, end))
        };
        self.agents[0].member.events().iter().filter_map(work).collect()
    }

    fn done(&self) -> Vec<(&str, AgentNo)> {
        self.work().into_iter().map(|(task, agent, _)| (task, agent)).collect()
    }
}

/// Does the daemon's part in actions.
fn act(OnRobot { member, .. }: &mut OnRobot, port: &mut Port) {
    member.agent.handle_action_limit(60.0);
    let Some(action) = member.agent.running_action() else { return port.cancel_action() };
    match port.poll_action_result() {
        Some(result) => member.agent.handle_action_result(&action, result),
        None => _ = port.begin_action(&action),
    }
}
