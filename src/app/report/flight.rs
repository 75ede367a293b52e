//! What the pictures need of one mission, from its recording or as it is flown.

use std::path::Path;

use gcaa_core::Error;
use gcaa_core::allocation::{AgentAllocation, Allocation, TaskAllocation, figure};
use gcaa_core::mission::reached;
use gcaa_sim::world::Snapshot;

use super::paths::FlownPath;
use crate::recording;

const MAX_VIEWS: usize = 1000;

#[derive(Default)]
pub struct Flight {
    pub(super) name: String,
    pub(super) scores: Vec<Score>,
    /// A track is one vehicle's position at each step.
    pub(super) tracks: Vec<Vec<(f64, f64)>>,
    /// The time and the share of its battery that is left, at each step, for each vehicle that has one.
    pub(super) charges: Vec<Vec<(f64, f64)>>,
    /// These are empty unless the mission has an origin.
    pub(super) paths: Vec<FlownPath>,
    pub(super) views: Vec<View>,
    pub(super) last: Option<Snapshot>,
    /// The times of the views to come, the latest first, and when the flight will end.
    due: Vec<f64>,
    end: f64,
}

#[derive(Clone, Copy, serde::Serialize)]
pub(super) struct Score {
    pub time: f64,
    pub reward: f64,
    pub cost: f64,
    pub utility: f64,
    pub earned: f64,
    pub spent: f64,
}

/// A step at which to draw the map.
pub(super) struct View {
    pub step: usize,
    pub snapshot: Snapshot,
}

impl Flight {
    /// Keeps the steps nearest to `times`, or else the first, the last and one between.
    pub(crate) fn read(path: &Path, times: &[f64]) -> Result<Self, Error> {
        let mut span = None;
        let cut = recording::read(path, |Snapshot { allocation, .. }| {
            span = Some([
                span.map_or(allocation.time(), |[start, _]: [f64; 2]| start),
                allocation.time(),
            ]);
        })?;
        let [start, end] = span.unwrap_or_default();
        if let Some(cause) = cut {
            tracing::warn!(
                "{} is cut short after {} s, and is drawn up to there ({cause}); `gcaa repair` makes a copy that other tools open",
                path.display(),
                figure(end)
            );
        }
        let name = path.file_stem().unwrap_or_default().to_string_lossy().into();
        let mut flight = Self::new(name, times, [start, end])
            .map_err(|error| error.in_file(path.display(), None))?;
        // A second pass is cheaper than keeping every step of a long mission in memory.
        recording::read(path, |snapshot| flight.push(snapshot))?;
        Ok(flight)
    }

    /// Begins a flight that will run from `start` to `end`, and have maps at `times` or else at the usual three.
    pub fn new(name: String, times: &[f64], [start, end]: [f64; 2]) -> Result<Self, Error> {
        if let Some(time) =
            times.iter().find(|&&time| !(reached(time, start) && reached(end, time)))
        {
            let [start, end] = [start, end].map(figure);
            let cause =
                format!("--at {time} is outside the recording, which runs from {start} to {end} s");
            return Err(Error::new(cause));
        }
        if times.len() > MAX_VIEWS {
            let cause = format!("--at has {} times, and the limit is {MAX_VIEWS}", times.len());
            return Err(Error::new(cause));
        }
        let usual = [start, start + 0.4 * (end - start), end];
        let mut due = Vec::from(if times.is_empty() { &usual } else { times });
        due.sort_by(|a, b| b.total_cmp(a));
        Ok(Self { name, due, end, ..Self::default() })
    }

    /// Takes the next step.
    pub fn push(&mut self, snapshot: Snapshot) {
        let allocation = &snapshot.allocation;
        let time = allocation.time();
        let (earned, spent) =
            allocation.progress.as_ref().map_or((0.0, 0.0), |it| (it.earned, it.spent));
        let Allocation { reward, cost, utility, .. } = *allocation;
        let step = self.scores.len();
        self.scores.push(Score { time, reward, cost, utility, earned, spent });
        let fleet = self.tracks.len().max(allocation.agents.len());
        self.tracks.resize(fleet, Vec::new());
        self.paths.resize(fleet, FlownPath::default());
        self.charges.resize(fleet, Vec::new());
        for (no, agent) in allocation.agents.iter().enumerate() {
            // A track has a point for every step, even those before its agent was added.
            if let Some([x, y, _]) = agent.position {
                self.tracks[no].resize(step + 1, (x, y));
            }
            let battery = agent.battery.zip(agent.battery_capacity);
            self.charges[no].extend(battery.map(|(left, most)| (time, left / most)));
            if let Some(place) = agent.geodetic {
                self.paths[no].push(time, place);
            }
        }
        while let Some(wanted) = self.due.pop_if(|wanted| *wanted <= time || time >= self.end) {
            let is_nearer = |last: &&Snapshot| wanted - last.allocation.time() <= time - wanted;
            let (step, nearest) = self
                .last
                .as_ref()
                .filter(is_nearer)
                .map_or((step, &snapshot), |last| (step - 1, last));
            if self.views.last().is_none_or(|view| view.step < step) {
                self.views.push(View { step, snapshot: nearest.clone() });
            }
        }
        self.last = Some(snapshot);
    }

    /// The agents as of the last step.
    pub(super) fn agents(&self) -> &[AgentAllocation] {
        self.last.as_ref().map_or(&[], |last| &last.allocation.agents)
    }

    pub(super) fn tasks(&self) -> &[TaskAllocation] {
        self.last.as_ref().map_or(&[], |last| &last.allocation.tasks)
    }
}
