//! A referee checks a result's ties and attempts against the mission's JSON. It shares no code with what it checks.

use serde_json::Value;

use super::witness::{Point, distance, list, point};

const SLACK: f64 = 1e-4;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Foul {
    /// Work on the task began before what it waits for had succeeded, or outside the gap.
    OutOfOrder(String),
    /// It was done without its partner, or too long before or after it.
    OutOfStep(String),
    ShortHanded(String),
    /// An agent that it does not name took it.
    Uninvited(String),
    /// It has one attempt twice, too many attempts, or one that began after a success.
    CountedTwice(String),
    /// The reward is not that of the tasks that were done.
    Overpaid,
    Overfull(String),
    /// The vehicle waited at a task for longer than any plan could have asked.
    KeptWaiting(usize),
}

struct Try<'a> {
    agent: &'a Value,
    start: f64,
    end: f64,
    is_success: bool,
}

pub(super) fn judge(mission: &Value, result: &Value) -> Option<Foul> {
    let shown = |id: &Value| list(&result["tasks"]).iter().find(|it| it["id"] == *id).unwrap();
    let tasks = list(&mission["tasks"]);
    let foul = tasks.iter().find_map(|task| {
        let id = task["id"].as_str()?.to_string();
        let own = shown(&task["id"]);
        let is_in_order = |need: &Value| follows(own, shown(named(need)), need);
        let tie = &task["starts_with"];
        let is_invited =
            |it: &Try| task["agents"].is_null() || list(&task["agents"]).contains(it.agent);
        if !list(&task["after"]).iter().all(is_in_order) {
            Some(Foul::OutOfOrder(id))
        } else if !tie.is_null() && !is_in_step(own, shown(named(tie)), tie) {
            Some(Foul::OutOfStep(id))
        } else if crews(own).iter().any(|crew| crew.len() < count(task, "min_agents")) {
            Some(Foul::ShortHanded(id))
        } else if !tries(own).iter().all(is_invited) {
            Some(Foul::Uninvited(id))
        } else {
            has_too_many_attempts(task, own).then_some(Foul::CountedTwice(id))
        }
    });
    // A coalition keeps what its first members earned, if the task is cancelled before the rest arrive.
    let is_paid =
        |it: &Value| is_done(it) || it["status"] == "cancelled" && successes(it).next().is_some();
    let done = tasks.iter().filter(|task| is_paid(shown(&task["id"])));
    let earned: f64 = done.map(|task| task["reward"].as_f64().unwrap_or(1.0)).sum();
    foul.or((result["reward"].as_f64()? > earned + SLACK).then_some(Foul::Overpaid))
}

/// Takes each vehicle's position and charge at the two ends of a step.
pub(super) fn judge_step(mission: &Value, steps: &[[(Point, f64); 2]]) -> Option<Foul> {
    list(&mission["stations"]).iter().find_map(|station| {
        let is_served = |[before, after]: &&[(Point, f64); 2]| {
            after.1 > before.1 && distance(after.0, point(&station["position"])) < 5.0
        };
        let is_overfull =
            steps.iter().filter(is_served).count() as u64 > station["slots"].as_u64()?;
        is_overfull.then_some(Foul::Overfull(station["id"].as_str()?.into()))
    })
}

fn follows(task: &Value, first: &Value, gaps: &Value) -> bool {
    let [least, most] = bounds(gaps, ["min_gap", "max_gap"], f64::INFINITY);
    let follows =
        |it: &Try| successes(first).any(|done| (least..=most).contains(&(it.start - done.end)));
    tries(task).iter().all(follows) && (!is_done(task) || first["status"] != "failed")
}

fn is_in_step(task: &Value, partner: &Value, offsets: &Value) -> bool {
    let [least, most] = bounds(offsets, ["min_offset", "max_offset"], 0.0);
    let is_in_step =
        |own: Try| successes(partner).any(|it| (least..=most).contains(&(own.start - it.start)));
    is_done(task) == is_done(partner) && (!is_done(task) || successes(task).any(is_in_step))
}

/// Agents that cannot hear each other may each succeed.
fn successes(shown: &Value) -> impl Iterator<Item = Try<'_>> {
    tries(shown).into_iter().filter(|it| it.is_success)
}

/// Agents that cannot hear each other may both do a task. But no agent tries twice at once, or again after its success.
fn has_too_many_attempts(task: &Value, shown: &Value) -> bool {
    let tries = tries(shown);
    let is_repeat = |(at, later): (usize, &Try)| {
        let is_own = |it: &&Try| it.agent == later.agent;
        let is_whole = |it: &Try| it.is_success && count(task, "min_agents") == 1;
        tries[..at]
            .iter()
            .filter(is_own)
            .any(|it| is_whole(it) || later.start < it.end - SLACK || later.start == it.start)
    };
    let crews = crews(shown);
    let failures = crews.iter().take_while(|crew| !crew.iter().all(|it| it.is_success)).count();
    tries.iter().enumerate().any(is_repeat)
        || is_done(shown) && failures >= count(task, "max_attempts")
}

fn tries(shown: &Value) -> Vec<Try<'_>> {
    let time = |it: &Value, key: &str| it[key].as_f64().unwrap();
    let tries = list(&shown["attempts"]).iter().map(|it| Try {
        agent: &it["agent"],
        start: time(it, "start"),
        end: time(it, "end"),
        is_success: it["success"] == true,
    });
    tries.collect()
}

/// The tries that began together.
fn crews(shown: &Value) -> Vec<Vec<Try<'_>>> {
    let mut crews: Vec<Vec<Try>> = Vec::new();
    for new in tries(shown) {
        match crews.iter_mut().find(|crew| (crew[0].start - new.start).abs() < SLACK) {
            Some(crew) => crew.push(new),
            None => crews.push(vec![new]),
        }
    }
    crews
}

fn bounds(tie: &Value, [least, most]: [&str; 2], default: f64) -> [f64; 2] {
    [tie[least].as_f64().unwrap_or(0.0) - SLACK, tie[most].as_f64().unwrap_or(default) + SLACK]
}

fn named(tie: &Value) -> &Value {
    tie.get("task").unwrap_or(tie)
}

fn count(task: &Value, key: &str) -> usize {
    task[key].as_u64().unwrap_or(1) as usize
}

fn is_done(shown: &Value) -> bool {
    shown["status"] == "completed"
}
