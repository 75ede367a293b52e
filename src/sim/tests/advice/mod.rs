//! Taking any one piece of a reason's advice gets the task done, or changes the reason.
//!
//! A change of figures alone does not count. The reason must name another cause, or other agents or tasks.

mod missions;
mod reader;

use std::collections::BTreeMap;
use std::sync::Mutex;

use gcaa_core::allocation::{Reason, ReasonKind, TaskAllocation, TaskStatus};
use gcaa_testing::assert_says;
use missions::random_mission;
use reader::{Phrase, read, take};
use serde_json::Value;

use super::{Simulation, hold_for_seeds, scenario};

/// The advice about this many of a mission's undone tasks is tried.
const TASKS_TRIED: usize = 3;

/// For each form of advice, how often it was taken, and how often the task was then done.
static TALLY: Mutex<BTreeMap<String, [u32; 2]>> = Mutex::new(BTreeMap::new());

/// A bug planted in every reason. It is given the task's entry in the scenario.
type Bug = fn(&mut Reason, &Value);

fn fly(mission: &Value, bug: Bug) -> Vec<TaskAllocation> {
    let mut tasks = Simulation::new(&scenario(mission.clone())).finish().tasks;
    for (no, task) in tasks.iter_mut().enumerate() {
        if let Some(reason) = &mut task.reason {
            bug(reason, &mission["tasks"][no]);
        }
    }
    tasks
}

/// Whether the reason is the same but for its figures, and still gives the advice that was taken.
fn is_repeated(old: &Reason, advice: &str, new: &Reason) -> bool {
    let gist = |text: &&str| {
        let Phrase { form, names, .. } = Phrase::of(text);
        (form, names)
    };
    let (old_statements, _) = read(&old.text);
    let (new_statements, new_advice) = read(&new.text);
    old.kind == new.kind
        && old_statements.iter().map(gist).eq(new_statements.iter().map(gist))
        && new_advice.iter().any(|again| gist(again) == gist(&advice))
}

/// Returns the form of each piece of advice that was taken, and whether it got its task done.
fn follow_advice(mission: &Value, bug: Bug) -> Result<Vec<(String, bool)>, String> {
    let tasks = fly(mission, bug);
    let undone = tasks.iter().enumerate().filter(|(_, task)| task.status != TaskStatus::Completed);
    let mut outcomes = Vec::new();
    for (no, task) in undone.take(TASKS_TRIED) {
        let old = task.reason.as_ref().ok_or(format!("{} has no reason", task.id))?;
        let failure =
            |cause: String| format!("{}: {cause}\n  was: {}\n  in {mission}", task.id, old.text);
        let (_, pieces) = read(&old.text);
        if pieces.is_empty() {
            outcomes.push(("(no advice)".into(), false));
        }
        for advice in pieces {
            let after = fly(&take(advice, mission, no).map_err(failure)?, bug).swap_remove(no);
            if let Some(new) = after.reason.as_ref().filter(|new| is_repeated(old, advice, new)) {
                return Err(failure(format!("{advice:?} changes nothing\n  now: {}", new.text)));
            }
            let form = if advice.contains(" and ") { "(several changes together)" } else { advice };
            outcomes.push((Phrase::of(form).form, after.status == TaskStatus::Completed));
        }
    }
    Ok(outcomes)
}

#[test]
fn taking_a_reasons_advice_gets_the_task_done_or_changes_the_reason() {
    hold_for_seeds("advice", 120, |seed| {
        let outcomes = follow_advice(&random_mission(seed), |_, _| {});
        let mut tally = TALLY.lock().unwrap();
        for (form, is_done) in outcomes.iter().flatten() {
            let [taken, done] = tally.entry(form.clone()).or_default();
            *taken += 1;
            *done += u32::from(*is_done);
        }
        outcomes.err()
    });
    let tally = TALLY.lock().unwrap();
    for (form, [taken, done]) in tally.iter() {
        println!("{done:6} done of {taken:6}: {form}");
    }
    // Advice that only ever changed the reason, or no advice at all, would meet the property too.
    let [taken, done] = [0, 1].map(|column| tally.values().map(|row| row[column]).sum::<u32>());
    assert!(taken < 100 || 3 * done > 2 * taken, "only {done} of {taken} were done");
}

#[test]
fn advice_that_is_useless_already_followed_or_unknown_is_caught() {
    let bugs: [(Bug, &str); 3] = [
        (
            |reason, task| {
                if reason.kind == ReasonKind::AgentsBusy && reason.text.contains("committed") {
                    let reward = 2.0 * task["reward"].as_f64().unwrap();
                    reason.text += &format!("; raise its reward to {reward}");
                }
            },
            "changes nothing",
        ),
        (|reason, _| reason.text += "; set reuse_agents = true under [world]", "already follows"),
        (
            |reason, _| reason.text += "; allow more time",
            "neither a known statement nor known advice",
        ),
    ];
    for (bug, says) in bugs {
        let mut failures =
            (0..200).filter_map(|seed| follow_advice(&random_mission(seed), bug).err());
        assert_says(failures.next().expect("the bug is caught"), &[says]);
    }
}
