//! Checks one task, whether it comes from a scenario, a list or a request to a running world.

use gcaa_core::Error;
use gcaa_core::allocation::figure;
use gcaa_core::mission::{
    Destination, FOR_EVER, Geodetic, Goal, Loiter, Mission, Objective, Outcomes, StopKind, Task,
    TaskNo, Timing, Vec3, WorkLog, reached,
};

use super::check::{self, non_negative, optional};
use super::schema::required;
use super::terms::usual_max_agents;
use super::{TaskEntry, TimingName};
use crate::errors::Locate;

/// Work shorter than this many seconds would be lost in the rounding of the clock.
const SHORTEST_WORK: f64 = 1e-3;

/// What a task's defaults and checks depend on.
#[derive(Clone, Copy)]
pub struct TaskContext {
    /// This is `None` if the task is for a world whose clock is not known here.
    pub now: Option<f64>,
    pub period: f64,
    pub origin: Option<Geodetic>,
    /// A running mission ends at this time, so a task that is due later would be lost.
    pub end: Option<f64>,
    /// Vehicles can work at one task side by side.
    pub has_room_at_sites: bool,
    pub objective: Objective,
    pub outcomes: Outcomes,
}

impl TaskEntry {
    /// Refuses what a request to a world has no way to carry, and so would lose in silence.
    pub fn check_shape(&self) -> Result<(), Error> {
        check::velocity(self.velocity.as_deref())?;
        if self.agents.as_ref().is_some_and(Vec::is_empty) {
            bail_at!("agents", "it names no agent; to let any take the task, leave the key out");
        }
        if let Some(local) = &self.position {
            check::position(Some(local), [self.lat, self.lon, self.alt], None)?;
        }
        if let Some(pickup) = &self.pickup {
            let on_globe = [pickup.lat, pickup.lon, pickup.alt];
            let anywhere =
                pickup.lat.zip(pickup.lon).map(|(lat, lon)| Geodetic { lat, lon, alt: 0.0 });
            check::position(pickup.position.as_deref(), on_globe, anywhere).under("pickup")?;
        }
        Ok(())
    }
}

impl TaskContext {
    pub fn of_running(mission: &Mission, now: Option<f64>) -> Self {
        Self {
            now,
            period: mission.auction.period,
            origin: mission.world.origin,
            end: mission.world.duration,
            has_room_at_sites: mission.world.has_room_at_sites(),
            objective: mission.world.objective,
            outcomes: mission.world.outcomes,
        }
    }

    pub fn task(&self, entry: &TaskEntry, no: TaskNo) -> Result<Task, Error> {
        let id = check::identifier("id", required("id", entry.id.as_deref())?)?;
        self.named_task(id.clone(), entry, no).map_err(|error| error.about("task", &id))
    }

    pub(super) fn named_task(
        &self,
        id: String,
        entry: &TaskEntry,
        no: TaskNo,
    ) -> Result<Task, Error> {
        let on_globe = [entry.lat, entry.lon, entry.alt];
        let position = check::position(entry.position.as_deref(), on_globe, self.origin)?;
        let now = self.now.unwrap_or(0.0);
        let appears_at =
            optional("appears_at", entry.appears_at, check::time)?.map_or(now, |at| at.max(now));
        let deadline = self.deadline(entry, now, appears_at)?;
        let is_priced = self.objective.is_utility();
        let reward = entry.reward.or((!is_priced).then_some(1.0));
        let reward = non_negative("reward", required("reward", reward)?)?;
        let loiter = entry.loiter.map(|given| loiter(given, appears_at, deadline));
        let loiter = loiter.transpose().under("loiter")?;
        let goal = match (loiter, entry.velocity.as_deref()) {
            (Some(_), Some(_)) => {
                bail_at!("velocity", "a loiter task's velocity is set by its loop; remove it");
            }
            (Some(loiter), None) => Goal::Loiter(loiter),
            (None, velocity) => Goal::Point { velocity: check::velocity(velocity)? },
        };
        let time_weight = optional("time_weight", entry.time_weight, non_negative)?;
        let cost_weight = non_negative("cost_weight", entry.cost_weight.unwrap_or(1.0))?;
        let timing = match (entry.timing, time_weight) {
            (Some(TimingName::At), _) if deadline == FOR_EVER && !is_priced => {
                bail_at!("timing", "\"at\" needs a deadline to be at; give one, or remove timing");
            }
            (Some(TimingName::By) | None, _) if !is_priced => Timing::By { time_weight: 0.0 },
            (Some(TimingName::By), weight) => Timing::By {
                time_weight: weight
                    .unwrap_or(Task::usual_time_weight(reward, appears_at, deadline)),
            },
            (_, Some(_)) => bail_at!("time_weight", "it applies only with timing = \"by\""),
            (_, None) => Timing::At,
        };
        let service_time = service_time(entry, goal, deadline - appears_at)?;
        let arrival = deadline - loiter.map_or(service_time, |loiter| loiter.duration);
        let earliest = optional("earliest", entry.earliest, check::time)?.unwrap_or(0.0);
        // Only the world's clock can say whether a time comes before a deadline that counts from it.
        let is_known = self.now.is_some() || entry.deadline_in.is_none();
        let is_too_late = |time: f64| is_known && !reached(arrival, time);
        if is_too_late(earliest) {
            let arrival = figure(arrival);
            let deadline = figure(deadline);
            bail_at!(
                "earliest",
                "{earliest} is too late: the work must begin by {arrival} to be over by its deadline, {deadline}"
            );
        }
        let commit_time = optional("commit_time", entry.commit_time, check::time)?;
        if let Some(late) = commit_time.filter(|&time| is_too_late(time)) {
            bail_at!("commit_time", "{late} is after the task's arrival at {}", figure(arrival));
        }
        if let Some(past) = commit_time.filter(|&closes| now > 0.0 && reached(now, closes)) {
            bail_at!("commit_time", "{past} is in the past: mission time is now {}", figure(now));
        }
        let max_agents =
            entry.max_agents.map(|most| check::count("max_agents", most, 1..=1_000_000));
        // Vehicles that must keep apart cannot all be on the spot at one moment.
        let fits_one = timing == Timing::At && !self.has_room_at_sites || entry.pickup.is_some();
        if entry.pickup.is_some() && entry.max_agents.is_some_and(|most| most > 1) {
            bail_at!(
                "max_agents",
                "one vehicle carries a parcel, so a task with a pickup has one agent"
            );
        }
        let priority = entry.priority.unwrap_or(0);
        if is_priced && priority > 0 {
            bail_at!(
                "priority",
                "it applies only if [world] objective is \"time\" or \"distance\"; otherwise, raise the task's reward"
            );
        }
        let due = if is_known { arrival } else { FOR_EVER };
        let pickup =
            entry.pickup.as_ref().map(|pickup| pickup.pickup(self.origin, appears_at, due));
        let default_radius = loiter.map_or(0.0, |loiter| 2.0 * loiter.radius);
        let destination = Destination {
            kind: StopKind::Task(no),
            position,
            goal,
            earliest: earliest.min(arrival),
            service_time,
            deadline,
            timing,
            reward,
            cost_weight: if is_priced { cost_weight } else { 0.0 },
        };
        let terms = self.terms(entry, &destination)?;
        let fixed_size = (fits_one || terms.is_team()).then_some(terms.min_agents);
        Ok(Task {
            no,
            id,
            appears_at,
            destination,
            commit_radius: optional("commit_radius", entry.commit_radius, non_negative)?
                .unwrap_or(default_radius),
            commit_time: commit_time.map_or(arrival - self.period, |given| given.min(arrival)),
            requires: check::labels("requires", entry.requires.as_deref())?,
            max_agents: fixed_size
                .or(max_agents.transpose()?)
                .or(usual_max_agents(&terms, &destination)),
            done_by: Vec::new(),
            priority,
            load: non_negative("load", entry.load.unwrap_or(0.0))?,
            pickup: pickup.transpose().under("pickup")?,
            collected: None,
            terms,
            log: WorkLog::default(),
        })
    }

    fn deadline(&self, entry: &TaskEntry, now: f64, appears_at: f64) -> Result<f64, Error> {
        let (key, deadline) = match (entry.deadline, entry.deadline_in) {
            (Some(_), Some(_)) => bail_at!("deadline_in", "give either deadline or deadline_in"),
            (None, None) if !self.objective.is_utility() => return Ok(FOR_EVER),
            (None, Some(span)) => (
                "deadline_in",
                appears_at + check::time("deadline_in", check::positive("deadline_in", span)?)?,
            ),
            (deadline, None) => {
                ("deadline", check::finite("deadline", required("deadline", deadline)?)?)
            }
        };
        let is_past = reached(now, deadline);
        let given = check::shown(deadline);
        let now = figure(now);
        if is_past {
            let cause = format!(
                "{given} is in the past: deadlines are seconds of mission time, which is now {now}; \
                 deadline_in gives one from now"
            );
            return Err(Error::at(key, cause));
        }
        if reached(appears_at, check::time(key, deadline)?) {
            bail_at!(key, "{given} is not after appears_at, {appears_at}");
        }
        if let Some(end) = self.end.filter(|&end| !reached(end, deadline)) {
            let cause = format!(
                "{} is after the mission ends, at {end}; mission time is now {now}",
                figure(deadline)
            );
            return Err(Error::at(key, cause));
        }
        Ok(deadline)
    }
}

fn service_time(entry: &TaskEntry, goal: Goal, allowed: f64) -> Result<f64, Error> {
    let time = optional("service_time", entry.service_time, check::time)?.unwrap_or(0.0);
    let cause = match goal {
        _ if time == 0.0 => return Ok(time),
        Goal::Loiter(_) => "a loiter task's work is its loop; remove one of the two".into(),
        Goal::Point { velocity } if velocity != Vec3::zeros() => {
            "it is spent at rest, and the task has a velocity; remove one of the two".into()
        }
        _ if !reached(allowed, time) => {
            format!("{time} is longer than the {} s until the deadline", figure(allowed))
        }
        _ => return check::within("service_time", time, SHORTEST_WORK..=allowed.max(time)),
    };
    Err(Error::at("service_time", cause))
}

fn loiter(given: Loiter, appears_at: f64, deadline: f64) -> Result<Loiter, Error> {
    non_negative("radius", given.radius)?;
    check::positive("duration", given.duration)?;
    check::within("duration", given.duration, SHORTEST_WORK..=check::MAX_MAGNITUDE)?;
    if !reached(deadline, appears_at + given.duration) {
        let left = figure(deadline - appears_at);
        bail_at!("duration", "{} is longer than the {left} s until the deadline", given.duration);
    }
    Ok(given)
}
