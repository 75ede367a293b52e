//! Changes to the scenario that would let one agent do one task.
//!
//! No change is advised on a guess. Each is made to a copy of the task, the agent and the rules, with the very figure
//! that the user is given, and is advised only if the planner then finds that the agent would take the task.

use gcaa_core::allocation::figure;
use gcaa_core::mission::{
    AgentSpec, Limits, Rules, State, Success, TIME_TOLERANCE, Task, Timing, reached,
};
use gcaa_core::motion::{Course, Itinerary, Planner, RouteStart, TaskIndex};

/// More ways to mend one task would not be read.
const MAX_ALTERNATIVES: usize = 3;

/// A task must gain this share of its pay, so that advice does not leave it on a knife's edge.
const LEAST_GAIN: f64 = 0.05;

pub(super) const ADD_AGENT: &str = "add an agent for it that starts there";

/// What an agent has to do besides the task.
#[derive(Clone, Copy, Default)]
pub(super) struct Workload {
    /// When and where it ends a stop that it cannot leave, or has ended its one task.
    pub bound_until: Option<(f64, State)>,
    /// What the task must gain to outweigh the stops that it could leave.
    pub rival_gain: f64,
    /// When and where it has nothing else to do.
    pub free_from: Option<(f64, State)>,
}

/// One agent and one task, as they would be in another scenario.
#[derive(Clone)]
pub(super) struct WhatIf {
    task: Task,
    spec: AgentSpec,
    rules: Rules,
    state: State,
    now: f64,
    plans_routes: bool,
    workload: Workload,
}

/// A setting that a user could change. The earlier are advised first.
#[derive(Clone, Copy, PartialEq)]
enum Setting {
    Reward,
    CostWeight,
    Deadline,
    ReuseAgents,
    Period,
    CommitTime,
    Duration,
    ReturnBy,
    ReturnTo,
    MaxSpeed,
    MaxAcceleration,
    Success,
    TimeWeight,
}

use Setting::{
    CommitTime, CostWeight, Deadline, Duration, MaxAcceleration, MaxSpeed, Period, ReturnBy,
    ReturnTo, ReuseAgents, Reward, TimeWeight,
};

const SETTINGS: [Setting; 13] = [
    Reward,
    CostWeight,
    Deadline,
    ReuseAgents,
    Period,
    CommitTime,
    Duration,
    ReturnBy,
    ReturnTo,
    MaxSpeed,
    MaxAcceleration,
    Setting::Success,
    TimeWeight,
];

/// A setting, and how far it is moved. Each rung doubles the change.
type Change = (Setting, u32);

impl Setting {
    /// The mission's end and the return must be able to follow the deadline.
    fn top_rung(self) -> u32 {
        match self {
            Reward | CostWeight => 31,
            Duration | ReturnBy => 15,
            Deadline | TimeWeight => 7,
            _ => 0,
        }
    }
}

impl WhatIf {
    pub fn new(planner: &Planner, task: &Task, plans_routes: bool, workload: Workload) -> Self {
        let success =
            Success { default: planner.spec.success_at(task), seed: None, by_task: Vec::new() };
        Self {
            task: task.clone(),
            spec: AgentSpec { success, limits: planner.limits, ..planner.spec.clone() },
            rules: planner.rules.clone(),
            state: planner.state,
            now: planner.now,
            plans_routes,
            workload,
        }
    }

    /// Single changes that would each be enough or, if there is none, several that would be together.
    pub fn changes(&self) -> Vec<String> {
        if self.is_taken() {
            return Vec::new();
        }
        let settings = SETTINGS.into_iter().filter(|&setting| self.value(setting, 0).is_some());
        let utmost = Vec::from_iter(settings.map(|setting| (setting, setting.top_rung())));
        let enough = utmost.iter().filter(|&&change| self.is_taken_after(&[change]));
        let single =
            enough.take(MAX_ALTERNATIVES).map(|&change| self.words(self.least(change, &[])));
        let single = Vec::from_iter(single);
        if !single.is_empty() {
            return single;
        }
        // A far deadline can spoil a flight, which then wanders.
        let in_time = utmost.iter().copied().filter(|&(setting, _)| setting != Deadline).collect();
        Vec::from_iter(self.together(in_time).or_else(|| self.together(utmost)))
    }

    /// Whether one more agent of this kind, with nothing else to do, would take the task if it started there.
    pub fn would_another_agent_do(&self) -> bool {
        let mut other = self.clone();
        other.state = State::at_rest(self.task.position);
        other.workload = Workload::default();
        other.spec.home = None;
        other.spec.success.default = 1.0;
        let airspace = self.rules.airspace.standing_at(0.0);
        airspace.forbidding(self.task.position).is_none() && other.is_taken()
    }

    /// Whether the agent would gain by the task, with the time and the attention that its other work leaves.
    pub fn is_taken(&self) -> bool {
        let Self { task, rules, workload, .. } = self;
        let is_cut_off =
            task.timing == Timing::At && rules.end.is_some_and(|end| !reached(end, task.deadline));
        if is_cut_off || (workload.bound_until.is_some() && !rules.reuse_agents) {
            return false;
        }
        let gains = |from: (f64, State), least: f64| self.gain(from).is_some_and(|it| it > least);
        let present = (self.now, self.state);
        // Where an agent will be is uncertain, so a task that waits for it must pay from here too.
        let pays_later = |from| rules.reuse_agents && gains(from, 0.0) && gains(present, 0.0);
        gains(workload.bound_until.unwrap_or(present), workload.rival_gain)
            || workload.free_from.is_some_and(pays_later)
    }

    fn gain(&self, (time, state): (f64, State)) -> Option<f64> {
        let Self { task, spec, rules, .. } = self;
        // A route takes in a task at once. Other strategies choose it only when the agent is free.
        let auction = next_auction(rules, if self.plans_routes { self.now } else { time });
        if task.is_closed(auction) {
            return None;
        }
        let planner = Planner::new(spec, rules, state, time).waiting_until(auction.max(time));
        let offer = planner.offer(task)?;
        let estimate = if self.plans_routes { route_estimate(&planner, task)? } else { 0.0 };
        Some((1.0 - LEAST_GAIN) * offer.reward * offer.success - offer.cost.max(estimate))
    }

    fn is_taken_after(&self, changes: &[Change]) -> bool {
        let mut changed = self.clone();
        for &(setting, rung) in changes {
            if let Some(value) = self.value(setting, rung) {
                changed.set(setting, value);
            }
        }
        changed.is_taken()
    }

    /// Bisects for a low rung that is still enough, beside the `others`.
    fn least(&self, (setting, mut enough): Change, others: &[Change]) -> Change {
        let mut lowest = 0;
        while lowest < enough {
            let middle = lowest.midpoint(enough);
            if self.is_taken_after(&[others, &[(setting, middle)]].concat()) {
                enough = middle;
            } else {
                lowest = middle + 1;
            }
        }
        (setting, enough)
    }

    /// Starts from every change at its utmost, and takes back all that is not needed.
    fn together(&self, mut changes: Vec<Change>) -> Option<String> {
        self.is_taken_after(&changes).then_some(())?;
        let order = [
            TimeWeight,
            Setting::Success,
            MaxSpeed,
            MaxAcceleration,
            ReturnTo,
            CommitTime,
            Period,
            CostWeight,
            ReuseAgents,
            Deadline,
            Duration,
            ReturnBy,
            Reward,
        ];
        for setting in order {
            let Some(place) = changes.iter().position(|change| change.0 == setting) else {
                continue;
            };
            let change = changes.remove(place);
            if !self.is_taken_after(&changes) {
                changes.insert(place, self.least(change, &changes));
            }
        }
        Some(Vec::from_iter(changes.into_iter().map(|change| self.words(change))).join(" and "))
    }

    /// The setting's new value, or None if the scenario leaves nothing to change there.
    fn value(&self, setting: Setting, rung: u32) -> Option<f64> {
        let Self { task, spec, rules, now, .. } = self;
        let factor = 1.0 + 0.25 * f64::from(2_u32.pow(rung));
        let later = |time: f64| {
            let auction = next_auction(rules, *now);
            round_up(auction + factor * (time - auction).max(task.dwell() + 4.0 * rules.period()))
        };
        let lower = |price: f64| (price > 0.0).then(|| round_down(price / factor));
        let limit = |needed: f64, limit: f64| (needed > limit).then(|| round_up(factor * needed));
        let has_no_gain = spec.success.default == 0.0;
        match setting {
            Reward => Some(round_up(factor * if task.reward > 0.0 { task.reward } else { 1.0 })),
            CostWeight => lower(task.cost_weight),
            TimeWeight => lower(task.time_weight()).filter(|_| !self.has_usual_time_weight()),
            Deadline => task.has_deadline().then(|| later(task.deadline)),
            ReuseAgents => (!rules.reuse_agents).then_some(1.0),
            Period => (rules.period() > rules.step).then_some(rules.step),
            CommitTime => (task.commit_time < self.usual_commit_time()).then_some(0.0),
            Duration => rules.end.map(later),
            ReturnBy => {
                let by = spec.home?.by.filter(|&by| Some(by) != rules.end)?;
                // With more time, the agent may have flown elsewhere before the task came up.
                Some(later(if *now > 0.0 && task.has_deadline() {
                    by.max(task.deadline)
                } else {
                    by
                }))
            }
            ReturnTo => {
                let home = spec.home?.position;
                let is_barred = !rules.airspace.is_open()
                    && rules
                        .airspace
                        .lasting()
                        .cached_path(spec.start.position, home, true)
                        .is_none();
                is_barred.then_some(0.0)
            }
            MaxSpeed => limit(task.demands().speed, spec.limits.speed),
            MaxAcceleration => limit(task.demands().acceleration, spec.limits.acceleration),
            Setting::Success => has_no_gain.then_some(1.0),
        }
    }

    /// The defaults that depend on the setting follow it, as they would in the file.
    fn set(&mut self, setting: Setting, value: f64) {
        let has_usual_time_weight = self.has_usual_time_weight() && setting != TimeWeight;
        let has_usual_commit_time =
            setting == CommitTime || self.task.commit_time == self.usual_commit_time();
        let Self { task, spec, rules, .. } = self;
        let Limits { speed, acceleration } = &mut spec.limits;
        match (setting, &mut spec.home) {
            (Reward, _) => task.destination.reward = value,
            (CostWeight, _) => task.destination.cost_weight = value,
            (TimeWeight, _) => task.destination.timing = Timing::By { time_weight: value },
            (Deadline, _) => task.destination.deadline = value,
            (ReuseAgents, _) => rules.reuse_agents = true,
            (Period, _) => rules.auction.period = value,
            (Duration, home) => {
                if let Some(home) = home.as_mut().filter(|home| home.by == rules.end) {
                    home.by = Some(value);
                }
                rules.end = Some(value);
            }
            (ReturnBy, Some(home)) => home.by = Some(rules.end.map_or(value, |end| end.min(value))),
            (ReturnTo, Some(home)) => home.position = spec.start.position,
            (MaxSpeed, _) => *speed = value,
            (MaxAcceleration, _) => *acceleration = value,
            (Setting::Success, _) => spec.success.default = value,
            (CommitTime | ReturnBy | ReturnTo, _) => {}
        }
        if has_usual_time_weight {
            self.task.destination.timing = Timing::By { time_weight: self.usual_time_weight() };
        }
        if has_usual_commit_time {
            self.task.commit_time = self.usual_commit_time();
        }
    }

    fn words(&self, (setting, rung): Change) -> String {
        let id = &self.spec.id;
        let value = self.value(setting, rung).map(figure).unwrap_or_default();
        let is_home_due_at_end = self.spec.home.is_some_and(|home| home.by == self.rules.end);
        match setting {
            Reward => format!("raise its reward to {value}"),
            CostWeight => format!("lower its cost_weight to {value}"),
            TimeWeight => format!("lower its time_weight to {value}"),
            Deadline => format!("raise its deadline to {value} s"),
            ReuseAgents => "set reuse_agents = true under [world]".into(),
            Period => format!("lower [auction] period to {} s", self.rules.step),
            CommitTime => "remove its commit_time".into(),
            Duration if is_home_due_at_end => {
                format!("raise [world] duration to {value} s, with any earlier return_by of {id}")
            }
            Duration => format!("raise [world] duration to {value} s"),
            ReturnBy => format!("raise the return_by of {id} to {value} s"),
            ReturnTo => format!("set the return_to of {id} to \"start\""),
            MaxSpeed => format!("raise the max_speed of {id} to {value}"),
            MaxAcceleration => format!("raise the max_acceleration of {id} to {value}"),
            Setting::Success => format!("raise the success of {id} at it to {value}"),
        }
    }

    fn usual_time_weight(&self) -> f64 {
        Task::usual_time_weight(self.task.reward, self.task.appears_at, self.task.deadline)
    }

    fn has_usual_time_weight(&self) -> bool {
        self.task.timing == Timing::By { time_weight: self.usual_time_weight() }
    }

    fn usual_commit_time(&self) -> f64 {
        self.task.arrival() - self.rules.auction.period
    }
}

/// What a strategy that plans routes expects the task alone to cost. It is more cautious than the planner.
pub(super) fn route_estimate(planner: &Planner, task: &Task) -> Option<f64> {
    let start = RouteStart::of(planner, &Course::default(), &TaskIndex::default());
    Some(Itinerary::of_job(&start, &start.job(planner, task)?)?.cost())
}

/// The first step, at or after `time`, in which an auction begins.
pub(super) fn next_auction(rules: &Rules, time: f64) -> f64 {
    let step_from = |time: f64| ((time - TIME_TOLERANCE) / rules.step).ceil().max(0.0) * rules.step;
    let step = step_from(time);
    let latest = rules.auction_at(step) as f64 * rules.period();
    if reached(step_from(latest), step) { step } else { step_from(latest + rules.period()) }
}

/// Rounds up to three figures, which `figure` prints exactly.
pub(super) fn round_up(value: f64) -> f64 {
    rounded(value, f64::ceil)
}

fn round_down(value: f64) -> f64 {
    rounded(value, f64::floor)
}

fn rounded(value: f64, round: fn(f64) -> f64) -> f64 {
    let unit = 10.0_f64.powf(value.log10().floor() - 2.0);
    // Dividing may leave a whole number just off, which would then be rounded a whole unit.
    let units = (value / unit * 1e6).round() / 1e6;
    if unit > 0.0 { round(units) * unit } else { value }
}
