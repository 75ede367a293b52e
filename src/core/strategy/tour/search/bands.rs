//! A move for surveys, whose good plans are far apart in moves of one pass: each vehicle takes a band of neighbouring
//! passes, and flies up and down it.

use rand::Rng;
use rand::seq::SliceRandom;

use super::Search;
use crate::mission::StopKind;
use crate::strategy::tour::bands::up_and_down;

/// The bands differ from even shares by up to this much, since some are further to reach.
const UNEVENNESS: f64 = 0.3;

impl Search {
    /// Pools the passes of some routes with those that have none, and deals them out afresh.
    pub(super) fn deal_bands(&mut self) {
        let mut routes = Vec::from_iter(0..self.region.agents.len());
        routes.shuffle(&mut self.rng);
        let count = self.rng.random_range(1..=routes.len() + 1).min(routes.len());
        routes.truncate(count);
        let is_pooled = |job: usize| {
            self.routes.is_unserved(job)
                || routes.iter().any(|route| self.routes.set_of(job) & 1 << route != 0)
        };
        let work = |job: usize| {
            let site = routes.iter().find_map(|&route| self.region.jobs[job].on(route))?.site;
            (site.kind.is_pass() && is_pooled(job)).then_some((job, site.dwell))
        };
        let mut pool = Vec::from_iter((0..self.region.jobs.len()).filter_map(work));
        // Passes are numbered lane by lane.
        pool.sort_unstable_by_key(|&(job, _)| self.region.jobs[job].task);
        let tilt = UNEVENNESS * self.rng.random_range(-1.0..1.0);
        let shares = Vec::from_iter(
            (0..count).map(|at| 1.0 + tilt * (0.5 - (at as f64 + 0.5) / count as f64)),
        );
        let each = pool.iter().map(|(_, dwell)| dwell).sum::<f64>() / count as f64;

        let mut pool = pool.into_iter().peekable();
        let (mut dealt, mut due) = (0.0, 0.0);
        for (&route, share) in routes.iter().zip(shares) {
            due += share * each;
            let mut band = Vec::new();
            while let Some((job, dwell)) = pool.next_if(|(_, dwell)| dealt + dwell / 2.0 <= due) {
                dealt += dwell;
                band.push(job);
            }
            let stops = self.up_and_down(route, &band);
            self.routes.set(&self.region, route, &stops);
        }
    }

    /// A band begins at its end that is nearest to the vehicle, or at either of its sides.
    fn up_and_down(&mut self, route: usize, band: &[usize]) -> Vec<StopKind> {
        let jobs = band.iter().filter_map(|&job| self.region.jobs[job].on(route));
        let sites = jobs.flat_map(|job| [&job.site].into_iter().chain(job.reversed.as_deref()));
        let ways = Vec::from_iter(sites.map(|site| (site.kind, site.position, site.end())));
        let here = match (self.rng.random_range(0..4), &ways[..]) {
            (0, [first, ..]) => first.1,
            (1, [.., last]) => last.1,
            _ => self.region.starts[route].position(),
        };
        self.routes.steps += (ways.len() * ways.len() / 16) as u64;
        up_and_down(here, ways)
    }
}
