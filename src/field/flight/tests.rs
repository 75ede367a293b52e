//! The rules that depend on exactly when things happen. `crate::tests` and `tests/system/field` fly the rest.

use gcaa_core::mission::OrderKind::{Hold, Land, Launch, Resume};
use gcaa_testing::assert_says;

use super::*;
use crate::vehicle::{Command, Failsafe, Fix, Heartbeat, Mode, Telemetry, VehicleTime};

const PILOT: FlightMode = FlightMode::Other(0);
const SETTINGS: FlightSettings =
    FlightSettings { takeoff_height: 10.0, low_battery: 0.25, start_tolerance: 25.0 };

/// A flight, and an autopilot that does only what the test makes it.
struct Bench {
    flight: Flight,
    kind: FlightMode,
    is_armed: bool,
    height: f64,
    /// The vehicle is this many metres behind its setpoint.
    lag: f64,
    is_accepted: bool,
    failsafe: Option<Failsafe>,
    is_battery_unhealthy: bool,
    /// The host, the vehicle and the mission all keep this time.
    time: f64,
    orders: u32,
}

impl Bench {
    fn new() -> Self {
        let flight = Flight::new(SETTINGS, 1, Vec3::zeros(), None, HostTime::EPOCH);
        Self {
            flight,
            kind: PILOT,
            is_armed: false,
            height: 0.0,
            lag: 0.0,
            is_accepted: false,
            failsafe: None,
            is_battery_unhealthy: false,
            time: 0.0,
            orders: 0,
        }
    }

    fn flying() -> Self {
        let mut bench = Self::new();
        bench.order(Launch);
        assert_eq!(bench.run(0.1), [Command::EnterGuided]);
        bench.kind = FlightMode::Guided;
        assert_eq!(bench.run(0.1), [Command::Arm]);
        bench.is_armed = true;
        assert_eq!(bench.run(0.1), [Command::TakeOff(10.0)]);
        bench.height = 10.0;
        assert_eq!(
            (bench.run(0.1), bench.flight.stage(), bench.refusal()),
            (vec![], FlightStage::Flying, "")
        );
        bench
    }

    fn with_snapshot<T>(&mut self, act: impl FnOnce(&mut Flight, &Snapshot) -> T) -> T {
        let now = HostTime::from_secs(self.time);
        let mode = Some(Mode { name: format!("{:?}", self.kind), kind: self.kind });
        let state = State::at_rest(Vec3::z() * self.height);
        let telemetry = Telemetry {
            heartbeat: Some(Heartbeat {
                received_at: now,
                mode,
                is_armed: self.is_armed,
                needs_setpoints_first: false,
                failsafe: self.failsafe,
            }),
            fix: Some(Fix { received_at: now, measured_at: VehicleTime(self.time), state }),
            is_accepted: self.is_accepted,
            is_battery_unhealthy: self.is_battery_unhealthy,
            ..Telemetry::default()
        };
        act(&mut self.flight, &Snapshot::new(&telemetry, now, self.time, 0.0))
    }

    /// Returns the commands that were sent.
    fn run(&mut self, seconds: f64) -> Vec<Command> {
        let setpoint = State::at_rest(Vec3::new(self.lag, 0.0, self.height));
        let status = MissionStatus {
            setpoint,
            surroundings: &Surroundings::default(),
            speed: 5.0,
            tolerance: 1.0,
            range: None,
            is_idle: false,
            home: Vec3::z() * 10.0,
            own_pad: Vec3::z() * 10.0,
            is_done: false,
            has_way_home: false,
        };
        let step = |_| {
            self.time += 0.1;
            self.with_snapshot(|flight, snapshot| flight.update(snapshot, &status))
        };
        (0..(seconds / 0.1).round() as u32).filter_map(step).collect()
    }

    fn issue(&mut self, kind: OrderKind) -> Order {
        self.orders += 1;
        Order {
            agent: 0,
            number: self.orders,
            kind,
            uptime: (1e3 * self.time).ceil() as u64,
            incarnation: 1,
            is_named: true,
        }
    }

    fn deliver(&mut self, order: Order) {
        self.with_snapshot(|flight, snapshot| flight.obey(order, &Ok(()), snapshot));
    }

    fn order(&mut self, kind: OrderKind) {
        let order = self.issue(kind);
        self.deliver(order);
    }

    fn refusal(&self) -> &str {
        self.flight.log.answer.refusal.as_deref().unwrap_or_default()
    }

    fn is_steering(&mut self) -> bool {
        self.with_snapshot(|flight, snapshot| flight.steering(snapshot) == Steering::Course)
    }
}

#[test]
fn a_launch_that_comes_late_or_to_another_start_or_after_a_newer_order_arms_nothing() {
    let mut bench = Bench::new();
    let late = bench.issue(Launch);
    bench.run(20.0);
    bench.deliver(late);
    assert_says(bench.refusal(), &["took 20 s"]);
    let earlier_self = Order { incarnation: 0, ..bench.issue(Launch) };
    bench.deliver(earlier_self);
    assert_says(bench.refusal(), &["restarted"]);
    let overtaken = bench.issue(Launch);
    bench.order(Hold);
    bench.deliver(overtaken);
    assert_eq!((bench.run(10.0), bench.flight.stage()), (vec![], FlightStage::Grounded));
}

#[test]
fn a_launch_is_called_off_by_the_pilot_or_by_a_refusal_to_arm() {
    for (kind, cause) in [(PILOT, "changed to Other"), (FlightMode::Guided, "would not arm")] {
        let mut bench = Bench::new();
        bench.order(Launch);
        bench.kind = FlightMode::Guided;
        assert_eq!(bench.run(0.1), [Command::Arm]);
        bench.kind = kind;
        bench.run(5.0);
        assert_eq!((bench.run(10.0), bench.flight.stage()), (vec![], FlightStage::Grounded));
        assert_says(bench.refusal(), &[cause]);
    }
}

#[test]
fn a_resume_that_was_given_before_the_pilot_took_over_does_not_undo_that() {
    let mut bench = Bench::flying();
    let on_its_way = bench.issue(Resume);
    bench.kind = PILOT;
    bench.run(1.0);
    bench.deliver(on_its_way);
    assert_says(bench.refusal(), &["did not know"]);
    // Nor does the pilot's switching back.
    bench.kind = FlightMode::Guided;
    assert_eq!((bench.run(10.0), bench.is_steering()), (vec![], false));
}

#[test]
fn a_mode_that_was_granted_is_not_asked_for_again_though_no_heartbeat_shows_it() {
    let mut bench = Bench::flying();
    bench.kind = PILOT;
    bench.run(1.0);
    bench.order(Resume);
    assert_eq!(bench.run(1.0), [Command::EnterGuided; 2]);
    bench.is_accepted = true;
    assert_eq!((bench.run(10.0), bench.flight.stage()), (vec![], FlightStage::Overridden));
}

#[test]
fn a_resume_is_refused_or_called_off_while_the_autopilot_reports_trouble() {
    let failsafe: fn(&mut Bench) = |bench| bench.failsafe = Some(Failsafe::Reported);
    let battery: fn(&mut Bench) = |bench| bench.is_battery_unhealthy = true;
    for (begin, cause) in [(failsafe, "failsafe"), (battery, "battery")] {
        for (mode, is_ordered_first) in
            [(FlightMode::Return, false), (PILOT, true), (FlightMode::Guided, false)]
        {
            let mut bench = Bench::flying();
            bench.kind = mode;
            bench.run(1.0);
            if is_ordered_first {
                bench.order(Resume);
            }
            begin(&mut bench);
            if !is_ordered_first {
                bench.order(Resume);
            }
            assert_eq!(bench.run(1.0), []);
            assert_says(bench.refusal(), &[cause]);
        }
    }
}

#[test]
fn a_failsafe_that_has_yet_to_change_the_mode_is_not_replaced_by_a_command() {
    let mut bench = Bench::flying();
    bench.failsafe = Some(Failsafe::Acting);
    bench.lag = 20.0;
    assert_eq!(bench.run(10.0), []);
}

#[test]
fn an_agent_that_was_stalled_steers_again_only_after_a_new_heartbeat() {
    let mut bench = Bench::flying();
    bench.time += 5.0;
    bench.run(0.1);
    assert!(!bench.is_steering());
    assert_eq!((bench.run(1.0), bench.is_steering()), (vec![], true));
}

#[test]
fn a_vehicle_that_does_not_climb_is_landed() {
    let mut bench = Bench::new();
    bench.order(Launch);
    bench.kind = FlightMode::Guided;
    bench.is_armed = true;
    bench.is_accepted = true;
    assert_eq!(bench.run(60.0), [Command::Arm, Command::TakeOff(10.0), Command::Land]);
}

#[test]
fn an_order_to_land_calls_off_a_launch_or_waits_for_the_arming_that_is_on_its_way() {
    let mut bench = Bench::new();
    bench.order(Launch);
    bench.order(Land);
    assert_eq!((bench.run(10.0), bench.flight.stage()), (vec![], FlightStage::Grounded));

    bench.order(Launch);
    bench.kind = FlightMode::Guided;
    assert_eq!(bench.run(0.1), [Command::Arm]);
    let land = bench.issue(Land);
    bench.deliver(land);
    assert!(bench.flight.log.answer.number < land.number);
    bench.is_armed = true;
    bench.run(0.1);
    bench.deliver(land);
    assert_eq!((bench.run(0.1), bench.refusal()), (vec![Command::Land], ""));
}

#[test]
fn an_order_after_land_is_not_said_to_be_obeyed_while_the_vehicle_lands() {
    let mut bench = Bench::flying();
    bench.order(Land);
    assert_eq!(bench.run(0.1), [Command::Land]);
    let hold = bench.issue(Hold);
    bench.deliver(hold);
    bench.kind = FlightMode::Land;
    bench.run(0.1);
    bench.deliver(hold);
    assert_says(bench.refusal(), &["bringing it down"]);
}

#[test]
fn a_vehicle_that_can_neither_follow_nor_return_is_landed() {
    let mut bench = Bench::flying();
    bench.lag = 20.0;
    let mut commands = bench.run(10.0);
    commands.dedup();
    assert_eq!(commands, [Command::Return, Command::Land]);
}

#[test]
fn a_vehicle_that_its_pilot_armed_is_never_taken_over() {
    let mut bench = Bench::new();
    bench.is_armed = true;
    bench.height = 20.0;
    bench.run(1.0);
    bench.order(Resume);
    assert_eq!(bench.run(10.0), []);
    assert_says(bench.refusal(), &["not armed by `launch`"]);
}

#[test]
fn an_agent_that_restarts_armed_on_the_ground_lands_the_vehicle() {
    let mut bench = Bench::new();
    let mut last = VehicleReport::default();
    last.aircraft.stage = FlightStage::TakingOff;
    bench.flight = Flight::new(SETTINGS, 2, Vec3::zeros(), Some(&last), HostTime::EPOCH);
    bench.kind = FlightMode::Guided;
    bench.is_armed = true;
    assert_eq!(bench.run(0.6), [Command::Land]);
}
