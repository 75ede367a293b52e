//! What has happened at a task that may take more than one visit, or that others must start with.
//!
//! The store keeps these keys, so they never change.

use serde::{Deserialize, Serialize};

use super::{AgentNo, Completion, Stretch, Task, Timing, reached};

/// Work that starts within this many seconds starts together.
pub const SAME_START: f64 = 1e-6;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct WorkLog {
    /// They are sorted by start, and then by agent.
    pub attempts: Vec<Attempt>,
    /// These two have each agent's latest, sorted by agent.
    pub starts: Vec<WorkStart>,
    pub readiness: Vec<Readiness>,
    /// Only the tasks that [`super::resolve_ties`] returns have this set.
    pub is_under_way: bool,
    /// What has been flown of a pass, sorted by end and then by agent.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub stretches: Vec<Stretch>,
    /// The parts of a pass on which other vehicles stand. Only an agent's own view of the task has these.
    #[serde(skip)]
    pub blocked: Vec<[f64; 2]>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Attempt {
    pub agent: AgentNo,
    pub start: f64,
    pub end: f64,
    /// The chance that it succeeded, which is 1 if that is known. A failure has none.
    pub success: Option<f64>,
    pub result: Option<String>,
}

/// An agent's word that it is beginning work, which will be over by `until`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct WorkStart {
    pub agent: AgentNo,
    pub time: f64,
    pub until: f64,
}

/// An agent's promise to be at a task, and to start at any time in this span that its partners can.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Readiness {
    pub agent: AgentNo,
    pub from: f64,
    pub until: f64,
}

pub fn is_same_start(one: f64, other: f64) -> bool {
    (one - other).abs() <= SAME_START
}

impl WorkLog {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    pub fn has_attempt(&self, agent: AgentNo, start: f64) -> bool {
        self.attempts.iter().any(|it| it.agent == agent && is_same_start(it.start, start))
    }

    /// The starts that no attempt has ended.
    pub fn unfinished(&self) -> impl Iterator<Item = &WorkStart> {
        self.starts.iter().filter(|start| !self.has_attempt(start.agent, start.time))
    }

    /// Returns whether it is the agent's latest, and new.
    pub fn add_start(&mut self, new: WorkStart) -> bool {
        keep_latest(&mut self.starts, new, |it| (it.agent, (it.time, it.until)))
    }

    pub fn add_readiness(&mut self, new: Readiness) -> bool {
        keep_latest(&mut self.readiness, new, |it| (it.agent, (it.from, it.until)))
    }

    pub fn failures(&self) -> impl DoubleEndedIterator<Item = &Attempt> {
        self.attempts.iter().filter(|attempt| attempt.success.is_none())
    }
}

fn keep_latest<T>(list: &mut Vec<T>, new: T, key: fn(&T) -> (AgentNo, (f64, f64))) -> bool {
    match list.binary_search_by_key(&key(&new).0, |it| key(it).0) {
        Ok(at) if key(&list[at]).1 >= key(&new).1 => return false,
        Ok(at) => list[at] = new,
        Err(at) => list.insert(at, new),
    }
    true
}

impl Task {
    /// Enters an attempt, and returns the completions that it brings. A team's work counts only when every member has
    /// succeeded. Returns None if the attempt was known.
    pub fn add_attempt(&mut self, new: Attempt) -> Option<Vec<Completion>> {
        if self.log.has_attempt(new.agent, new.start) {
            return None;
        }
        let (agent, start, is_team) = (new.agent, new.start, self.terms.is_team());
        let attempts = &mut self.log.attempts;
        attempts.insert(attempts.partition_point(|it| (it.start, it.agent) < (start, agent)), new);
        let together = attempts
            .iter()
            .filter(|it| is_same_start(it.start, start) && (is_team || it.agent == agent));
        let completion =
            |it: &Attempt| Some(Completion { agent: it.agent, success: it.success?, end: it.end });
        let mut done = together.map(completion).collect::<Option<Vec<_>>>().unwrap_or_default();
        if done.len() < self.terms.min_agents as usize {
            done.clear();
        }
        done.retain(|it| !self.is_done_by(it.agent));
        Some(done)
    }

    /// The attempts that a team or a booking makes together count as one.
    pub(super) fn has_joint_attempts(&self) -> bool {
        self.terms.is_team() || self.timing == Timing::At
    }

    pub fn failed_attempts(&self) -> u32 {
        let mut starts = Vec::from_iter(self.log.failures().map(|attempt| attempt.start));
        starts.dedup_by(|a, b| self.has_joint_attempts() && is_same_start(*a, *b));
        starts.len() as u32
    }

    /// Whether the attempt is within its limit, or is part of one that was.
    pub fn allows(&self, attempt: &Attempt) -> bool {
        self.has_joint_attempts()
            && self.log.attempts.iter().any(|it| is_same_start(it.start, attempt.start))
            || self.failed_attempts() < self.terms.max_attempts
                && !self.done_by.iter().any(|it| it.success == 1.0)
    }

    /// Whether it has had all its attempts, and none has succeeded or still may.
    pub fn has_failed(&self, now: f64) -> bool {
        !self.log.attempts.is_empty()
            && self.done_by.is_empty()
            && self.failed_attempts() >= self.terms.max_attempts
            && self.work_under_way(now).is_none()
    }

    pub fn work_under_way(&self, now: f64) -> Option<&WorkStart> {
        self.log.unfinished().find(|start| !reached(now, start.until))
    }

    /// When its first successful work ended. A team's ends with its last member's.
    pub fn succeeded_at(&self) -> Option<f64> {
        let ends = self.done_by.iter().map(|done| done.end);
        ends.reduce(if self.terms.is_team() { f64::max } else { f64::min })
    }

    /// When the work of this completion began.
    pub fn start_of(&self, done: &Completion) -> f64 {
        let attempt =
            self.log.attempts.iter().rfind(|it| it.agent == done.agent && it.end == done.end);
        attempt.map_or(done.end - self.dwell(), |attempt| attempt.start)
    }

    /// Work that has begun may run past the deadline.
    #[inline]
    pub fn ends_at(&self) -> f64 {
        self.log.unfinished().fold(self.deadline, |end, start| end.max(start.until))
    }

    /// The next time at which the clock alone changes what can be done at it.
    pub fn next_change(&self, now: f64) -> f64 {
        let lapses = self.log.unfinished().map(|start| start.until);
        let pickup = self.pickup.filter(|_| self.terms.kept_until > 0.0);
        let moments = lapses.chain(pickup.map(|pickup| pickup.deadline));
        moments.filter(|&moment| !reached(now, moment)).fold(self.ends_at(), f64::min)
    }
}
