//! A sweep flies every combination of some settings, over many seeds.

use std::path::{Path, PathBuf};

use anyhow::Result;
use gcaa_core::Error;
use gcaa_core::mission::{Noise, Objective, Outcomes};
use gcaa_core::strategy::Strategy;
use gcaa_scenario::{Scenario, ScenarioFile};
use indicatif::ProgressBar;
use serde::Serialize;

use super::differences::write_differences;
use super::trial::{Setting, Trial, mean, share_of_optimum};
use super::{each_in_parallel, estimate, mean_and_bounds};
use crate::report::chart::{self, Chart, Line};
use crate::report::table;

const MAX_MISSIONS: f64 = 1e7;

/// A setting that can be swept: its name in a plot's file name, its axis label, and its value.
pub(super) type Axis = (&'static str, &'static str, fn(&Setting) -> f64);

pub(super) const RANGE: Axis = ("range", "radio range ϱ", |setting| setting.range);
const AXES: [Axis; 7] = [
    RANGE,
    ("agents", "agents", |setting| setting.agents.into()),
    ("tasks", "tasks", |setting| setting.tasks.into()),
    ("loiter-share", "share of loiter tasks", |setting| setting.loiter_share),
    ("loss", "share of messages lost", |setting| setting.loss),
    ("late-share", "share of tasks that appear in flight", |setting| {
        setting.late_share.unwrap_or(0.0)
    }),
    ("stations", "stations", |setting| setting.stations.unwrap_or(0).into()),
];

/// What a plot shows: its name, and its value in a trial.
type Measure = (&'static str, fn(&Trial) -> f64);

const UTILITY: Measure = ("utility", |trial| trial.utility);

pub(crate) struct Sweep {
    /// A user's scenario is flown in place of random missions, and the seeds are then those of its faults.
    pub scenario: Option<Scenario>,
    pub range: Vec<f64>,
    pub agents: Vec<u32>,
    pub tasks: Vec<u32>,
    pub loiter_share: Vec<f64>,
    pub loss: Vec<f64>,
    /// This is empty for the paper's missions.
    pub late_share: Vec<f64>,
    /// This is empty unless the missions are deliveries.
    pub stations: Vec<u32>,
    pub strategy: Vec<Strategy>,
    pub seeds: u64,
    /// Each mission is flown with drawn outcomes, whatever its scenario says.
    pub draws: bool,
}

/// One setting's trials, by seed.
pub(crate) struct Batch {
    pub(super) setting: Setting,
    pub(super) trials: Vec<Trial>,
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
    makespan_mean: f64,
    distance_mean: f64,
    expected_reward_mean: Option<f64>,
    realized_reward_mean: Option<f64>,
    realized_reward_ci95_low: Option<f64>,
    realized_reward_ci95_high: Option<f64>,
}

impl Sweep {
    /// A sweep of nothing, which flies the scenario as it is.
    pub fn of(scenario: Scenario) -> Self {
        let mission = &scenario.mission;
        let loops = mission.tasks.iter().filter(|task| task.loiter().is_some()).count();
        Self {
            range: vec![mission.world.range.unwrap_or(f64::INFINITY)],
            agents: vec![mission.agents.len() as u32],
            tasks: vec![mission.listed_tasks().count() as u32],
            loiter_share: vec![loops as f64 / mission.tasks.len().max(1) as f64],
            loss: vec![mission.faults.loss],
            late_share: Vec::new(),
            stations: Vec::new(),
            strategy: vec![scenario.strategy],
            seeds: 1,
            draws: mission.world.outcomes == Outcomes::Drawn,
            scenario: Some(scenario),
        }
    }

    /// Whether missions with different seeds can differ.
    pub fn is_random(&self) -> bool {
        self.scenario.as_ref().is_none_or(|scenario| {
            let faults = &scenario.mission.faults;
            let chances = self.loss.iter().chain([&faults.jitter, &faults.duplication]);
            self.draws
                || chances.sum::<f64>() > 0.0
                || faults.bursts.is_some()
                || faults.noise != Noise::default()
        })
    }

    fn mission(&self, setting: &Setting, seed: u64) -> Result<Scenario> {
        let draw = |file: &mut ScenarioFile| {
            if self.draws {
                file.world.get_or_insert_default().outcomes = Some(Outcomes::Drawn);
            }
        };
        match &self.scenario {
            Some(scenario) => setting.applied_to(scenario.file.clone(), seed, draw),
            None => setting.scenario(seed, draw),
        }
    }

    pub fn run(&self, bar: &ProgressBar) -> Result<Vec<Batch>> {
        let lengths = [
            self.range.len(),
            self.agents.len(),
            self.tasks.len(),
            self.loiter_share.len(),
            self.loss.len(),
            self.late_share.len().max(1),
            self.stations.len().max(1),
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
        if !self.stations.is_empty() {
            vary(&mut settings, &self.stations, |setting, value| setting.stations = Some(value));
        }
        // A bad value should be refused now, and not an hour in.
        let at_once = rayon::current_num_threads().min(missions as usize);
        for setting in &settings {
            let scenario = self.mission(setting, 0)?;
            gcaa_sim::check_simulation(&scenario.mission, scenario.strategy, at_once)?;
        }

        let jobs: Vec<_> = settings
            .iter()
            .flat_map(|setting| (0..self.seeds).map(move |seed| (setting, seed)))
            .collect();
        let trials = each_in_parallel(&jobs, bar, |&(setting, seed)| {
            Trial::fly(&self.mission(setting, seed)?, seed)
        })?;
        let batches = settings.iter().zip(trials.chunks(self.seeds as usize));
        Ok(batches.map(|(&setting, trials)| Batch { setting, trials: trials.into() }).collect())
    }

    /// Writes a row for each mission, each setting and each pair of strategies, and plots for each swept axis.
    pub fn write(&self, batches: &[Batch], out: &Path) -> Result<Vec<PathBuf>> {
        let runs = batches
            .iter()
            .flat_map(|batch| batch.trials.iter().map(|trial| (batch.setting, trial)));
        let mut written = vec![
            table::write(&out.join("runs.csv"), runs)?,
            write_summary(&out.join("summary.csv"), batches)?,
        ];
        let has_pairs = self.strategy.len() > 1;
        if has_pairs {
            written.push(write_differences(&out.join("differences.csv"), batches)?);
        }
        let swept: Vec<Axis> =
            AXES.into_iter().filter(|(.., value)| values(batches, *value).len() > 1).collect();
        for &axis in if swept.is_empty() { &[RANGE] } else { &swept[..] } {
            let differences = has_pairs.then(|| ("difference", self.differences(batches, axis)));
            let travel = self.travel().map(|it| (it.0, self.chart_of(batches, axis, it)));
            for (name, mut chart) in [("utility", self.chart(batches, axis))]
                .into_iter()
                .chain(differences)
                .chain(travel)
            {
                if swept.len() > 1 {
                    chart.title = format!("Mean {name} over the other settings{}", self.interval());
                }
                written
                    .push(chart::draw(&out.join(format!("{name}-by-{}.svg", axis.0)), &[chart])?);
            }
        }
        Ok(written)
    }

    pub(super) fn chart(&self, batches: &[Batch], axis: Axis) -> Chart {
        self.chart_of(batches, axis, UTILITY)
    }

    /// What the objective minimizes, unless that is utility.
    fn travel(&self) -> Option<Measure> {
        let usual = if self.stations.is_empty() { Objective::Utility } else { Objective::Time };
        match self.scenario.as_ref().map_or(usual, |scenario| scenario.mission.world.objective) {
            Objective::Utility => None,
            Objective::Time => Some(("makespan", |trial| trial.makespan)),
            Objective::Distance => Some(("distance", |trial| trial.distance)),
        }
    }

    fn chart_of(&self, batches: &[Batch], axis: Axis, measure @ (name, _): Measure) -> Chart {
        let title = match self.seeds {
            1 => format!("{}{} of one mission", name[..1].to_uppercase(), &name[1..]),
            seeds => format!("Mean {name} of {seeds} missions{}", self.interval()),
        };
        let lines = self.strategy.iter().map(|&it| self.line(batches, axis, measure, it, None));
        Chart { title, x_label: axis.1, y_label: name, lines: lines.collect(), is_comparison: true }
    }

    /// Sets each strategy against the first, on the same missions.
    fn differences(&self, batches: &[Batch], axis: Axis) -> Chart {
        let title = match self.seeds {
            1 => "Difference on one mission".into(),
            seeds => format!("Mean difference on {seeds} missions{}", self.interval()),
        };
        let baseline = Some(self.strategy[0]);
        let lines =
            self.strategy[1..].iter().map(|&it| self.line(batches, axis, UTILITY, it, baseline));
        let y_label = "difference in utility";
        Chart { title, x_label: axis.1, y_label, lines: lines.collect(), is_comparison: true }
    }

    fn interval(&self) -> &'static str {
        if self.seeds > 1 { ", with 95% interval" } else { "" }
    }

    /// The strategy's measure along the axis, less that of any baseline.
    fn line(
        &self,
        batches: &[Batch],
        (.., value): Axis,
        (_, measure): Measure,
        strategy: Strategy,
        baseline: Option<Strategy>,
    ) -> Line {
        // Settings that share a seed are not independent, so each seed gives one sample.
        let samples = |strategy: Strategy, x: f64| {
            let is_here = |Batch { setting, .. }: &&Batch| {
                setting.strategy == strategy && value(setting) == x
            };
            let here = Vec::from_iter(batches.iter().filter(is_here));
            (0..self.seeds as usize).map(move |seed| {
                here.iter().map(|batch| measure(&batch.trials[seed])).sum::<f64>()
                    / here.len() as f64
            })
        };
        let point = |x: f64| {
            let own = samples(strategy, x);
            let samples = match baseline {
                Some(baseline) => Vec::from_iter(own.zip(samples(baseline, x)).map(|(a, b)| a - b)),
                None => own.collect(),
            };
            estimate(x, &samples)
        };
        Line {
            label: baseline
                .map_or(strategy.to_string(), |baseline| format!("{strategy} − {baseline}")),
            colour: strategy as usize,
            is_dashed: false,
            points: values(batches, value).into_iter().map(point).collect(),
        }
    }
}

pub(super) fn write_summary(path: &Path, batches: &[Batch]) -> Result<PathBuf> {
    let summary = |Batch { setting, trials }: &Batch| {
        let utilities = Vec::from_iter(trials.iter().map(|trial| trial.utility));
        let (utility_mean, [utility_ci95_low, utility_ci95_high]) = mean_and_bounds(&utilities);
        let all =
            |value: fn(&Trial) -> Option<f64>| trials.iter().map(value).collect::<Option<Vec<_>>>();
        let expected = all(|trial| trial.expected_reward).map(|it| mean_and_bounds(&it).0);
        let (realized, bounds) =
            all(|trial| trial.realized_reward).map(|it| mean_and_bounds(&it)).unzip();
        let [realized_reward_ci95_low, realized_reward_ci95_high] = bounds.unwrap_or_default();
        let summary = Summary {
            seeds: trials.len(),
            utility_mean,
            utility_ci95_low,
            utility_ci95_high,
            share_of_optimum: share_of_optimum(trials),
            messages_per_agent_second: mean(trials, |trial| trial.messages_per_agent_second),
            bytes_per_agent_second: mean(trials, |trial| trial.bytes_per_agent_second),
            makespan_mean: mean(trials, |trial| trial.makespan),
            distance_mean: mean(trials, |trial| trial.distance),
            expected_reward_mean: expected,
            realized_reward_mean: realized,
            realized_reward_ci95_low,
            realized_reward_ci95_high,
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
