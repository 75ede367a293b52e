//! Random crowded missions, checked by a witness, and compared with the same missions with no separation.
//!
//! `scripts/crowded-missions.sh FIRST COUNT` runs any seeds, and so replays a failure.

mod missions;

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use gcaa_core::allocation::TaskStatus::Completed;
use missions::random_missions;

use super::{Simulation, hold_for_seeds, scenario};

#[test]
fn crowded_vehicles_keep_apart_and_do_their_work_on_the_spot() {
    static POSSIBLE: AtomicUsize = AtomicUsize::new(0);
    static DONE: AtomicUsize = AtomicUsize::new(0);
    let sweep = std::panic::catch_unwind(|| {
        hold_for_seeds("crowded-missions", 10, |seed| {
            let [free, apart] = random_missions(seed);
            if let Ok(folder) = std::env::var("MISSIONS") {
                std::fs::write(format!("{folder}/{seed}.json"), apart.to_string()).unwrap();
            }
            let free = Simulation::new(&scenario(free)).finish();
            let (apart, offence) = Simulation::new(&scenario(apart.clone())).witnessed(&apart);
            for (_, task) in
                free.tasks.iter().zip(&apart.tasks).filter(|it| it.0.status == Completed)
            {
                POSSIBLE.fetch_add(1, Relaxed);
                DONE.fetch_add(usize::from(task.status == Completed), Relaxed);
                if let Some(reason) = &task.reason {
                    println!("seed {seed} lost {}: {}", task.id, reason.text);
                }
            }
            offence.map(|(offence, time)| format!("{offence:?} at {time} s"))
        });
    });
    let [done, possible] = [&DONE, &POSSIBLE].map(|it| it.load(Relaxed));
    println!("{done} of the {possible} tasks that are done with no separation are done with one");
    assert!(sweep.is_ok() && done as f64 >= 0.98 * possible as f64);
}

#[test]
fn a_vehicle_that_has_never_flown_does_not_drift_out_of_its_fence() {
    let [_, apart] = random_missions(1345);
    let (_, offence) = Simulation::new(&scenario(apart.clone())).witnessed(&apart);
    assert!(offence.is_none(), "{offence:?}");
}
