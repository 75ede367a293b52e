//! Stock and parcels, on missions whose answer is plain.

use gcaa_core::allocation::{ReasonKind, TaskStatus};
use gcaa_core::mission::OrderKind::{Resume, Return};
use gcaa_testing::{assert_near, assert_says};
use serde_json::{Value, json};

use super::{courier, job, stops, timed};
use crate::tests::{EVERY_STRATEGY, Simulation, is_all_done, reason, simulate};
use crate::world::World;

fn parcel(id: &str, from: f64, to: f64, load: f64) -> Value {
    job(id, to, json!({ "load": load, "pickup": { "position": [from, 0] } }))
}

fn van(id: &str, x: f64, capacity: f64) -> Value {
    courier(id, x, json!({ "capacity": capacity, "return_to": "start" }))
}

/// `a` has the parcel from 12 s, and would deliver it at 54 s. `b` could have done it too.
fn one_parcel(faults: Value, has_base: bool) -> Simulation {
    let mut mission = timed(
        [van("a", 0.0, 1.0), van("b", -100.0, 1.0)],
        json!([]),
        [parcel("p", 100.0, 500.0, 1.0)],
    );
    mission["faults"] = faults;
    mission["base"] = json!(has_base.then(|| json!({ "position": [0, 0] })));
    let mut simulation = Simulation::of("tour", mission);
    simulation.run_until(20.0);
    assert_eq!(simulation.world.allocation().tasks[0].aboard.as_deref(), Some("a"));
    simulation
}

#[test]
fn parcels_share_a_trip_only_if_they_fit() {
    let parcels = [parcel("p", 100.0, 400.0, 2.0), parcel("q", 200.0, 300.0, 2.0)];
    let flown = |capacity| simulate("tour", timed([van("a", 0.0, capacity)], json!([]), &parcels));
    let (roomy, small) = (flown(4.0), flown(3.0));
    assert_near(roomy.distance.unwrap(), 800.0, 0.01);
    assert_eq!(
        Vec::from_iter(roomy.agents[0].route.iter().map(|it| it.load.unwrap())),
        [2.0, 4.0, 2.0, 0.0]
    );
    assert!(is_all_done(&small));
    assert_near(small.distance.unwrap(), 1000.0, 0.01);
}

#[test]
fn stock_lasts_as_far_as_the_capacity_and_is_made_up_at_supplies() {
    let drop = |no: i32| {
        job(
            &format!("t{no}"),
            100.0 + f64::from(no),
            json!({ "load": 2, "reward": 1000, "deadline": 900, "timing": "by" }),
        )
    };
    for strategy in EVERY_STRATEGY {
        let done = |stations: Value| {
            let mut mission = timed([van("a", 0.0, 5.0)], stations, [0, 1, 2].map(drop));
            mission["world"] = json!({ "step": 0.5, "reuse_agents": true });
            simulate(strategy, mission).tasks
        };
        let tasks = done(json!([]));
        let [left] =
            Vec::from_iter(tasks.iter().filter(|it| it.status != TaskStatus::Completed))[..]
        else {
            panic!("{strategy}: {tasks:?}")
        };
        assert_eq!(reason(left).kind, ReasonKind::CannotCarry, "{strategy}: {left:?}");
        let tasks = done(json!([job("store", 50.0, json!({ "supplies": true }))]));
        assert!(tasks.iter().all(|it| it.status == TaskStatus::Completed), "{strategy}: {tasks:?}");
    }
}

#[test]
fn a_parcel_stays_with_its_vehicle_through_a_restart_and_a_partition() {
    let crash = json!({ "crashes": [{ "agent": "a", "at": 21, "restart_at": 60 }] });
    let partition = json!({ "partitions": [{ "agents": ["a"], "from": 5, "until": 200 }] });
    for (faults, has_base) in
        [(&crash, false), (&crash, true), (&partition, false), (&partition, true)]
    {
        let result = one_parcel(faults.clone(), has_base).finish();
        assert_eq!([stops(&result.agents[0]), stops(&result.agents[1])], ["+p p", ""], "{faults}");
        assert_eq!((result.tasks[0].aboard.as_ref(), result.agents[1].load), (None, Some(0.0)));
    }
}

#[test]
fn a_cancelled_parcel_is_set_down_at_home() {
    for has_base in [false, true] {
        let mut simulation = one_parcel(json!({}), has_base);
        simulation.world.cancel_task("p").unwrap();
        simulation.run_until(22.0);
        assert_says(
            &reason(&simulation.world.allocation().tasks[0]).text,
            &["cancelled", "aboard a"],
        );
        let result = simulation.finish();
        assert_says(
            &reason(&result.tasks[0]).text,
            &["cancelled", "a set its parcel down at its home"],
        );
        assert_eq!(
            (result.tasks[0].status, result.agents[0].load),
            (TaskStatus::Cancelled, Some(0.0))
        );
    }
}

#[test]
fn the_parcel_of_a_dead_vehicle_is_said_to_be_where_that_is() {
    let result = one_parcel(json!({ "crashes": [{ "agent": "a", "at": 21 }] }), false).finish();
    assert_eq!(
        (stops(&result.agents[1]), result.tasks[0].aboard.as_deref()),
        (String::new(), Some("a"))
    );
    assert_says(&reason(&result.tasks[0]).text, &["aboard a", "missing", "last at ["]);
}

#[test]
fn a_vehicle_that_is_sent_home_keeps_its_parcel_and_delivers_it_when_resumed() {
    let mut simulation = one_parcel(json!({}), false);
    simulation.order(Return, &[0]);
    simulation.run_until(90.0);
    assert_says(
        &reason(&simulation.world.allocation().tasks[0]).text,
        &["aboard a", "sent home", "fleet resume a"],
    );
    simulation.order(Resume, &[0]);
    let result = simulation.finish();
    assert_eq!([stops(&result.agents[0]), stops(&result.agents[1])], ["+p p", ""]);
}

#[test]
fn a_parcel_that_goes_nowhere_is_still_collected_first() {
    let result =
        simulate("tour", timed([van("a", 0.0, 1.0)], json!([]), [parcel("p", 100.0, 100.0, 1.0)]));
    assert_eq!(stops(&result.agents[0]), "+p p");
}
