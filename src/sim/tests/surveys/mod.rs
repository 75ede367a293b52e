//! Surveys, judged from the paths that were flown.
//!
//! `scripts/survey-missions.sh FIRST COUNT` runs any seeds of the random missions, and so replays a failure.

mod grid;
mod missions;

use std::sync::Mutex;

use gcaa_core::allocation::{Allocation, RouteStopKind, TaskStatus};
use grid::{Measured, Tracks};
use serde_json::{Value, json};

use super::{Simulation, hold_for_seeds, is_all_done, scenario, with};

const ENOUGH: f64 = 0.995;

struct Flown {
    result: Allocation,
    grid: Measured,
}

/// Vehicles of 10 m/s and 10 m/s² wait at the south side of a field that is 600 by 400, and has a swath of 50.
fn field(count: u32, more: Value) -> Value {
    let vehicle = |no: u32| json!({ "id": format!("d{no}"), "position": [270 + 20 * no, -20], "max_speed": 10, "max_acceleration": 10 });
    let survey =
        json!({ "id": "field", "polygon": [[0, 0], [600, 0], [600, 400], [0, 400]], "swath": 50 });
    let agents = Vec::from_iter((0..count).map(vehicle));
    with(
        json!({ "auction": { "search_budget": 20_000 }, "agents": agents, "surveys": [survey] }),
        more,
    )
}

fn watched(mission: &Value) -> (Allocation, Tracks, Option<String>) {
    let seen = |simulation: &Simulation| {
        let places = simulation.world.vehicles().iter().map(|it| it.state.position.into());
        (simulation.world.time(), places.collect())
    };
    let mut tracks = Tracks::new();
    let (result, offence) =
        Simulation::new(&scenario(mission.clone())).witnessed_with(mission, |it| {
            tracks.push(seen(it));
            it.decide();
        });
    tracks.push((result.time(), result.agents.iter().map(|it| it.position.unwrap()).collect()));
    (result, tracks, offence.map(|(offence, time)| format!("{offence:?} at {time} s")))
}

/// No rule may be broken, and the result must say what the grid does.
fn checked(mission: &Value) -> Result<Flown, String> {
    let (result, tracks, offence) = watched(mission);
    let grid = grid::measure(mission, &json!(result), &tracks);
    let claimed = result.surveys[0].covered;
    match offence {
        Some(offence) => Err(offence),
        None if (claimed - grid.seen).abs() > 0.01 => {
            Err(format!("it claims {claimed}, against {grid:?}"))
        }
        None => Ok(Flown { result, grid }),
    }
}

#[track_caller]
fn covered(mission: &Value) -> Flown {
    let flown = checked(mission).unwrap();
    assert!(flown.grid.covered >= ENOUGH * flown.grid.open, "{:?}", flown.grid);
    flown
}

fn passes(result: &Allocation) -> impl Iterator<Item = [[f64; 3]; 2]> {
    result.agents.iter().flat_map(|it| &it.route).filter_map(|stop| Some([stop.from?, stop.to?]))
}

#[test]
fn random_fields_with_holes_and_zones_are_covered() {
    static LEAST: Mutex<f64> = Mutex::new(1.0);
    hold_for_seeds("survey-missions", 8, |seed| {
        let mission = missions::random_mission(seed);
        if std::env::var_os("SHOW_MISSION").is_some() {
            println!("{mission}");
        }
        checked(&mission).map_or_else(Some, |Flown { grid, .. }| {
            let mut least = LEAST.lock().unwrap();
            *least = least.min(grid.covered / grid.open);
            (grid.covered < ENOUGH * grid.open).then(|| format!("{grid:?}"))
        })
    });
    println!("the least that was covered is {:.4} of what could be", LEAST.lock().unwrap());
}

#[test]
fn the_grid_catches_a_pass_that_was_skipped_or_flown_off_its_line() {
    let mission = field(1, json!({}));
    let (result, mut tracks, _) = watched(&mission);
    let mut short = json!(result);
    short["agents"][0]["route"].as_array_mut().unwrap().pop();
    assert!(grid::measure(&mission, &short, &tracks).covered < 0.9);
    tracks.iter_mut().for_each(|(_, places)| places[0][1] += 5.0);
    assert!(grid::measure(&mission, &json!(result), &tracks).covered < 0.99);
}

#[test]
fn one_vehicle_flies_along_the_longer_side_at_a_steady_speed() {
    let mut mission = field(1, json!({}));
    mission["surveys"][0]["speed"] = json!(8);
    let Flown { result, grid } = covered(&mission);
    assert_eq!((result.surveys[0].covered, result.surveys[0].status), (1.0, TaskStatus::Completed));
    assert!(result.tasks.is_empty() && grid.again < 1e-3);
    assert_eq!(result.agents[0].route.len(), 8);
    for (stop, [from, to]) in result.agents[0].route.iter().zip(passes(&result)) {
        assert!((from[1] - to[1]).abs() < 1e-6 && ((from[0] - to[0]).abs() - 600.0).abs() < 1.0);
        assert!((stop.end - stop.start - 75.0).abs() < 0.2, "{stop:?}");
    }
}

#[test]
fn four_vehicles_cover_a_square_kilometre_within_a_quarter_of_the_bound() {
    let mut mission = field(4, json!({ "auction": { "search_budget": 100_000 } }));
    mission["surveys"][0]["polygon"] = json!([[0, 0], [1000, 0], [1000, 1000], [0, 1000]]);
    let makespan = covered(&mission).result.makespan.unwrap();
    assert!(makespan <= 1.25 * 1e6 / (50.0 * 10.0 * 4.0), "{makespan}");
}

#[test]
fn only_what_a_dead_vehicle_had_not_covered_is_flown_again() {
    let crash = json!({ "faults": { "crashes": [{ "agent": "d1", "at": 80 }] } });
    let Flown { result, grid } = covered(&field(3, crash));
    assert!(!result.agents[1].route.is_empty() && grid.again <= 0.05, "{grid:?}");
}

#[test]
fn a_short_and_lossy_radio_still_covers_it() {
    covered(&field(3, json!({ "world": { "range": 150 }, "faults": { "loss": 0.3 } })));
}

#[test]
fn vehicles_keep_apart_and_on_their_lines_in_wind() {
    let faults = json!({ "disturbance": 0.2, "position_noise": 0.05 });
    let world = json!({ "separation": 10, "arrival_tolerance": 1 });
    covered(&field(3, json!({ "world": world, "faults": faults })));
}

#[test]
fn vehicles_leave_to_charge_and_come_back() {
    let station = json!({ "id": "van", "position": [300, -20], "swap_time": 20 });
    let mut mission = field(2, json!({ "stations": [station] }));
    for agent in mission["agents"].as_array_mut().unwrap() {
        agent["battery"] = json!({ "capacity": 170, "reserve": 20, "per_second": 1 });
    }
    let Flown { result, grid } = covered(&mission);
    let calls = result.agents.iter().flat_map(|it| &it.route);
    assert!(calls.filter(|stop| stop.kind == RouteStopKind::Station).count() >= 2);
    assert!(grid.again <= 0.01, "{grid:?}");
}

#[test]
fn an_urgent_task_interrupts_a_pass_whose_rest_is_flown_later() {
    let find = json!({ "id": "find", "position": [300, 200], "appears_at": 60, "priority": 1, "service_time": 10 });
    let Flown { result, grid } = covered(&field(1, json!({ "tasks": [find] })));
    let visit = result.agents[0].route.iter().find(|stop| stop.task == "find").unwrap();
    assert!(is_all_done(&result) && visit.start < 60.0 + 40.0, "{visit:?}");
    assert!(grid.again <= 0.01, "{grid:?}");
}

#[test]
fn it_says_what_a_zone_bars_and_waits_for_one_that_ends() {
    let pond = json!({ "id": "pond", "circle": { "position": [300, 200], "radius": 100 } });
    let survey = &covered(&field(2, json!({ "zones": [pond] }))).result.surveys[0];
    let reason = survey.reason.as_deref().unwrap();
    assert!(reason.contains("cannot be covered without breaking zone \"pond\""), "{reason}");

    let mission = field(2, json!({ "zones": [with(pond, json!({ "until": 400 }))] }));
    let result = Simulation::new(&scenario(mission)).finish();
    assert!(result.surveys[0].covered == 1.0 && result.makespan > Some(400.0));
    assert_eq!(result.safety.unwrap().breaches, []);
}

#[test]
fn a_line_is_followed_as_it_is() {
    let survey =
        json!({ "id": "fence", "line": [[0, 0], [300, 0], [300, 400]], "swath": 10, "height": 5 });
    let result = Simulation::new(&scenario(field(2, json!({ "surveys": [survey] })))).finish();
    let is_on_it = |[x, y, z]: [f64; 3]| z == 5.0 && y.abs().min((x - 300.0).abs()) < 1e-6;
    assert!(passes(&result).flatten().all(is_on_it) && result.surveys[0].covered == 1.0);
    let length: f64 = passes(&result).map(|[a, b]| (a[0] - b[0]).hypot(a[1] - b[1])).sum();
    assert!((length - 700.0).abs() < 2.0, "{length}");
}

#[test]
fn the_reward_is_paid_by_the_share_covered_before_the_deadline() {
    let mut mission = field(1, json!({ "world": { "objective": "utility" } }));
    mission["surveys"][0] =
        with(mission["surveys"][0].clone(), json!({ "reward": 100, "deadline": 250 }));
    let Flown { result, grid } = checked(&mission).unwrap();
    assert!((0.4..0.53).contains(&grid.covered), "{grid:?}");
    assert!((result.reward - 100.0 * result.surveys[0].covered).abs() < 1e-6);
    assert!(result.surveys[0].reason.as_ref().unwrap().contains("deadline"));
}

#[test]
fn a_survey_that_nobody_is_equipped_for_says_so() {
    let mut mission = field(2, json!({}));
    mission["surveys"][0]["requires"] = json!(["thermal"]);
    let survey = &Simulation::new(&scenario(mission)).finish().surveys[0];
    assert!(survey.covered == 0.0 && survey.reason.as_ref().unwrap().contains("thermal"));
}

#[test]
fn the_other_strategies_refuse_and_name_one_that_can() {
    for strategy in ["gcaa", "trade", "cbba"] {
        let scenario = scenario(field(2, json!({ "auction": { "strategy": strategy } })));
        let refusal =
            crate::check_strategy(&scenario.mission, scenario.strategy).unwrap_err().to_string();
        assert!(refusal.contains("survey") && refusal.contains("tour"), "{refusal}");
    }
}

#[test]
fn a_short_pass_that_ends_at_a_zone_is_entered_slowly_enough_to_stop() {
    let wall = json!({ "id": "wall", "polygon": [[20, -5], [900, -5], [900, 900], [20, 900]] });
    let survey = json!({ "id": "gate", "line": [[12, 50], [19, 50]], "swath": 4 });
    let slow_to_stop =
        json!({ "id": "d", "position": [-200, 50], "max_speed": 12, "max_acceleration": 3 });
    let mission = json!({ "agents": [slow_to_stop], "zones": [wall], "surveys": [survey] });
    let (result, _, offence) = watched(&mission);
    assert_eq!((offence, result.surveys[0].status), (None, TaskStatus::Completed));
}

#[test]
fn vehicles_out_of_hearing_keep_their_bands() {
    let mut mission = field(4, json!({}));
    mission["surveys"][0]["polygon"] = json!([[0, 0], [1000, 0], [1000, 500], [0, 500]]);
    let makespan = |mission: &Value| covered(mission).result.makespan.unwrap();
    let short = makespan(&with(mission.clone(), json!({ "world": { "range": 125 } })));
    assert!(short <= 1.15 * makespan(&mission), "{short}");
}

#[test]
fn a_large_fleet_shares_a_survey_evenly_from_the_start() {
    let mut mission = field(36, json!({ "auction": { "search_budget": 1000 } }));
    mission["surveys"][0]["polygon"] = json!([[0, 0], [1200, 0], [1200, 1800], [0, 1800]]);
    let scenario = scenario(mission);
    let plan = crate::Solve::solve(&scenario, scenario.strategy).unwrap();
    assert!(plan.agents.iter().all(|agent| !agent.route.is_empty()));
    // Each has 120 s of passes, and the furthest band is about 110 s away.
    assert!(plan.makespan < Some(280.0), "{:?}", plan.makespan);
}

#[test]
fn a_vehicle_that_dies_on_a_pass_blocks_only_the_ground_near_it() {
    for at in [25, 40, 55] {
        let crash = json!({ "crashes": [{ "agent": "d1", "at": at }] });
        let mut mission = field(3, json!({ "world": { "separation": 10 }, "faults": crash }));
        mission["surveys"][0]["polygon"] = json!([[0, 0], [400, 0], [400, 200], [0, 200]]);
        let Flown { result, grid } = checked(&mission).unwrap();
        assert!(grid.covered > 0.92 && result.makespan < Some(220.0), "{at}: {grid:?}");
        let reason = result.surveys[0].reason.as_deref();
        assert!(reason.is_none_or(|it| it.contains("d1 is in the way")), "{at}: {reason:?}");
    }
}

#[test]
fn a_timed_zone_that_outlasts_the_survey_is_named_and_flown_around() {
    let reason = |times: Value, deadline: Value| {
        let pond = json!({ "id": "pond", "circle": { "position": [300, 200], "radius": 100 } });
        let mut mission = field(2, json!({ "zones": [with(pond, times)] }));
        mission["surveys"][0] = with(mission["surveys"][0].clone(), deadline);
        let scenario = scenario(mission);
        (scenario.mission.surveys[0].coverable, crate::check(&scenario).unwrap().join("; "))
    };
    let lasting = reason(json!({}), json!({}));
    assert_eq!(reason(json!({ "until": 900 }), json!({ "deadline": 600 })), lasting);
    let (_, late) = reason(json!({ "earliest": 1 }), json!({}));
    assert!(late.contains("zone \"pond\" bars it from 1 s"), "{late}");
}

#[test]
fn a_vehicle_does_not_turn_back_for_a_dead_one_each_time_that_it_leaves_its_range() {
    let crash = json!({ "crashes": [{ "agent": "d1", "at": 25 }] });
    let mut mission =
        field(2, json!({ "world": { "separation": 10, "range": 150 }, "faults": crash }));
    mission["surveys"][0]["polygon"] = json!([[200, 0], [400, 0], [400, 300], [200, 300]]);
    mission["agents"][0]["return_to"] = json!([200, -150]);
    let Flown { result, grid } = checked(&mission).unwrap();
    assert!(grid.covered > 0.9 && result.distance < Some(3500.0), "{:?}", result.distance);
}
