//! Reads what the pictures need from one recording.

use std::path::Path;

use gcaa_core::Error;
use gcaa_core::allocation::{AgentAllocation, TaskAllocation, figure};
use gcaa_core::mission::reached;
use gcaa_sim::world::Snapshot;

use super::paths::FlownPath;
use crate::recording;

const MAX_VIEWS: usize = 1000;

pub(crate) struct Flight {
    pub(super) name: String,
    pub(super) scores: Vec<Score>,
    /// A track is one vehicle's position at each step.
    pub(super) tracks: Vec<Vec<(f64, f64)>>,
    /// The time and the share of its battery that is left, at each step, for each vehicle that has one.
    pub(super) charges: Vec<Vec<(f64, f64)>>,
    /// These are empty unless the mission has an origin.
    pub(super) paths: Vec<FlownPath>,
    pub(super) views: Vec<View>,
    /// These are the agents and the tasks as of the last step.
    pub(super) agents: Vec<AgentAllocation>,
    pub(super) tasks: Vec<TaskAllocation>,
    /// This is the last step of a recording.
    pub(super) last: Option<Snapshot>,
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
    pub fn read(path: &Path, times: &[f64]) -> Result<Self, Error> {
        let mut scores = Vec::new();
        let mut tracks = Vec::<Vec<_>>::new();
        let mut charges = Vec::<Vec<_>>::new();
        let mut paths = Vec::<FlownPath>::new();
        let (mut agents, mut tasks) = (Vec::new(), Vec::new());
        let cut = recording::read(path, |Snapshot { allocation, .. }| {
            let progress = allocation.progress.as_ref();
            let (earned, spent) = progress.map_or((0.0, 0.0), |it| (it.earned, it.spent));
            let gcaa_core::allocation::Allocation { reward, cost, utility, .. } = allocation;
            scores.push(Score { time: allocation.time(), reward, cost, utility, earned, spent });
            tracks.resize(tracks.len().max(allocation.agents.len()), Vec::new());
            paths.resize(tracks.len(), FlownPath::default());
            charges.resize(tracks.len(), Vec::new());
            for (no, agent) in allocation.agents.iter().enumerate() {
                tracks[no].extend(agent.position.map(|[x, y, _]| (x, y)));
                let battery = agent.battery.zip(agent.battery_capacity);
                charges[no].extend(battery.map(|(left, most)| (allocation.time(), left / most)));
                if let Some(place) = agent.geodetic {
                    paths[no].push(allocation.time(), place);
                }
            }
            (agents, tasks) = (allocation.agents, allocation.tasks);
        })?;
        let (start, end) = (scores[0].time, scores[scores.len() - 1].time);
        if let Some(cause) = cut {
            tracing::warn!(
                "{} is cut short after {} s, and is drawn up to there ({cause}); `gcaa repair` makes a copy that other tools open",
                path.display(),
                figure(end)
            );
        }
        let refuse = |cause: String| Err(Error::new(cause).in_file(path.display(), None));
        if let Some(time) =
            times.iter().find(|&&time| !(reached(time, start) && reached(end, time)))
        {
            return refuse(format!(
                "--at {time} is outside the recording, which runs from {} to {} s",
                figure(start),
                figure(end)
            ));
        }
        if times.len() > MAX_VIEWS {
            return refuse(format!("--at has {} times, and the limit is {MAX_VIEWS}", times.len()));
        }

        let defaults = [start, start + 0.4 * (end - start), end];
        let nearest = |time: &f64| {
            (0..scores.len()).min_by(|&a, &b| {
                (scores[a].time - time).abs().total_cmp(&(scores[b].time - time).abs())
            })
        };
        let wanted: Vec<usize> =
            if times.is_empty() { &defaults } else { times }.iter().filter_map(nearest).collect();
        // A second pass is cheaper than keeping every step of a long mission in memory.
        let mut views = Vec::new();
        let mut step = 0;
        let mut last = None;
        recording::read(path, |snapshot| {
            if step + 1 == scores.len() {
                last = Some(snapshot.clone());
            }
            if wanted.contains(&step) {
                views.push(View { step, snapshot });
            }
            step += 1;
        })?;
        let name = path.file_stem().unwrap_or_default().to_string_lossy().into();
        Ok(Self { name, scores, tracks, charges, paths, views, agents, tasks, last })
    }
}
