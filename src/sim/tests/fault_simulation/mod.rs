//! Random missions under random faults, checked at every step.
//!
//! `scripts/fault-simulation.sh FIRST COUNT` runs any seeds, and so replays a failure.

mod changing;
mod checks;
mod crowded;
mod laden;
mod missions;
mod tied;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use changing::{change_fleet, changing_mission};
use checks::{Checks, Violation};
use crowded::crowded_mission;
use gcaa_core::agent::Agent;
use gcaa_core::allocation::TaskStatus;
use gcaa_core::mission::{TaskNo, reached};
use gcaa_core::motion::Course;
use gcaa_core::protocol::{Briefing, Packet};
use gcaa_core::strategy::{Body, Strategy};
use gcaa_scenario::Scenario;
use laden::laden_mission;
use missions::{Cancellations, HEALED_AT, random_mission};
use serde_json::{Value, json};
use tied::tied_mission;

use super::referee::{self, Foul};
use super::{Simulation, hold_for_seeds, scenario};
use crate::world::World;

/// The checks on beliefs and claims need only run for this long, by when every fault has long been over.
const SETTLED_AT: f64 = 12.0;

/// Seconds. A vehicle gives up 120 s after it was due to start, and may have been early.
const LONGEST_WAIT: f64 = 300.0;

/// Stops at the first violation that `counts`. `bug` is called before each step.
fn fly(
    seed: u64,
    counts: fn(&Violation) -> bool,
    bug: fn(&mut Simulation),
) -> Result<(), (Violation, f64)> {
    let (scenario, cancellations) = random_mission(seed);
    fly_checked(&scenario, cancellations, counts, bug)
}

fn fly_checked(
    scenario: &Scenario,
    mut cancellations: Cancellations,
    counts: fn(&Violation) -> bool,
    mut before_step: impl FnMut(&mut Simulation),
) -> Result<(), (Violation, f64)> {
    let mut simulation = Simulation::new(scenario);
    let mut checks = Checks::default();
    while !simulation.world.is_over() {
        operate(&mut simulation, &mut cancellations);
        before_step(&mut simulation);
        if let Some(violation) = decide(&mut simulation, &mut checks).into_iter().find(counts) {
            return Err((violation, simulation.world.time()));
        }
        simulation.world.advance();
    }
    Ok(())
}

/// Heals the radio and cancels tasks, when it is time to.
fn operate(simulation: &mut Simulation, cancellations: &mut Cancellations) {
    if reached(simulation.world.time(), HEALED_AT) {
        simulation.network.as_mut().unwrap().heal();
    }
    cancel(simulation, cancellations);
}

fn cancel(simulation: &mut Simulation, cancellations: &mut Cancellations) {
    let now = simulation.world.time();
    for (_, id) in cancellations.extract_if(.., |(time, _)| *time <= now) {
        // It may be over already.
        simulation.world.cancel_task(&id).ok();
    }
}

fn decide(simulation: &mut Simulation, checks: &mut Checks) -> Vec<Violation> {
    checks.note_drift(simulation);
    simulation.decide();
    let mut violations = checks.at_every_step(simulation);
    let world = &simulation.world;
    if reached(world.time(), HEALED_AT) && world.tick().is_multiple_of(3) {
        violations.extend(checks.once_healed(simulation));
    }
    violations
}

/// Returns what the witness finds, which matters more, or else the first thing that the checks do.
fn fly_crowded(seed: u64, bug: fn(&mut Value)) -> Option<String> {
    let (mission, mut cancellations) = crowded_mission(seed);
    if std::env::var_os("SHOW_MISSION").is_some() {
        println!("{mission}");
    }
    let mut flown = mission.clone();
    bug(&mut flown);
    let mut checks = Checks::default();
    let mut first = None;
    let (_, offence) = Simulation::new(&scenario(flown)).witnessed_with(&mission, |simulation| {
        operate(simulation, &mut cancellations);
        let now = simulation.world.time();
        if now >= SETTLED_AT {
            return simulation.decide();
        }
        let violation = decide(simulation, &mut checks).pop();
        first = first.take().or(violation.map(|it| format!("{it:?} at {now:.1} s")));
    });
    offence.map(|(offence, time)| format!("{offence:?} at {time:.1} s")).or(first)
}

#[test]
fn zones_and_separation_hold_under_random_faults() {
    hold_for_seeds("fault-simulation", 20, |seed| fly_crowded(seed, |_| {}));
}

#[test]
fn it_catches_vehicles_that_ignore_the_zones_or_each_other() {
    let is_caught = |offence: &str, bug: fn(&mut Value)| {
        (0..100).any(|seed| fly_crowded(seed, bug).is_some_and(|it| it.starts_with(offence)))
    };
    assert!(is_caught("InZone", |mission| mission["zones"] = json!([])));
    assert!(is_caught("TooNear", |mission| mission["world"]["separation"] = json!(null)));
}

/// `bug` is planted in each agent's entry.
fn fly_laden(seed: u64, bug: fn(&mut Value)) -> Option<String> {
    let (mission, mut cancellations) = laden_mission(seed);
    if std::env::var_os("SHOW_MISSION").is_some() {
        println!("{mission}\n{cancellations:?}");
    }
    let mut flown = mission.clone();
    flown["agents"].as_array_mut().unwrap().iter_mut().for_each(bug);
    let (result, offence) =
        Simulation::new(&scenario(flown)).witnessed_with(&mission, |simulation| {
            cancel(simulation, &mut cancellations);
            simulation.decide();
        });
    if std::env::var_os("SHOW_MISSION").is_some() {
        println!("result: {}", json!(result));
    }
    offence.map(|(offence, time)| format!("{offence:?} at {time:.1} s"))
}

#[test]
fn charge_and_cargo_hold_under_random_faults() {
    hold_for_seeds("fault-simulation", 14, |seed| fly_laden(seed, |_| {}));
}

#[test]
fn it_catches_agents_that_ignore_their_battery_or_their_capacity() {
    let is_caught = |loss: &str, bug: fn(&mut Value)| {
        (0..100).any(|seed| fly_laden(seed, bug).is_some_and(|it| it.contains(loss)))
    };
    assert!(is_caught("Flat", |agent| agent["battery"] = Value::Null));
    assert!(is_caught("Overloaded", |agent| agent["capacity"] = Value::Null));
}

/// `bug` is planted in the mission that is flown. Returns what went wrong, or else how many tasks were done, of how many.
fn fly_tied(seed: u64, bug: fn(&mut Value)) -> Result<[usize; 2], String> {
    let (mission, mut cancellations) = tied_mission(seed);
    if std::env::var_os("SHOW_MISSION").is_some() {
        println!("{mission}\n{cancellations:?}");
    }
    let mut flown = mission.clone();
    bug(&mut flown);
    let (mut before, mut waits, mut foul) = (Vec::new(), BTreeMap::new(), None);
    let (result, offence) =
        Simulation::new(&scenario(flown)).witnessed_with(&mission, |simulation| {
            let vehicles = simulation.world.vehicles().iter();
            let now =
                Vec::from_iter(vehicles.map(|it| (it.state.position.into(), it.aboard.charge)));
            let steps =
                Vec::from_iter(before.iter().zip(&now).map(|(&before, &now)| [before, now]));
            foul = foul.take().or_else(|| referee::judge_step(&mission, &steps));
            before = now;
            foul = foul.take().or_else(|| longest_wait(simulation, &mut waits));
            cancel(simulation, &mut cancellations);
            simulation.decide();
        });
    if std::env::var_os("SHOW_MISSION").is_some() {
        println!("result: {}", json!(result));
    }
    match (foul.or_else(|| referee::judge(&mission, &json!(result))), offence) {
        (Some(foul), _) => Err(format!("{foul:?}")),
        (_, Some((offence, time))) => Err(format!("{offence:?} at {time:.1} s")),
        _ => {
            let done = result.tasks.iter().filter(|it| it.status == TaskStatus::Completed);
            Ok([done.count(), result.tasks.len()])
        }
    }
}

/// `waits` has the task at which each vehicle is waiting, and since when.
fn longest_wait(
    simulation: &Simulation,
    waits: &mut BTreeMap<usize, (TaskNo, f64)>,
) -> Option<Foul> {
    let now = simulation.world.time();
    let waiting = simulation.world.vehicles().iter().enumerate().filter_map(|(no, vehicle)| {
        let is_still = simulation.agents[no].is_some() && vehicle.state.velocity.norm() < 0.01;
        let task = vehicle.held().filter(|task| is_still && vehicle.course.gated.contains(task))?;
        Some((no, waits.get(&no).copied().filter(|it| it.0 == task).unwrap_or((task, now))))
    });
    *waits = waiting.collect();
    waits
        .iter()
        .find(|(_, (_, since))| now - since > LONGEST_WAIT)
        .map(|(&no, _)| Foul::KeptWaiting(no))
}

#[test]
fn ties_and_slots_hold_under_random_faults() {
    static COUNTS: [AtomicUsize; 2] = [AtomicUsize::new(0), AtomicUsize::new(0)];
    hold_for_seeds("fault-simulation", 24, |seed| {
        let note = |counts: [usize; 2]| {
            COUNTS.iter().zip(counts).for_each(|(all, it)| _ = all.fetch_add(it, Relaxed))
        };
        fly_tied(seed, |_| {}).map(note).err()
    });
    let [done, tasks] = COUNTS.each_ref().map(|it| it.load(Relaxed));
    println!("{done} of {tasks} tasks were done");
    assert!(2 * done > tasks || tasks < 50, "a fleet that stays at home keeps every tie too");
}

#[test]
fn it_catches_a_fleet_that_ignores_any_one_of_the_terms() {
    fn set(mission: &mut Value, list: &str, key: &str, value: Value) {
        mission[list].as_array_mut().unwrap().iter_mut().for_each(|it| it[key] = value.clone());
    }
    let is_caught = |foul: &str, bug: fn(&mut Value)| {
        (0..200).any(|seed| fly_tied(seed, bug).is_err_and(|it| it.starts_with(foul)))
    };
    assert!(is_caught("OutOfOrder", |it| set(it, "tasks", "after", json!([]))));
    assert!(is_caught("OutOfStep", |it| set(it, "tasks", "starts_with", Value::Null)));
    assert!(is_caught("ShortHanded", |it| set(it, "tasks", "min_agents", json!(1))));
    assert!(is_caught("Uninvited", |it| set(it, "tasks", "agents", Value::Null)));
    assert!(is_caught("CountedTwice", |it| set(it, "tasks", "max_attempts", json!(5))));
    assert!(is_caught("Overpaid", |it| set(it, "tasks", "reward", json!(2000))));
    assert!(is_caught("Overfull", |it| set(it, "stations", "slots", Value::Null)));
    assert!(is_caught("KeptWaiting", |it| {
        it["world"]["objective"] = json!("time");
        it["auction"]["strategy"] = json!("tour");
        it["tasks"][0]["service_time"] = json!(1000);
        set(it, "tasks", "deadline", Value::Null);
    }));
    assert!(is_caught(
        "Endless",
        |it| it["tasks"][0] = json!({ "id": "t0", "position": [0, 0], "appears_at": 20_000, "deadline": 20_100, "reward": 1 })
    ));
}

#[test]
fn the_invariants_hold_under_random_faults() {
    hold_for_seeds("fault-simulation", 60, |seed| {
        let (violation, time) = fly(seed, |_| true, |_| {}).err()?;
        let scenario = random_mission(seed).0;
        let size = scenario.mission.agents.len();
        let strategy = scenario.strategy;
        Some(format!("{size} agents under {strategy}: {violation:?} at {time:.1} s"))
    });
}

/// `bug` is called after each change, and before each step.
fn fly_changing(seed: u64, bug: fn(&mut Simulation)) -> Result<(), (Violation, f64)> {
    let (mission, cancellations, mut changes) = changing_mission(seed);
    if std::env::var_os("SHOW_MISSION").is_some() {
        println!("{mission}\n{changes:?}");
    }
    fly_checked(
        &scenario(mission),
        cancellations,
        |_| true,
        |simulation| {
            change_fleet(simulation, &mut changes);
            bug(simulation);
        },
    )
}

#[test]
fn joins_and_leaves_hold_under_random_faults() {
    hold_for_seeds("fault-simulation", 40, |seed| {
        let (violation, time) = fly_changing(seed, |_| {}).err()?;
        Some(format!("{}: {violation:?} at {time:.1} s", changing_mission(seed).0["auction"]))
    });
}

#[test]
fn it_catches_a_removed_agent_whose_claim_is_still_believed() {
    // It is given a record that outranks the others' word that it has gone.
    let outrank = |simulation: &mut Simulation| {
        tamper(simulation, |packet| {
            let Some(Body::Relay(relay)) = body(packet) else { return };
            for row in relay.rows.iter_mut().filter(|row| row.is_silent) {
                row.is_silent = false;
                Arc::make_mut(&mut row.record).auction += 1;
            }
        });
    };
    let is_trade = |&seed: &u64| changing_mission(seed).0["auction"]["strategy"] == "trade";
    let is_caught = |seed| matches!(fly_changing(seed, outrank), Err((Violation::Ghost(..), _)));
    assert!((0..300).filter(is_trade).any(is_caught));
}

#[test]
fn neighbours_that_value_a_trade_differently_do_not_both_keep_the_task() {
    assert_eq!(fly(3968, |_| true, |_| {}), Ok(()));
}

#[test]
fn neighbours_that_each_expect_the_other_to_give_way_do_not_both_keep_the_task() {
    assert_eq!(fly(6502, |_| true, |_| {}), Ok(()));
}

#[test]
fn a_task_does_not_wait_in_turn_for_each_agent_that_has_left_the_group() {
    assert_eq!(fly(9196, |_| true, |_| {}), Ok(()));
}

/// Some small mission under the strategy must show the violation, and not without the bug.
fn assert_caught(strategy: Strategy, is_it: fn(&Violation) -> bool, bug: fn(&mut Simulation)) {
    let suits = |&seed: &u64| {
        let scenario = random_mission(seed).0;
        scenario.strategy == strategy && scenario.mission.agents.len() <= 10
    };
    let is_caught = |&seed: &u64| fly(seed, is_it, bug).is_err();
    let seed = (0..1000).filter(suits).find(is_caught).expect("no seed caught the bug");
    assert_eq!(fly(seed, |_| true, |_| {}), Ok(()));
}

fn tamper(simulation: &mut Simulation, with: fn(&mut Packet)) {
    simulation.network.as_mut().unwrap().tamper = with;
}

fn body(packet: &mut Packet) -> Option<&mut Body> {
    packet.message.as_mut().map(|message| &mut Arc::make_mut(message).body)
}

#[test]
fn it_catches_work_that_is_counted_twice() {
    assert_caught(Strategy::Gcaa, |it| *it == Violation::Score, |it| it.world.credit_twice());
}

#[test]
fn it_catches_a_restart_that_forgets_a_commitment() {
    assert_caught(
        Strategy::Trade,
        |it| matches!(it, Violation::Commitment(..)),
        |simulation| {
            if simulation.world.tick() != 35 {
                return;
            }
            for no in 0..simulation.agents.len() {
                let briefing =
                    Briefing { course: Course::default(), ..simulation.world.handle_join(no) };
                simulation.agents[no] = Some(Agent::new(briefing));
            }
        },
    );
}

#[test]
fn it_catches_records_that_are_not_passed_on() {
    assert_caught(
        Strategy::Trade,
        |it| matches!(it, Violation::Belief(..)),
        |simulation| {
            tamper(simulation, |packet| {
                if let Some(Body::Relay(relay)) = body(packet) {
                    relay.rows.retain(|row| row.hops == 0);
                }
            });
        },
    );
}

#[test]
fn it_catches_events_that_are_not_passed_on() {
    assert_caught(
        Strategy::Cbba,
        |it| matches!(it, Violation::KnownTasks(..)),
        |simulation| {
            tamper(simulation, |packet| {
                if let Some(Body::Events(batch)) = body(packet) {
                    batch.events.clear();
                }
            });
        },
    );
}

#[test]
fn it_catches_claims_that_are_left_out_of_records() {
    assert_caught(
        Strategy::Trade,
        |it| matches!(it, Violation::Overfilled(..)),
        |simulation| {
            tamper(simulation, |packet| {
                let Some(Body::Relay(relay)) = body(packet) else { return };
                for record in relay.rows.iter_mut().map(|row| Arc::make_mut(&mut row.record)) {
                    record.claim = None;
                    record.offers = Vec::new();
                }
            });
        },
    );
}

#[test]
fn it_catches_an_agent_that_forgets_what_it_can_do() {
    assert_caught(
        Strategy::Tour,
        |it| matches!(it, Violation::Idle(..)),
        |simulation| {
            if simulation.world.tick() == 30 {
                let mut briefing = simulation.world.handle_join(0);
                Arc::make_mut(&mut briefing.spec).capabilities.clear();
                simulation.agents[0] = Some(Agent::new(briefing));
            }
        },
    );
}
