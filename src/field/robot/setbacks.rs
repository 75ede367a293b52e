//! The places that a robot has failed to reach, and when it may try each again.

use gcaa_core::mission::{StopKind, TaskNo, Vec3};
use gcaa_core::motion::TaskIndex;

/// A robot gives a place up after this many tries.
const MAX_TRIES: u32 = 3;

/// The first pause lasts this many times `--stuck-after`, and each later one `LONGER` times the last.
const FIRST_PAUSE: f64 = 2.0;
const LONGER: f64 = 4.0;

/// A robot that has lost this many times `--stuck-after` at one spot is itself stuck, and would hold up any task.
const STUCK: f64 = 1.5;

pub(super) struct Setbacks {
    stuck_after: f64,
    /// The latest is last.
    pub places: Vec<Setback>,
    spot: Option<Spot>,
}

pub(super) struct Setback {
    pub stop: StopKind,
    pub cause: String,
    tries: u32,
    /// It is infinite once the place is given up.
    pub until: f64,
    /// An edit of the task gives it a fresh start.
    revision: Option<u32>,
}

/// Where the robot was at its latest failures.
struct Spot {
    position: Vec3,
    failures: u32,
    time_lost: f64,
    /// The robot takes no work until this time.
    rests_until: f64,
}

pub(super) struct Failure {
    pub stop: StopKind,
    pub cause: String,
    pub position: Vec3,
    pub time_lost: f64,
}

impl Setbacks {
    /// `unreached` is from an earlier start of the agent.
    pub fn new(stuck_after: f64, unreached: &[(TaskNo, u32)]) -> Self {
        let setback = |&(task, tries): &(TaskNo, u32)| Setback {
            stop: StopKind::Task(task),
            cause: "it failed before its agent restarted".into(),
            tries,
            until: if tries < MAX_TRIES { 0.0 } else { f64::INFINITY },
            revision: None,
        };
        Self { stuck_after, places: unreached.iter().map(setback).collect(), spot: None }
    }

    /// Failures within `near` of each other are at one spot.
    pub fn note(&mut self, failure: Failure, near: f64, time: f64) {
        let Failure { stop, cause, position, time_lost } = failure;
        let pause = |count: u32| {
            FIRST_PAUSE * self.stuck_after * LONGER.powi(count.min(MAX_TRIES) as i32 - 1)
        };
        let old = self.index_of(stop).map(|at| self.places.remove(at));
        let tries = old.map_or(0, |old| old.tries).saturating_add(1);
        let until = if tries < MAX_TRIES { time + pause(tries) } else { f64::INFINITY };
        self.places.push(Setback { stop, cause, tries, until, revision: None });

        self.spot.take_if(|spot| (spot.position - position).norm() > near);
        let spot = self.spot.get_or_insert(Spot {
            position,
            failures: 0,
            time_lost: 0.0,
            rests_until: 0.0,
        });
        // Only the time at the spot counts, and a first failure may have come at the end of a long drive.
        spot.time_lost += time_lost.min(self.stuck_after);
        if spot.time_lost > STUCK * self.stuck_after {
            spot.failures += 1;
            spot.rests_until = time + pause(spot.failures);
        }
    }

    pub fn note_arrival(&mut self, stop: StopKind) {
        self.spot = None;
        // A parcel's pickup says nothing of the way to its delivery.
        self.places.retain(|it| it.stop != stop);
    }

    /// Forgets the tasks that are over, or have been edited.
    pub fn follow(&mut self, tasks: &TaskIndex) {
        self.places.retain_mut(|it| {
            let Some(no) = it.stop.task() else { return true };
            let revision = tasks.get(no).map(|task| task.terms.revision);
            revision.is_some_and(|revision| *it.revision.get_or_insert(revision) == revision)
        });
    }

    pub fn forget(&mut self) {
        self.places.clear();
        self.spot = None;
    }

    /// Whether the robot is further than `near` from where it last failed.
    pub fn has_left_spot(&self, position: Vec3, near: f64) -> bool {
        self.spot.as_ref().is_some_and(|spot| (spot.position - position).norm() > near)
    }

    pub fn bars(&self, stop: StopKind, time: f64) -> bool {
        self.index_of(stop).is_some_and(|at| time < self.places[at].until)
    }

    pub fn barred_tasks(&self, time: f64) -> impl Iterator<Item = TaskNo> {
        self.places.iter().filter(move |it| time < it.until).filter_map(|it| it.stop.task())
    }

    /// Until when the robot takes no work, because it is stuck.
    pub fn stuck_until(&self, time: f64) -> Option<f64> {
        self.spot.as_ref().map(|spot| spot.rests_until).filter(|&until| time < until)
    }

    /// Whether its route leads through a station that it cannot get to.
    pub fn lacks_station(&self, time: f64) -> bool {
        self.places.iter().any(|it| it.stop.station().is_some() && time < it.until)
    }

    pub fn unreached(&self) -> Vec<(TaskNo, u32)> {
        self.places.iter().filter_map(|it| Some((it.stop.task()?, it.tries))).collect()
    }

    fn index_of(&self, stop: StopKind) -> Option<usize> {
        let is_same = |it: &Setback| {
            it.stop == stop || stop.task().is_some() && it.stop.task() == stop.task()
        };
        self.places.iter().position(is_same)
    }
}
