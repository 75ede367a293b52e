//! Judging what a vehicle has covered of its passes, from where it has really been.

use super::{Stop, TaskIndex};
use crate::mission::{AgentNo, Pass, Stretch, TaskNo, Vec3, reached};

/// Progress is reported this many times along a pass, at intervals within these seconds. A vehicle that dies out of the
/// others' hearing takes the rest with it.
const REPORTS_A_PASS: f64 = 4.0;
const REPORT_INTERVAL: (f64, f64) = (5.0, 30.0);

/// The judge's record of one vehicle.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Sweep {
    /// When it was last seen, and where.
    last: Option<(f64, Vec3)>,
    /// The stretch that it is flying, which has not been reported.
    open: Option<(TaskNo, Stretch)>,
}

impl Sweep {
    /// Takes the vehicle's position, and the stops that it has been flying since the last one. Returns the stretches to
    /// report. Only the time within a pass's stop counts, since the vehicle's camera or sprayer is off outside it.
    pub fn follow(
        &mut self,
        agent: AgentNo,
        route: &[Stop],
        tasks: &TaskIndex,
        (now, position): (f64, Vec3),
    ) -> Vec<(TaskNo, Stretch)> {
        let mut ended = Vec::new();
        let Some((then, was)) = self.last.replace((now, position)).filter(|it| it.0 < now) else {
            return ended;
        };
        let at = |time: f64| was.lerp(&position, (time - then) / (now - then));
        let mut goes_on = false;
        for stop in route.iter().take_while(|stop| stop.start < now && !stop.leg.is_empty()) {
            let task = tasks.served_by(stop).filter(|_| !reached(then, stop.end));
            let Some((no, pass)) = task.and_then(|task| Some((task.no, task.pass()?))) else {
                continue;
            };
            let (start, end) = (stop.start.max(then), stop.end.min(now));
            let flown = on_pass(pass, [at(start), at(end)], stop.kind.is_reversed());
            let is_same = |(open, it): &(TaskNo, Stretch)| {
                *open == no
                    && flown.is_some_and(|[from, _]| (from - it.to).abs() <= pass.leeway_along())
            };
            ended.extend(self.open.take_if(|open| !is_same(open)));
            let Some([from, to]) = flown else { continue };
            let (_, open) = self.open.get_or_insert((no, Stretch { agent, start, end, from, to }));
            (open.end, open.to) = (end, to);
            goes_on = !reached(now, stop.end) && !is_report_due(pass, open, stop);
        }
        ended.extend(self.open.take_if(|_| !goes_on));
        ended
    }

    /// Ends the stretch of a vehicle that is no longer watched.
    pub fn finish(&mut self) -> Option<(TaskNo, Stretch)> {
        std::mem::take(self).open
    }
}

/// Returns how far along the pass a short flight began and ended, if it kept to the line.
fn on_pass(pass: &Pass, ends: [Vec3; 2], is_reversed: bool) -> Option<[f64; 2]> {
    let located @ [(from, _), (to, _)] = ends.map(|end| pass.locate(end));
    let is_on_line = located.iter().all(|&(_, off)| off <= pass.leeway_across());
    let leeway = pass.leeway_along();
    let is_beside = from.max(to) >= -leeway && from.min(to) <= pass.length() + leeway;
    let is_onward = from == to || (to < from) == is_reversed;
    (is_on_line && is_beside && is_onward)
        .then(|| [from, to].map(|it| it.clamp(0.0, pass.length())))
}

/// A report just short of the end would complete the pass before the vehicle has.
fn is_report_due(pass: &Pass, open: &Stretch, stop: &Stop) -> bool {
    let (shortest, longest) = REPORT_INTERVAL;
    let interval = ((stop.end - stop.start) / REPORTS_A_PASS).clamp(shortest, longest);
    let left = stop.leg.length_from(open.end);
    open.end - open.start >= interval && left > 3.0 * pass.leeway_along()
}
