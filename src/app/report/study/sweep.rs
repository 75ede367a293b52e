//! A sweep flies every combination of some settings, over many seeds.

use std::path::{Path, PathBuf};

use anyhow::Result;
use gcaa_core::Error;
use gcaa_core::strategy::Strategy;
use indicatif::ProgressBar;
use serde::Serialize;

use super::trial::{Setting, Trial, mean, share_of_optimum};
use super::{each_in_parallel, estimate};
use crate::report::chart::{self, Chart, Line};
use crate::report::table;

const MAX_MISSIONS: f64 = 1e7;

/// A setting that can be swept: its name in a plot's file name, its axis label, and its value.
pub(super) type Axis = (&'static str, &'static str, fn(&Setting) -> f64);

pub(super) const RANGE: Axis = ("range", "radio range ϱ", |setting| setting.range);
const AXES: [Axis; 6] = [
    RANGE,
    ("agents", "agents", |setting| setting.agents.into()),
    ("tasks", "tasks", |setting| setting.tasks.into()),
    ("loiter-share", "share of loiter tasks", |setting| setting.loiter_share),
    ("loss", "share of messages lost", |setting| setting.loss),
    ("late-share", "share of tasks that appear in flight", |setting| {
        setting.late_share.unwrap_or(0.0)
    }),
];

pub(crate) struct Sweep {
    pub range: Vec<f64>,
    pub agents: Vec<u32>,
    pub tasks: Vec<u32>,
    pub loiter_share: Vec<f64>,
    pub loss: Vec<f64>,
    /// This is empty for the paper's missions.
    pub late_share: Vec<f64>,
    pub strategy: Vec<Strategy>,
    pub seeds: u64,
}

/// One setting's trials, by seed.
pub(crate) struct Batch {
    setting: Setting,
    trials: Vec<Trial>,
}

#[derive(Serialize)]
struct Summary {
    seeds: usize,
    utility_mean: f64,
    utility_ci95_low: Option<f64>,
    utility_ci95_high: Option<f64>,
    share_of_optimum: Option<f64>,
    messages_per_agent_second: f64,
    bytes_per_agent_second: f64,
}

impl Sweep {
    pub fn run(&self, bar: &ProgressBar) -> Result<Vec<Batch>> {
        let lengths = [
            self.range.len(),
            self.agents.len(),
            self.tasks.len(),
            self.loiter_share.len(),
            self.loss.len(),
            self.late_share.len().max(1),
            self.strategy.len(),
        ];
        let missions =
            lengths.iter().fold(self.seeds as f64, |product, &length| product * length as f64);
        if missions > MAX_MISSIONS {
            let cause =
                format!("this study has {missions} missions, and the limit is {MAX_MISSIONS}");
            return Err(Error::new(cause).into());
        }
        let mut settings = vec![Setting::PAPER];
        vary(&mut settings, &self.strategy, |setting, value| setting.strategy = value);
        vary(&mut settings, &self.range, |setting, value| setting.range = value);
        vary(&mut settings, &self.agents, |setting, value| setting.agents = value);
        vary(&mut settings, &self.tasks, |setting, value| setting.tasks = value);
        vary(&mut settings, &self.loiter_share, |setting, value| setting.loiter_share = value);
        vary(&mut settings, &self.loss, |setting, value| setting.loss = value);
        if !self.late_share.is_empty() {
            vary(&mut settings, &self.late_share, |setting, value| {
                setting.late_share = Some(value)
            });
        }
        // A bad value should be refused now, and not an hour in.
        let at_once = rayon::current_num_threads().min(missions as usize);
        for setting in &settings {
            let scenario = setting.scenario(0, |_| {})?;
            gcaa_sim::check_simulation(&scenario.mission, scenario.strategy, at_once)?;
        }

        let jobs: Vec<_> = settings
            .iter()
            .flat_map(|setting| (0..self.seeds).map(move |seed| (setting, seed)))
            .collect();
        let trials = each_in_parallel(&jobs, bar, |&(setting, seed)| {
            Trial::fly(&setting.scenario(seed, |_| {})?, seed)
        })?;
        let batches = settings.iter().zip(trials.chunks(self.seeds as usize));
        Ok(batches.map(|(&setting, trials)| Batch { setting, trials: trials.into() }).collect())
    }

    /// Writes a row for each mission, a row for each setting, and a plot for each swept axis.
    pub fn write(&self, batches: &[Batch], out: &Path) -> Result<Vec<PathBuf>> {
        let runs = batches
            .iter()
            .flat_map(|batch| batch.trials.iter().map(|trial| (batch.setting, trial)));
        let mut written = vec![
            table::write(&out.join("runs.csv"), runs)?,
            write_summary(&out.join("summary.csv"), batches)?,
        ];
        let swept: Vec<Axis> =
            AXES.into_iter().filter(|(.., value)| values(batches, *value).len() > 1).collect();
        for &axis in if swept.is_empty() { &[RANGE] } else { &swept[..] } {
            let mut chart = self.chart(batches, axis);
            if swept.len() > 1 {
                chart.title = "Mean utility over the other settings, with 95% interval".into();
            }
            written.push(chart::draw(&out.join(format!("utility-by-{}.svg", axis.0)), &[chart])?);
        }
        Ok(written)
    }

    pub(super) fn chart(&self, batches: &[Batch], (_, x_label, value): Axis) -> Chart {
        let line = |&strategy: &Strategy| {
            let point = |x: f64| {
                let is_here = |Batch { setting, .. }: &&Batch| {
                    setting.strategy == strategy && value(setting) == x
                };
                let here = Vec::from_iter(batches.iter().filter(is_here));
                // Settings that share a seed are not independent, so each seed gives one sample.
                let sample = |seed: usize| {
                    here.iter().map(|batch| batch.trials[seed].utility).sum::<f64>()
                        / here.len() as f64
                };
                estimate(x, &(0..self.seeds as usize).map(sample).collect::<Vec<_>>())
            };
            let points = values(batches, value).into_iter().map(point).collect();
            let is_dashed = strategy != Strategy::Gcaa;
            Line { label: strategy.to_string(), colour: strategy as usize, is_dashed, points }
        };
        let title = format!("Mean utility of {} missions, with 95% interval", self.seeds);
        let lines = self.strategy.iter().map(line).collect();
        Chart { title, x_label, y_label: "utility", lines }
    }
}

pub(super) fn write_summary(path: &Path, batches: &[Batch]) -> Result<PathBuf> {
    let summary = |Batch { setting, trials }: &Batch| {
        let utility = estimate(0.0, &trials.iter().map(|trial| trial.utility).collect::<Vec<_>>());
        let bound = |sign: f64| (trials.len() > 1).then_some(utility.y + sign * utility.margin);
        let summary = Summary {
            seeds: trials.len(),
            utility_mean: utility.y,
            utility_ci95_low: bound(-1.0),
            utility_ci95_high: bound(1.0),
            share_of_optimum: share_of_optimum(trials),
            messages_per_agent_second: mean(trials, |trial| trial.messages_per_agent_second),
            bytes_per_agent_second: mean(trials, |trial| trial.bytes_per_agent_second),
        };
        (*setting, summary)
    };
    table::write(path, batches.iter().map(summary))
}

fn vary<T: Copy>(settings: &mut Vec<Setting>, values: &[T], set: fn(&mut Setting, T)) {
    for mut setting in std::mem::take(settings) {
        for &value in values {
            set(&mut setting, value);
            settings.push(setting);
        }
    }
}

fn values(batches: &[Batch], value: fn(&Setting) -> f64) -> Vec<f64> {
    let mut values: Vec<f64> = batches.iter().map(|batch| value(&batch.setting)).collect();
    values.sort_by(f64::total_cmp);
    values.dedup();
    values
}
