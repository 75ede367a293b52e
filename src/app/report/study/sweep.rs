//! A sweep flies every combination of some settings, over many seeds.

use std::path::{Path, PathBuf};

use anyhow::Result;
use gcaa_core::Error;
use gcaa_core::mission::{Objective, Outcomes};
use gcaa_core::strategy::Strategy;
use gcaa_scenario::{Scenario, ScenarioFile};
use gcaa_sim::Interrupt;
use indicatif::ProgressBar;
use rayon::prelude::*;
use serde::Serialize;

use super::differences::write_differences;
use super::trial::{Setting, Trial, mean, share_of_optimum};
use super::{Entrant, Missions, Request, estimate, mean_and_bounds};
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

pub struct Sweep {
    /// Every list of it is filled in.
    request: Request,
    seeds: u64,
    /// Every strategy flies each of these.
    settings: Vec<Setting>,
}

/// One strategy's trials at one setting, by seed.
pub struct Batch {
    /// The strategy's place in the study.
    pub(super) entrant: usize,
    pub(super) setting: Setting,
    pub(super) trials: Vec<Trial>,
}

/// The first column of every table.
#[derive(Serialize)]
pub(super) struct Label {
    strategy: String,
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
    pub(super) fn plan(request: Request, seeds: u64) -> Result<Self, Error> {
        let Request {
            range,
            agents,
            tasks,
            loiter_share,
            loss,
            late_share,
            stations,
            entrants,
            ..
        } = &request;
        let lengths = [
            range.len(),
            agents.len(),
            tasks.len(),
            loiter_share.len(),
            loss.len(),
            late_share.len().max(1),
            stations.len().max(1),
            entrants.len(),
        ];
        let missions =
            lengths.iter().fold(seeds as f64, |product, &length| product * length as f64);
        if missions > MAX_MISSIONS {
            let cause =
                format!("this study has {missions} missions, and the limit is {MAX_MISSIONS}");
            return Err(Error::new(cause));
        }
        let mut settings = vec![Setting::PAPER];
        vary(&mut settings, range, |setting, value| setting.range = value);
        vary(&mut settings, agents, |setting, value| setting.agents = value);
        vary(&mut settings, tasks, |setting, value| setting.tasks = value);
        vary(&mut settings, loiter_share, |setting, value| setting.loiter_share = value);
        vary(&mut settings, loss, |setting, value| setting.loss = value);
        if !late_share.is_empty() {
            vary(&mut settings, late_share, |setting, value| setting.late_share = Some(value));
        }
        if !stations.is_empty() {
            vary(&mut settings, stations, |setting, value| setting.stations = Some(value));
        }
        let sweep = Self { request, seeds, settings };
        // A bad value should be refused now, and not an hour in.
        let at_once = rayon::current_num_threads().min(missions as usize);
        for entrant in sweep.entrants() {
            for setting in &sweep.settings {
                let scenario = sweep.mission(entrant, setting, 0)?;
                gcaa_sim::check_plugin(&scenario, scenario.strategy)?;
                gcaa_sim::check_simulation(&scenario.mission, scenario.strategy, at_once)?;
            }
        }
        Ok(sweep)
    }

    pub fn entrants(&self) -> &[Entrant] {
        &self.request.entrants
    }

    /// Counts the missions of all its strategies.
    pub fn missions(&self) -> u64 {
        (self.entrants().len() * self.settings.len()) as u64 * self.seeds
    }

    pub fn warning(&self) -> Option<&'static str> {
        (self.seeds > 1 && !self.request.is_random()).then_some(
            "nothing in this scenario is random, so every seed gives the same result; give --loss, or noise under [faults]",
        )
    }

    fn mission(&self, entrant: &Entrant, setting: &Setting, seed: u64) -> Result<Scenario, Error> {
        let draw = |file: &mut ScenarioFile| {
            if self.request.draws {
                file.world.get_or_insert_default().outcomes = Some(Outcomes::Drawn);
            }
        };
        let setting = Setting { strategy: entrant.strategy, ..*setting };
        let scenario = match &self.request.missions {
            Missions::Own(scenario) => setting.applied_to(scenario.file.clone(), seed, draw),
            _ => setting.scenario(seed, draw),
        }?;
        Ok(entrant.plugin.iter().cloned().fold(scenario, Scenario::with_plugin))
    }

    pub(crate) fn run(&self, bar: &ProgressBar) -> Result<Vec<Batch>> {
        bar.reset();
        bar.set_length(self.missions());
        let mut batches = Vec::new();
        for entrant in 0..self.entrants().len() {
            batches.extend(self.fly(entrant, &Interrupt::default(), || bar.inc(1))?);
        }
        Ok(batches)
    }

    /// Flies one strategy's missions, and calls `count` after each. A user's own flies them in order, on this thread.
    pub fn fly(
        &self,
        entrant: usize,
        interrupt: &Interrupt,
        count: impl Fn() + Sync,
    ) -> Result<Vec<Batch>> {
        let own = &self.entrants()[entrant];
        let seeds = |setting| (0..self.seeds).map(move |seed| (setting, seed));
        let jobs = Vec::from_iter(self.settings.iter().flat_map(seeds));
        let fly = |&(setting, seed): &(&Setting, u64)| {
            Trial::fly(&self.mission(own, setting, seed)?, seed, interrupt).inspect(|_| count())
        };
        let trials: Vec<Trial> = match own.plugin {
            Some(_) => jobs.iter().map(fly).collect::<Result<_>>()?,
            None => jobs.par_iter().map(fly).collect::<Result<_>>()?,
        };
        let batches = self.settings.iter().zip(trials.chunks(self.seeds as usize));
        Ok(batches
            .map(|(&setting, trials)| Batch { entrant, setting, trials: trials.into() })
            .collect())
    }

    /// The columns that begin a row of the batch.
    pub(super) fn label(&self, batch: &Batch) -> (Label, Setting) {
        (Label { strategy: table::text(self.entrants()[batch.entrant].name()) }, batch.setting)
    }

    /// Writes a row for each mission, each setting and each pair of strategies, and plots for each swept axis.
    pub fn write(&self, batches: &[Batch], out: &Path) -> Result<Vec<PathBuf>> {
        let runs = batches
            .iter()
            .flat_map(|batch| batch.trials.iter().map(|trial| (self.label(batch), trial)));
        let mut written = vec![
            table::write(&out.join("runs.csv"), runs)?,
            self.write_summary(&out.join("summary.csv"), batches)?,
        ];
        let has_pairs = self.entrants().len() > 1;
        if has_pairs {
            written.push(write_differences(&out.join("differences.csv"), self, batches)?);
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
        let objective = match &self.request.missions {
            Missions::Paper | Missions::Tours => Objective::Utility,
            Missions::Deliveries => Objective::Time,
            Missions::Own(scenario) => scenario.mission.world.objective,
        };
        match objective {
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
        let lines =
            (0..self.entrants().len()).map(|it| self.line(batches, axis, measure, it, None));
        Chart { title, x_label: axis.1, y_label: name, lines: lines.collect(), is_comparison: true }
    }

    /// Sets each strategy against the first, on the same missions.
    fn differences(&self, batches: &[Batch], axis: Axis) -> Chart {
        let title = match self.seeds {
            1 => "Difference on one mission".into(),
            seeds => format!("Mean difference on {seeds} missions{}", self.interval()),
        };
        let lines =
            (1..self.entrants().len()).map(|it| self.line(batches, axis, UTILITY, it, Some(0)));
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
        entrant: usize,
        baseline: Option<usize>,
    ) -> Line {
        // Settings that share a seed are not independent, so each seed gives one sample.
        let samples = |entrant: usize, x: f64| {
            let is_here = |batch: &&Batch| batch.entrant == entrant && value(&batch.setting) == x;
            let here = Vec::from_iter(batches.iter().filter(is_here));
            (0..self.seeds as usize).map(move |seed| {
                here.iter().map(|batch| measure(&batch.trials[seed])).sum::<f64>()
                    / here.len() as f64
            })
        };
        let point = |x: f64| {
            let own = samples(entrant, x);
            let samples = match baseline {
                Some(baseline) => Vec::from_iter(own.zip(samples(baseline, x)).map(|(a, b)| a - b)),
                None => own.collect(),
            };
            estimate(x, &samples)
        };
        let name = |entrant: usize| self.entrants()[entrant].name();
        Line {
            label: baseline
                .map_or(name(entrant).into(), |it| format!("{} − {}", name(entrant), name(it))),
            colour: self.colour(entrant),
            is_dashed: false,
            points: values(batches, value).into_iter().map(point).collect(),
        }
    }

    /// A built-in strategy has the same colour in every study. Users' own take the colours that those leave.
    fn colour(&self, entrant: usize) -> usize {
        let all = self.entrants();
        if all[entrant].plugin.is_none() {
            return all[entrant].strategy as usize;
        }
        let earlier = all[..entrant].iter().filter(|it| it.plugin.is_some()).count();
        let is_taken = |colour: usize| {
            all.iter().any(|it| it.plugin.is_none() && it.strategy as usize == colour)
        };
        (Strategy::Greedy as usize..)
            .filter(|&colour| !is_taken(colour))
            .nth(earlier)
            .unwrap_or_default()
    }

    pub(super) fn write_summary(&self, path: &Path, batches: &[Batch]) -> Result<PathBuf> {
        let summary = |batch @ Batch { trials, .. }: &Batch| {
            let utilities = Vec::from_iter(trials.iter().map(|trial| trial.utility));
            let (utility_mean, [utility_ci95_low, utility_ci95_high]) = mean_and_bounds(&utilities);
            let all = |value: fn(&Trial) -> Option<f64>| {
                trials.iter().map(value).collect::<Option<Vec<_>>>()
            };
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
            (self.label(batch), summary)
        };
        table::write(path, batches.iter().map(summary))
    }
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
