//! The first plan for a survey in a group that is too large to search whole. Trades between a few routes at a time would
//! take long to even out the work, so every agent first deals it out in bands, and all deal alike.

use std::collections::{BTreeMap, BTreeSet};

use super::gossip::Stops;
use super::group::Member;
use super::plan::{Plan, PlanContext};
use crate::mission::{AgentNo, Pass, StopKind, SurveyNo, Task, Vec3};

/// A pass as it is flown one way: its stop, where it begins, and where it ends.
pub(super) type Way = (StopKind, Vec3, Vec3);

/// Returns new routes for the first survey that is not `dealt` yet, if nobody has any of its passes.
pub(super) fn first_bands(
    dealt: &mut BTreeSet<SurveyNo>,
    plan: &Plan,
    known: PlanContext,
) -> Option<Vec<(AgentNo, Stops)>> {
    let mut surveys = BTreeMap::<SurveyNo, Vec<(&Task, &Pass)>>::new();
    for task in known.tasks.all() {
        if let Some(pass) = task.pass().filter(|pass| !dealt.contains(&pass.survey)) {
            surveys.entry(pass.survey).or_default().push((task, pass));
        }
    }
    let is_unheld =
        |passes: &[(&Task, _)]| passes.iter().all(|it| plan.holders(it.0.no).is_empty());
    let (_, passes) =
        surveys.into_iter().find(|(no, passes)| dealt.insert(*no) && is_unheld(passes))?;

    // Passes are numbered lane by lane, so the bands go to the vehicles in their order across the lanes.
    let ((task, first), (_, last)) = (passes[0], passes[passes.len() - 1]);
    let (towards, heading) = (last.from - first.from, first.heading());
    let across = towards - heading * towards.dot(&heading);
    let end_of = |member: &Member| {
        let last = plan.route(member.stamp.agent).last();
        let place = last.and_then(|&stop| Some(known.tasks.get(stop.task()?)?.position));
        place.unwrap_or_else(|| member.position(known.rules, known.now))
    };
    let able = known.group.members().filter(|it| it.is_movable() && it.spec.is_capable_of(task));
    let mut able = Vec::from_iter(able.filter(|it| it.status.course.duty.takes_tasks()));
    able.sort_by(|a, b| end_of(a).dot(&across).total_cmp(&end_of(b).dot(&across)));
    let speed = |member: &Member| first.speed_within(member.status.limits.speed);
    let length: f64 = passes.iter().map(|(_, pass)| pass.length()).sum();
    let seconds = length / able.iter().map(|it| speed(it)).sum::<f64>();

    let mut passes = passes.into_iter().peekable();
    let mut owed = 0.0;
    let route = |member: &Member| {
        owed += seconds * speed(member);
        let mut ways = Vec::new();
        while let Some((task, pass)) = passes.next_if(|(_, pass)| pass.length() / 2.0 <= owed) {
            owed -= pass.length();
            ways.push((StopKind::Pass(task.no, false), pass.from, pass.to));
            ways.push((StopKind::Pass(task.no, true), pass.to, pass.from));
        }
        let agent = member.stamp.agent;
        (
            agent,
            plan.route(agent).iter().copied().chain(up_and_down(end_of(member), ways)).collect(),
        )
    };
    Some(able.into_iter().map(route).collect())
}

/// Orders a band by always going on to the nearest end of a pass.
pub(super) fn up_and_down(mut here: Vec3, mut left: Vec<Way>) -> Vec<StopKind> {
    let mut stops = Vec::new();
    let distance = |way: &Way, here: Vec3| (way.1 - here).norm_squared();
    while let Some(&(kind, _, end)) =
        left.iter().min_by(|a, b| distance(a, here).total_cmp(&distance(b, here)))
    {
        stops.push(kind);
        here = end;
        left.retain(|way| way.0.task() != kind.task());
    }
    stops
}
