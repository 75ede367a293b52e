//! Keeping out of zones, and in them.

use gcaa_core::allocation::Allocation;
use gcaa_core::allocation::ReasonKind::{BarredByZone, OutOfReach};
use gcaa_core::allocation::TaskStatus::{Completed, Expired};
use gcaa_core::mission::{OrderKind, Vec3};
use gcaa_core::motion::Course;
use gcaa_core::protocol::Command;
use gcaa_core::strategy::Strategy;
use gcaa_scenario::{Scenario, ZoneEntry, Zones};
use gcaa_testing::assert_says;
use serde_json::{Value, json};

use super::{
    EVERY_STRATEGY, Simulation, drone, errand, errands, every_way, is_all_done, outcome, simulate,
    with,
};
use crate::tests::scenario;
use crate::world::{World, ZoneError};
use crate::{Simulate, Solve};

pub(super) fn block(id: &str, [left, bottom]: [f64; 2], [right, top]: [f64; 2]) -> Value {
    json!({ "id": id, "polygon": [[left, bottom], [right, bottom], [right, top], [left, top]] })
}

pub(super) fn zoned(
    agents: impl serde::Serialize,
    tasks: impl serde::Serialize,
    zones: impl serde::Serialize,
) -> Value {
    with(errands(agents, tasks), json!({ "zones": zones, "auction": { "search_budget": 5000 } }))
}

pub(super) fn light(id: &str, position: [f64; 2], deadline: f64) -> Value {
    with(errand(id, position, deadline), json!({ "cost_weight": 0.05, "max_agents": 1 }))
}

#[track_caller]
pub(super) fn assert_no_breach(flown: &Allocation) {
    assert_eq!(flown.safety.as_ref().unwrap().breaches, [], "under {}", flown.strategy);
}

impl Simulation {
    pub(super) fn add_zone(&mut self, zone: Value) -> Result<Vec<bool>, ZoneError> {
        let mut zones = Zones::new(None);
        zones.add(&serde_json::from_value::<ZoneEntry>(zone).unwrap()).unwrap();
        self.world.add_zones(zones.all)
    }
}

#[test]
fn the_agent_on_the_near_side_of_a_wall_wins_though_the_other_is_closer() {
    let agents = [drone("closer", [-40.0, 0.0]), drone("near side", [200.0, 0.0])];
    let mission = zoned(
        &agents,
        [light("t", [40.0, 0.0], 200.0)],
        [block("wall", [-5.0, -300.0], [5.0, 300.0])],
    );
    for flown in every_way(&mission).map(Simulation::finish) {
        assert_eq!(outcome(&flown.tasks[0]), (Completed, vec!["near side"]), "{}", flown.strategy);
        assert_no_breach(&flown);
    }
    let open = scenario(with(mission.clone(), json!({ "zones": [] })));
    for strategy in Strategy::built_in() {
        assert_eq!(
            scenario(mission.clone()).solve(strategy).unwrap().tasks[0].agents,
            ["near side"]
        );
        assert_eq!(open.solve(strategy).unwrap().tasks[0].agents, ["closer"]);
    }
}

#[test]
fn a_round_trip_among_zones_breaks_none_with_or_without_noise() {
    let fence = json!({ "id": "fence", "kind": "keep_in", "circle": { "position": [150, 0], "radius": 200 } });
    let mast = json!({ "id": "mast", "circle": { "position": [250, 60], "radius": 8 } });
    let tasks = [
        light("behind", [200.0, -20.0], 300.0),
        with(
            light("about the mast", [250.0, 60.0], 300.0),
            json!({ "loiter": { "radius": 20, "duration": 20 } }),
        ),
        with(light("at the wall", [99.0, 0.0], 300.0), json!({ "service_time": 5 })),
    ];
    let agent = with(drone("a", [0.0, 0.0]), json!({ "return_to": "start" }));
    let mut mission =
        zoned([agent], tasks, [block("wall", [100.0, -250.0], [120.0, 80.0]), fence, mast]);
    mission["world"]["arrival_tolerance"] = json!(3);
    for strategy in EVERY_STRATEGY {
        for faults in [
            json!({}),
            json!({ "position_noise": 0.5, "velocity_noise": 0.05, "disturbance": 0.1 }),
        ] {
            let flown = simulate(strategy, with(mission.clone(), json!({ "faults": faults })));
            assert!(is_all_done(&flown), "{strategy} {faults}: {:?}", flown.tasks);
            assert_eq!(flown.warnings.iter().find(|it| !it.starts_with("strategy")), None);
            assert_no_breach(&flown);
        }
    }
}

#[test]
fn a_task_that_a_zone_bars_gets_a_reason_that_names_it() {
    let ring = |half: f64| {
        [[-half, -half], [half, -half], [half, half], [-half, half]].map(|[x, y]| [x, y + 300.0])
    };
    let zones = [
        block("yard", [100.0, -50.0], [200.0, 50.0]),
        json!({ "id": "moat", "polygons": [[ring(50.0), ring(30.0)]] }),
        block("wall", [-60.0, -400.0], [-50.0, 200.0]),
        with(block("fence", [-500.0, -500.0], [500.0, 500.0]), json!({ "kind": "keep_in" })),
    ];
    let tasks = [
        light("in", [150.0, 0.0], 90.0),
        light("island", [0.0, 300.0], 90.0),
        light("beyond", [600.0, 0.0], 90.0),
        with(
            light("loop", [90.0, 0.0], 90.0),
            json!({ "loiter": { "radius": 20, "duration": 20 } }),
        ),
        light("late", [-100.0, 0.0], 20.0),
    ];
    let flown = simulate("gcaa", zoned([drone("a", [0.0, 0.0])], tasks, zones));
    let expected = [
        (BarredByZone, "it is inside the keep-out zone \"yard\""),
        (BarredByZone, "zone \"moat\" cuts it off from every agent"),
        (BarredByZone, "it is outside the keep-in zone \"fence\""),
        (BarredByZone, "its loop is inside the keep-out zone \"yard\""),
        (OutOfReach, "a, would have to go around zone \"wall\""),
    ];
    for (task, (kind, text)) in flown.tasks.iter().zip(expected) {
        let reason = task.reason.as_ref().unwrap();
        assert_eq!((task.status, reason.kind), (Expired, kind));
        assert_says(&reason.text, &[text]);
    }
}

#[test]
fn a_zone_that_is_added_ahead_is_gone_around_and_one_that_is_lifted_frees_its_task() {
    let tasks = [light("far", [500.0, 0.0], 200.0), light("fenced", [500.0, 200.0], 300.0)];
    let mission =
        zoned([drone("a", [0.0, 0.0])], tasks, [block("yard", [450.0, 150.0], [550.0, 250.0])]);
    let by_radio = with(mission.clone(), json!({ "base": { "position": [0, 0] } }));
    for mut simulation in every_way(&mission).chain(every_way(&by_radio)) {
        simulation.run_until(10.0);
        let wall = block("wall", [300.0, -100.0], [310.0, 100.0]);
        assert_eq!(simulation.add_zone(wall.clone()), Ok(vec![true]));
        assert_eq!(simulation.add_zone(wall), Ok(vec![false]));
        assert_eq!(
            simulation.add_zone(block("wall", [0.0, 5.0], [1.0, 6.0])),
            Err(ZoneError::IdTaken("wall".into()))
        );
        simulation.run_until(30.0);
        assert_eq!(
            simulation.world.allocation().tasks[1].reason.as_ref().unwrap().kind,
            BarredByZone
        );
        assert_eq!([(); 2].map(|()| simulation.world.remove_zone("yard")), [Ok(true), Ok(false)]);
        assert_eq!(simulation.world.remove_zone("yrad"), Err(ZoneError::Unknown("yrad".into())));
        let flown = simulation.finish();
        assert!(is_all_done(&flown), "{flown:?}");
        assert_no_breach(&flown);
    }
}

#[test]
fn a_new_zone_is_relayed_to_an_agent_that_the_base_cannot_reach() {
    let agents = [
        drone("relay", [0.0, -150.0]),
        with(drone("far", [0.0, 0.0]), json!({ "capabilities": ["lamp"] })),
    ];
    let task = with(light("t", [300.0, 0.0], 200.0), json!({ "requires": ["lamp"] }));
    let mut mission = with(
        zoned(agents, [task], [(); 0]),
        json!({ "base": { "position": [0, -200], "range": 60 } }),
    );
    for (range, breaches) in [(200, 0), (100, 1)] {
        mission["world"]["range"] = json!(range);
        let mut simulation = Simulation::of("trade", mission.clone());
        simulation.run_until(1.0);
        simulation.add_zone(block("wall", [150.0, -50.0], [160.0, 50.0])).unwrap();
        assert_eq!(simulation.finish().safety.unwrap().breaches.len(), breaches);
    }
}

#[test]
fn a_vehicle_that_is_caught_leaves_by_the_shortest_way_whatever_it_was_doing() {
    let agents = ["at work", "idle", "held"]
        .into_iter()
        .zip([0.0, 300.0, 600.0])
        .map(|(id, y)| drone(id, [0.0, y]));
    let task = with(light("t", [-300.0, 0.0], 300.0), json!({ "timing": "at" }));
    for mut simulation in every_way(&zoned(Vec::from_iter(agents), [task], [(); 0])) {
        simulation.world.give_order(OrderKind::Hold, &[2]).unwrap();
        simulation.run_until(2.0);
        simulation.add_zone(block("strip", [-100.0, -100.0], [20.0, 700.0])).unwrap();
        simulation.run_until(12.0);
        for (vehicle, y) in simulation.world.vehicles().iter().zip([0.0, 300.0, 600.0]).skip(1) {
            assert!(
                (vehicle.state.position - Vec3::new(20.0, y, 0.0)).norm() < 1.0,
                "{:?}",
                vehicle.state
            );
        }
        let flown = simulation.finish();
        assert_eq!(outcome(&flown.tasks[0]), (Completed, vec!["at work"]), "{}", flown.strategy);
        let breaches = flown.safety.unwrap().breaches;
        assert!(
            breaches.len() == 3 && breaches.iter().all(|it| it.caught && it.end < 9.0),
            "{breaches:?}"
        );
    }
}

#[test]
fn the_world_sees_what_happens_between_steps() {
    let moving = |id, position, velocity: [f64; 2]| json!({ "id": id, "position": position, "velocity": velocity });
    let mut simulation = Simulation::of(
        "gcaa",
        json!({
            "world": { "step": 10, "duration": 20, "idle_drag": 0, "separation": 5 },
            "agents": [moving("a", [-50.0, 0.0], [10.0, 0.0]), moving("b", [50.0, 3.0], [-10.0, 0.0])],
            "zones": [block("wire", [120.0, -1.0], [120.1, 1.0])],
        }),
    );
    while !simulation.world.is_over() {
        for no in 0..2 {
            simulation.world.handle_command(no, Command::new(0, Course::default()));
        }
        simulation.world.advance();
    }
    let flown = simulation.world.allocation();
    assert_says(&flown.warnings[0], &["agents \"a\" and \"b\" came within 3 at 4.8 s, and 1 more"]);
    let safety = flown.safety.unwrap();
    let [near, through] = &safety.breaches[..] else { panic!("{safety:?}") };
    assert!(
        (safety.closest_approach.unwrap() - 3.0).abs() < 1e-9
            && near.distance == safety.closest_approach
    );
    assert!(
        (near.start - 4.8).abs() < 1e-6
            && (near.end - 5.2).abs() < 1e-6
            && near.position[0].abs() < 1e-6,
        "{near:?}"
    );
    assert_eq!(
        (through.zone.as_deref(), &through.agents[..], through.caught),
        (Some("wire"), &["a".to_string()][..], false)
    );
    assert!(
        (through.start - 17.0).abs() < 0.01 && (through.position[0] - 120.0).abs() < 0.1,
        "{through:?}"
    );
}

#[test]
fn a_zone_that_is_in_no_ones_way_changes_nothing_but_the_report() {
    let paper: Value = serde_json::from_str(&Scenario::paper().to_json()).unwrap();
    let plain = scenario(paper.clone()).simulate().unwrap();
    let fenced =
        scenario(with(paper, json!({ "zones": [block("far", [50.0, 50.0], [60.0, 60.0])] })))
            .simulate()
            .unwrap();
    assert!((plain.utility - fenced.utility).abs() < 1e-9 && plain.tasks == fenced.tasks);
    let keys = |flown: &Allocation| {
        ["closest_approach", "breaches"].map(|key| json!(flown).get(key).is_some())
    };
    assert_eq!([keys(&plain), keys(&fenced)], [[false; 2], [true; 2]]);
}

#[test]
fn no_task_is_taken_that_would_carry_a_vehicle_into_a_zone_or_keep_it_from_home() {
    let dash = with(light("dash", [300.0, 0.0], 90.0), json!({ "velocity": [10, 0] }));
    let mut mission =
        zoned([drone("a", [0.0, 0.0])], [dash], [block("wall", [310.0, -50.0], [400.0, 50.0])]);
    let reason =
        |mission: &Value| simulate("gcaa", mission.clone()).tasks[0].reason.clone().unwrap().text;
    assert_says(reason(&mission), &["stop short of zone \"wall\""]);
    mission["tasks"][0]["velocity"] = Value::Null;
    mission["agents"][0]["return_to"] = json!([350, 0]);
    assert_says(reason(&mission), &["get home, since zone \"wall\" bars that"]);
}

#[test]
fn the_edge_and_the_ground_of_a_keep_in_zone_belong_to_it() {
    let fence = with(
        block("fence", [0.0, 0.0], [200.0, 200.0]),
        json!({ "kind": "keep_in", "floor": 0, "ceiling": 120 }),
    );
    let agent = with(drone("a", [0.0, 0.0]), json!({ "return_to": "start" }));
    let high = with(light("high", [0.0, 0.0], 200.0), json!({ "position": [150, 100, 50] }));
    let corner = light("corner", [200.0, 0.0], 200.0);
    let flown = simulate("tour", zoned([agent], [high, corner], [fence]));
    assert_no_breach(&flown);
    assert!(flown.reward == 200.0 && flown.agents[0].home.unwrap().arrival.is_some());
}
