//! Work counts only on the spot, so vehicles make room, take turns and hold their places.

use gcaa_core::allocation::Allocation;
use gcaa_core::allocation::TaskStatus::Completed;
use gcaa_core::mission::{OrderKind, Vec3};
use gcaa_testing::{assert_near, assert_says};
use serde_json::{Value, json};

use super::witness::Offence;
use super::{EVERY_STRATEGY, Simulation, is_all_done, reason, with};
use crate::world::{World, clearance_warnings};

fn case(name: &str) -> Value {
    let path = format!("{}/../../tests/cases/{name}.toml", env!("CARGO_MANIFEST_DIR"));
    serde_json::from_str(&gcaa_scenario::Scenario::load(path).unwrap().to_json()).unwrap()
}

fn witnessed(strategy: &str, mission: &Value) -> (Allocation, Option<Offence>) {
    let (flown, offence) = Simulation::of(strategy, mission.clone()).witnessed(mission);
    (flown, offence.map(|(offence, _)| offence))
}

/// Every task is done on the spot, every vehicle ends on its pad, and there is no breach.
#[track_caller]
fn assert_all_is_well(strategy: &str, mission: &Value) -> Allocation {
    let (flown, offence) = witnessed(strategy, mission);
    assert_eq!(offence, None, "under {strategy}");
    assert!(is_all_done(&flown), "under {strategy}: {:?}", flown.tasks);
    assert_eq!(flown.safety.as_ref().unwrap().breaches, []);
    flown
}

fn under_every_strategy(name: &str) -> [Allocation; 4] {
    EVERY_STRATEGY.map(|strategy| assert_all_is_well(strategy, &case(name)))
}

#[test]
fn a_parked_drone_makes_room_for_work_on_its_pad_and_goes_back() {
    under_every_strategy("task-on-charger");
}

#[test]
fn two_jobs_at_one_site_are_done_in_turn() {
    for flown in under_every_strategy("two-jobs-one-site") {
        let [a, b] = [0, 1].map(|no| &flown.agents[no].route[0]);
        assert!(a.end < b.start || b.end < a.start);
    }
}

#[test]
fn each_lands_on_its_own_pad_however_close_they_are() {
    under_every_strategy("close-pads");
    let mut mission = case("close-pads");
    mission["agents"][1]["position"] = json!([10.2, 0]);
    mission["agents"][2]["position"] = json!([20.4, 0]);
    assert_all_is_well("tour", &mission);
}

#[test]
fn one_waits_in_the_bay_of_a_lane() {
    under_every_strategy("passing-bay");
    // Whichever is nearer the bay, and even if one must first back away from its mouth.
    for [first, second] in [[70, 84], [10, 40], [110, 140], [60, 76]] {
        let mut mission = case("passing-bay");
        mission["agents"][0]["position"] = json!([first, 0]);
        mission["agents"][1]["position"] = json!([second, 0]);
        assert_all_is_well("tour", &mission);
    }
}

#[test]
fn two_that_are_booked_for_later_use_the_passage_in_good_time() {
    for flown in under_every_strategy("booked-through-passage") {
        flown.agents.iter().for_each(|agent| assert_near(agent.route[0].end, 600.0, 1e-6));
    }
    let mut mission = case("booked-through-passage");
    mission["world"]["range"] = json!(130);
    assert_all_is_well("tour", &mission);
}

#[test]
fn one_that_waits_holds_its_place_against_the_wind() {
    for seed in 0..10 {
        let mut mission = case("idle-drift");
        mission["faults"]["seed"] = json!(seed);
        let (flown, offence) =
            Simulation::of("tour", mission.clone()).witnessed_with(&mission, |simulation| {
                simulation.decide();
                let drift = simulation.world.vehicles()[0].state.position.norm();
                assert!(simulation.world.time() > 540.0 || drift < 4.0, "{drift} from its place");
            });
        assert!(offence.is_none() && is_all_done(&flown), "seed {seed}: {offence:?}");
    }
}

#[test]
fn one_that_is_left_with_a_task_works_on_the_spot() {
    under_every_strategy("lone-worker-off-the-spot");
}

#[test]
fn a_task_that_is_lost_to_another_vehicle_names_it() {
    let mut closed = case("passing-bay");
    closed["zones"][0]["polygon"] = json!([[0, -4], [150, -4], [150, 4], [0, 4]]);
    (0..2).for_each(|no| closed["tasks"][no]["deadline"] = json!(120));
    let (flown, _) = witnessed("tour", &closed);
    assert_eq!(flown.safety.as_ref().unwrap().breaches, []);
    assert_says(
        &reason(&flown.tasks[0]).text,
        &["d1 had it, but d2 was in its way", "room to pass"],
    );
    assert_says(&reason(&flown.tasks[1]).text, &["d2 had it, but d1 was in its way"]);

    let mut simulation = Simulation::of("tour", case("task-on-charger"));
    simulation.world.give_order(OrderKind::Hold, &[1]).unwrap();
    simulation.run_until(300.0);
    let flown = simulation.world.allocation();
    assert_says(&reason(&flown.tasks[0]).text, &["d2 was in its way", "`gcaa fleet resume`"]);
}

#[test]
fn one_whose_home_is_taken_parks_beside_it_and_is_not_said_to_be_home() {
    let mut mission = case("close-pads");
    (0..3).for_each(|no| mission["agents"][no]["return_to"] = json!([0, -50]));
    let warnings = clearance_warnings(&super::scenario(mission.clone()).mission);
    assert_says(&warnings[0], &["\"d1\" and \"d2\"", "only one can get home"]);
    let (flown, offence) = witnessed("tour", &mission);
    assert!(is_all_done(&flown) && matches!(offence, Some(Offence::NeverHome(_))));
    let distance = |position| (Vec3::from(position) - Vec3::new(0.0, -50.0, 0.0)).norm();
    let mut ends = Vec::from_iter(
        flown.agents.iter().map(|it| (distance(it.position.unwrap()), it.home.unwrap().arrival)),
    );
    ends.sort_by(|a, b| a.0.total_cmp(&b.0));
    assert!(ends[0].0 <= 0.5 && ends[0].1.is_some(), "{ends:?}");
    assert!(ends[1..].iter().all(|it| (10.0..30.0).contains(&it.0) && it.1.is_none()), "{ends:?}");
    assert_says(flown.warnings.concat(), &["and 1 more did not get home", "from its home, since"]);
}

#[test]
fn drones_on_close_pads_climb_side_by_side_to_the_minimum_height() {
    let mut mission = case("close-pads");
    mission["world"]["min_height"] = json!(20);
    for strategy in EVERY_STRATEGY {
        assert_all_is_well(strategy, &mission);
    }
}

#[test]
fn one_that_must_be_home_soon_uses_the_site_first() {
    let mut mission = case("two-jobs-one-site");
    (0..2).for_each(|no| mission["tasks"][no]["deadline"] = json!(400));
    mission["tasks"][0]["service_time"] = json!(60);
    mission["agents"][1]["return_by"] = json!(120);
    assert_all_is_well("tour", &mission);
}

#[test]
fn a_task_under_a_dead_vehicle_does_not_cost_the_others() {
    let mut mission = case("task-on-charger");
    mission["faults"] = json!({ "crashes": [{ "agent": "d2", "at": 2 }] });
    mission["tasks"][0]["deadline"] = json!(400);
    let other = json!({ "id": "other", "position": [300, 50], "reward": 500 });
    let other = with(mission["tasks"][0].clone(), other);
    mission["tasks"].as_array_mut().unwrap().push(other);
    for strategy in EVERY_STRATEGY {
        let flown = super::simulate(strategy, mission.clone());
        assert_eq!(flown.tasks[1].status, Completed, "under {strategy}");
        assert_says(&reason(&flown.tasks[0]).text, &["d2 was in its way", "keep d2 running"]);
    }
}

/// Each bug is planted by flying one mission and judging it as another.
#[test]
fn the_witness_catches_each_kind_of_offence() {
    let judged = |name: &str, flown_with: Value| {
        let mission = case(name);
        let mut flown = mission.clone();
        for (pointer, value) in flown_with.as_object().unwrap() {
            *flown.pointer_mut(pointer).unwrap() = value.clone();
        }
        let (result, offence) = Simulation::of("tour", flown).witnessed(&mission);
        (result, offence.map(|it| it.0))
    };
    let offence = |name, flown_with| judged(name, flown_with).1;
    assert_eq!(
        offence("passing-bay", json!({ "/world/separation": null })),
        Some(Offence::TooNear(0, 1))
    );
    assert!(matches!(offence("passing-bay", json!({ "/zones": [] })), Some(Offence::InZone(..))));
    let (result, off_the_spot) =
        judged("task-on-charger", json!({ "/tasks/0/position": [185, 0] }));
    assert_eq!(
        (result.tasks[0].status, off_the_spot),
        (Completed, Some(Offence::OffTheSpot(0, "charger".into())))
    );
    let mission = case("task-on-charger");
    let mut held = Simulation::of("tour", mission.clone());
    held.world.give_order(OrderKind::Hold, &[1]).unwrap();
    assert!(matches!(held.witnessed(&mission).1, Some((Offence::Standstill, _))));
    let mut lax = case("close-pads");
    lax["world"] = with(lax["world"].clone(), json!({ "arrival_tolerance": 25 }));
    (0..3).for_each(|no| lax["agents"][no]["return_to"] = json!([0, -50]));
    let offence = Simulation::of("tour", lax).witnessed(&case("close-pads")).1;
    assert!(matches!(offence, Some((Offence::OffThePad(_), _))), "{offence:?}");
}
