//! The part of a search that keeps tied tasks whole: each joins the routes with all that it needs, and leaves with all
//! that need it.

use super::{Goal, SKIP, Score, Search};
use crate::mission::TaskNo;
use crate::motion::{Conflict, RouteStart};

/// The best place for one task may leave none for the next. Each further try passes over more of the openings.
const SKIPS: [f64; 2] = [SKIP, 0.5];

impl Search {
    /// Makes the routes that the search was given keep their ties.
    pub(super) fn begin_ties(&mut self) {
        if self.routes.coupling.is_none() {
            return;
        }
        let mut loosened = Vec::new();
        while let Some(task) = self.untangle().filter(|task| !loosened.contains(task)) {
            self.routes.with_coupling(|coupling| coupling.loosen(task));
            loosened.push(task);
        }
        self.stranded = self.routes.with_coupling(|it| it.stranded()).unwrap_or(0);
        self.score = self.joint_score().unwrap_or_default();
        self.best = (self.score.clone(), self.routes.to_plan());
        self.routes.commit();
    }

    /// Takes off the routes each task that lacks what it needs or has no time. Returns one that cannot be taken off.
    pub(super) fn untangle(&mut self) -> Option<TaskNo> {
        while let Some(Conflict { task, is_movable }) =
            self.routes.with_coupling(|it| it.conflict())?
        {
            if !is_movable {
                return Some(task);
            }
            let set = self.routes.set_of(self.region.index_of(task));
            for route in (0..self.region.agents.len()).filter(|route| set & 1 << route != 0) {
                let mut stops = self.routes.stops_of(route);
                stops.retain(|stop| stop.task() != Some(task));
                self.routes.set(&self.region, route, &stops);
            }
        }
        None
    }

    /// The score with the waits that the ties bring. Returns None if the routes fail a stop that cannot be moved.
    pub(super) fn joint_score(&mut self) -> Option<Score> {
        if self.routes.coupling.is_none() {
            return Some(self.routes.score(&self.region));
        }
        if self.untangle().is_some()
            || self.routes.with_coupling(|it| it.stranded())? > self.stranded
        {
            return None;
        }
        let starts = &self.region.starts;
        if self.region.goal == Goal::Distance
            && !self.region.has_priorities
            && !starts.iter().any(RouteStart::has_stores)
        {
            return Some(self.routes.score(&self.region));
        }
        let mut coupling = self.routes.coupling.clone()?;
        let mut kept = self.routes.all().to_vec();
        let timed = coupling.settle(starts, &mut kept);
        self.routes.steps += coupling.steps + 2 * self.routes.stops() as u64;
        for (route, kept) in kept.iter().enumerate() {
            if kept.stops() < self.routes.all()[route].stops() {
                self.routes.set(&self.region, route, &Vec::from_iter(kept.kinds()));
            }
        }
        Some(self.routes.score_as(&self.region, &timed))
    }

    /// Places the job with all that it needs, if together they lose less than `loss`. So a task that pays little is done
    /// for the sake of one that pays well.
    pub(super) fn place_with_needs(&mut self, job: usize, loss: f64) -> bool {
        let Some(bundle) = self.bundle(job) else { return false };
        let is_priced = self.region.goal == Goal::Utility && loss.is_finite();
        let before =
            is_priced.then(|| (self.routes.score(&self.region).utility(), self.routes.to_plan()));
        let is_placed = SKIPS
            .into_iter()
            .take(bundle.len() + usize::from(self.region.jobs[job].seats > 1))
            .any(|skip| {
                let is_placed = bundle.iter().all(|&job| self.place_crew(job, skip));
                if !is_placed {
                    self.untangle();
                }
                is_placed
            });
        let Some((utility, routes)) = before else { return is_placed };
        if self.routes.score(&self.region).utility() - utility > -loss {
            return is_placed;
        }
        for (route, stops) in routes.iter().enumerate() {
            if self.routes.all()[route].stops() != stops.len() {
                self.routes.set(&self.region, route, stops);
            }
        }
        false
    }

    fn place_crew(&mut self, job: usize, skip: f64) -> bool {
        let task = self.region.jobs[job].task;
        while self.routes.with_coupling(|it| it.is_crewed(task)) == Some(false) {
            if self.routes.steps >= 2 * self.budget || !self.place_alone(job, f64::INFINITY, skip) {
                return false;
            }
        }
        true
    }

    /// The jobs that must be placed for this one's sake, each after its prerequisites. Returns None if one cannot be.
    fn bundle(&mut self, job: usize) -> Option<Vec<usize>> {
        let coupling = self.routes.coupling.as_ref()?;
        let graph = coupling.graph();
        let mut seen = vec![false; self.region.jobs.len()];
        let mut bundle = Vec::new();
        let mut stack = vec![(self.region.jobs[job].task, false)];
        while let Some((task, are_needs_listed)) = stack.pop() {
            if are_needs_listed {
                bundle.push(self.region.index_of(task));
            } else if !coupling.is_crewed(task) {
                let job = self.region.find(task).filter(|_| !graph.is_barred(task))?;
                if !std::mem::replace(&mut seen[job], true) {
                    stack.push((task, true));
                    stack.extend(graph.needs(task).map(|need| (need, false)));
                }
            }
        }
        self.routes.steps += (bundle.len() * (1 + seen.len() / 16)) as u64;
        Some(bundle).filter(|bundle| !bundle.is_empty())
    }
}
