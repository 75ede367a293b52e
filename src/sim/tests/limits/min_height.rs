//! What vehicles do about the minimum height.

use gcaa_core::allocation::TaskStatus::{Completed, Expired};
use gcaa_core::mission::OrderKind;
use gcaa_scenario::Scenario;
use gcaa_testing::{assert_near, assert_says, with};
use serde_json::{Value, json};

use super::Flight;
use crate::tests::zones::{block, light, zoned};
use crate::tests::{EVERY_STRATEGY, Simulation, drone, is_all_done, outcome, scenario};
use crate::world::{World, ZoneError, clearance_warnings, impossibilities};

/// The minimum height is 30 m.
fn mission(agents: &[Value], tasks: &[Value], zones: &[Value]) -> Value {
    let mut mission = zoned(agents, tasks, zones);
    mission["world"]["min_height"] = json!(30);
    mission
}

fn task(id: &str, position: [f64; 3]) -> Value {
    with(light(id, [0.0; 2], 600.0), json!({ "position": position }))
}

fn returning() -> Value {
    with(drone("a", [0.0, 0.0]), json!({ "return_to": "start" }))
}

#[test]
fn a_vehicle_climbs_crosses_goes_straight_down_to_what_is_low_and_lands_at_home() {
    let places = [[200.0, 0.0, 5.0], [200.0, 150.0, 50.0], [0.0, 150.0, 30.0]];
    let tasks = [0, 1, 2].map(|no| task(&format!("t{no}"), places[no]));
    let hedge = with(block("hedge", [90.0, -500.0], [100.0, 500.0]), json!({ "ceiling": 20 }));
    let unlimited = json!({ "id": "a", "position": [0, 0], "return_to": "start" });
    for (agent, zones) in [
        (returning(), vec![]),
        (unlimited, vec![]),
        (returning(), vec![hedge, block("mast", [50.0, -10.0], [60.0, 160.0])]),
    ] {
        for strategy in EVERY_STRATEGY {
            let flight =
                Flight::faultless(strategy, &mission(std::slice::from_ref(&agent), &tasks, &zones));
            assert!(is_all_done(&flight.result), "{strategy}: {:?}", flight.result.tasks);
            assert!(flight.reaches(0, [0.0, 0.0, 30.0]).is_some());
            assert!(flight.end(0).1.iter().all(|it| it.abs() < 0.01), "{strategy}");
        }
    }
}

#[test]
fn bids_price_the_climb_and_the_descent() {
    let high = with(drone("high", [0.0; 2]), json!({ "position": [-10, 0, 30] }));
    let mission = mission(&[drone("near", [0.0, 0.0]), high], &[task("t", [20.0, 0.0, 0.0])], &[]);
    let mut open = mission.clone();
    open["world"]["min_height"] = json!(-1);
    for strategy in EVERY_STRATEGY {
        for (mission, winner) in [(&mission, "high"), (&open, "near")] {
            let flown = Flight::faultless(strategy, mission).result;
            assert_eq!(outcome(&flown.tasks[0]), (Completed, vec![winner]), "{strategy}");
        }
    }
}

#[test]
fn a_vehicle_with_nothing_more_to_do_climbs_again_and_one_that_never_flew_stays_on_its_pad() {
    let agents = [drone("a", [0.0, 0.0]), drone("spare", [-300.0, 0.0])];
    let mut mission = mission(&agents, &[task("t", [100.0, 0.0, 5.0])], &[]);
    mission["world"]["duration"] = json!(120);
    for strategy in EVERY_STRATEGY {
        let flight = Flight::faultless(strategy, &mission);
        assert!(is_all_done(&flight.result));
        assert_near(flight.end(0).1[2], 30.0, 0.01);
        assert_eq!(flight.end(1).1, [-300.0, 0.0, 0.0]);
    }
}

#[test]
fn no_order_new_zone_or_cancelled_task_takes_a_vehicle_sideways_below_it() {
    let tasks =
        [task("t", [60.0, 0.0, 0.0]), task("u", [60.0, 80.0, 60.0]), task("v", [0.0, 80.0, 30.0])];
    let mission = mission(&[returning()], &tasks, &[]);
    let upsets: [fn(&mut Simulation); 4] = [
        |it| drop(it.world.give_order(OrderKind::Return, &[])),
        |it| drop(it.world.cancel_task("t")),
        |it| {
            it.world.give_order(OrderKind::Hold, &[]).unwrap();
            it.run_until(it.world.time() + 10.0);
            it.world.give_order(OrderKind::Resume, &[]).unwrap();
        },
        |it| {
            let at = it.world.vehicles()[0].state.position;
            let circle = json!({ "position": [at.x + 3.0, at.y], "radius": 15 });
            it.add_zone(json!({ "id": "new", "circle": circle, "until": it.world.time() + 40.0 }))
                .unwrap();
        },
    ];
    for (no, upset) in upsets.into_iter().enumerate() {
        for time in (3..75).step_by(6) {
            let mut simulation = Simulation::of(EVERY_STRATEGY[time / 6 % 4], mission.clone());
            simulation.run_until(time as f64);
            upset(&mut simulation);
            let mut flight = Flight::of(simulation);
            flight
                .result
                .safety
                .as_mut()
                .unwrap()
                .breaches
                .retain(|it| it.zone.as_deref() != Some("new"));
            assert_eq!(flight.fault(&mission), None, "upset {no} at {time} s");
            assert!(flight.end(0).1.iter().all(|it| it.abs() < 0.01), "upset {no} at {time} s");
        }
    }
}

#[test]
fn the_referee_reports_a_vehicle_that_is_below_it() {
    let moving = with(drone("a", [0.0, 0.0]), json!({ "velocity": [6, 0] }));
    let mission = mission(&[moving], &[task("t", [100.0, 0.0, 40.0])], &[]);
    assert_says(
        &clearance_warnings(&scenario(mission.clone()).mission)[0],
        &["\"a\" starts below min_height 30"],
    );
    let flight = Flight::of(Simulation::of("trade", mission));
    assert!(is_all_done(&flight.result));
    let (at_height, breaches) =
        (flight.reaches(0, [6.0, 0.0, 30.0]), flight.result.safety.unwrap().breaches);
    let [breach] = &breaches[..] else { panic!("{breaches:?}") };
    assert_eq!(
        (breach.zone.as_deref(), breach.caught, breach.start),
        (Some("min_height"), true, 0.0)
    );
    assert_near(breach.end, at_height.unwrap(), 4.0);
}

#[test]
fn what_conflicts_with_it_is_refused_or_warned_of() {
    let fence = json!({ "id": "fence", "kind": "keep_in", "circle": { "position": [0, 0], "radius": 900 }, "ceiling": 25 });
    let refused =
        mission(&[returning()], &[], std::slice::from_ref(&fence)).to_string().parse::<Scenario>();
    assert_says(refused.unwrap_err(), &["world.min_height", "\"fence\" has a ceiling of 25"]);
    let mut simulation =
        Simulation::of("tour", mission(&[returning()], &[task("t", [9.0; 3])], &[]));
    assert!(matches!(simulation.add_zone(fence), Err(ZoneError::TooLow(_))));

    let warning =
        |mission: &Value| clearance_warnings(&scenario(mission.clone()).mission).join("\n");
    for (z, work, words) in [
        (10.0, json!({ "loiter": { "radius": 10, "duration": 20 } }), "a loiter at z = 10"),
        (10.0, json!({ "velocity": [3, 0] }), "a velocity at z = 10"),
        (32.0, json!({ "velocity": [0, 0, -6] }), "could not then stop above"),
    ] {
        let low = mission(&[returning()], &[with(task("t", [100.0, 0.0, z]), work.clone())], &[]);
        let checked = scenario(low.clone()).mission;
        let impossible = impossibilities(&checked, checked.tasks.iter().map(|task| &**task));
        assert_says(impossible.join("\n"), &["task \"t\" is impossible", words]);
        let high = mission(
            &[returning()],
            &[with(task("t", [100.0, 0.0, if z > 30.0 { 40.0 } else { 30.0 }]), work)],
            &[],
        );
        assert_eq!(warning(&high), "");
        for strategy in EVERY_STRATEGY {
            assert_eq!(Flight::faultless(strategy, &low).result.tasks[0].status, Expired);
            assert!(is_all_done(&Flight::faultless(strategy, &high).result), "{strategy} {words}");
        }
    }
    let roof = with(block("roof", [-9.0, -9.0], [9.0, 9.0]), json!({ "floor": 10, "ceiling": 12 }));
    assert_says(warning(&mission(&[returning()], &[], &[roof])), &["cannot climb", "\"roof\""]);
    let mut far = mission(&[returning()], &[task("t", [25e3, 0.0, 0.0])], &[]);
    far["world"]["origin"] = json!({ "lat": 50, "lon": 8 });
    assert_says(warning(&far), &["over task \"t\"", "79 m above ground"]);
}
