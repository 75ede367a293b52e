//! What a vehicle is and can do.

use super::{AgentNo, Battery, Home, Robot, State, Station, StationNo, Task, TaskNo, Vec3, draw};

/// A vehicle's chance at a task keeps this share each time that its action fails there.
const TRUST_AFTER_FAILURE: f64 = 0.5;

#[derive(Clone, Debug, PartialEq)]
pub struct AgentSpec {
    pub no: AgentNo,
    pub id: String,
    pub start: State,
    /// A simulated vehicle is not there before this time. Only the world knows it.
    pub appears_at: f64,
    pub success: Success,
    pub capabilities: Vec<String>,
    pub limits: Limits,
    pub home: Option<Home>,
    /// Only a real vehicle has limits in height.
    pub heights: Option<Heights>,
    /// Only a real robot has this, and only its own agent and its peers know it.
    pub robot: Option<Robot>,
    pub battery: Option<Battery>,
    /// The most cargo aboard, which is unlimited if absent.
    pub capacity: Option<f64>,
    /// Vehicles that must keep apart have a pad each at every station. Otherwise this is empty.
    pub pads: Vec<Vec3>,
}

impl AgentSpec {
    /// The spec as peers are told it. They have no use for its id or its start.
    pub fn abilities(&self) -> Self {
        Self {
            id: String::new(),
            start: State::at_rest(Vec3::zeros()),
            appears_at: 0.0,
            ..self.clone()
        }
    }

    /// Whether it is a real vehicle's, which changes as its agent learns more.
    pub fn is_real(&self) -> bool {
        self.heights.is_some() || self.robot.is_some()
    }

    /// Whether its charge or its cargo can limit what it does.
    #[inline]
    pub fn has_stores(&self) -> bool {
        self.battery.is_some() || self.capacity.is_some()
    }

    /// Where it parks at a station. The number after the last station's stands for its home, where it may wait.
    pub fn pad(&self, no: StationNo, stations: &[Station]) -> Option<Vec3> {
        let Some(station) = stations.get(no as usize) else {
            return self.home.filter(|_| no as usize == stations.len()).map(|home| home.position);
        };
        Some(self.pads.get(no as usize).copied().unwrap_or(station.position))
    }

    /// The station at which a vehicle in this state is parked. Of several at one place, it is the one `wanted`.
    pub fn station_at(
        &self,
        state: State,
        wanted: Option<StationNo>,
        stations: &[Station],
        tolerance: f64,
    ) -> Option<StationNo> {
        let is_there = |&no: &StationNo| {
            self.pad(no, stations).is_some_and(|pad| state.error(State::at_rest(pad)) <= tolerance)
        };
        let wanted = wanted.filter(|&no| (no as usize) < stations.len());
        wanted.into_iter().chain(0..stations.len() as StationNo).find(is_there)
    }

    pub fn is_allowed(&self, task: &Task) -> bool {
        task.terms.agents.is_empty() || task.terms.agents.binary_search(&self.no).is_ok()
    }

    /// Its stated chance of succeeding at the task.
    #[inline]
    pub fn success_at(&self, task: &Task) -> f64 {
        if task.pass().is_some() { 1.0 } else { self.success.of(task.listed_no()) }
    }

    /// The chance that it plans with. An action that failed may do so again, so others are preferred for the next try.
    #[inline]
    pub fn chance_at(&self, task: &Task) -> f64 {
        let failed = task.log.failures().filter(|it| it.agent == self.no && it.result.is_some());
        failed.fold(self.success_at(task), |chance, _| TRUST_AFTER_FAILURE * chance)
    }

    pub fn is_capable_of(&self, task: &Task) -> bool {
        task.requires.iter().all(|need| self.capabilities.contains(need))
            && self.is_allowed(task)
            && self.robot.as_ref().is_none_or(|robot| robot.can_take(task))
            && self.heights.is_none_or(|Heights { floor, .. }| {
                task.position.z >= floor
                    && task.pickup.is_none_or(|pickup| pickup.position.z >= floor)
            })
    }
}

/// A multicopter's vertical limits.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Heights {
    /// It takes no task lower than this.
    pub floor: f64,
    /// Its greatest speeds up and down.
    pub climb: f64,
    pub descent: f64,
}

impl Heights {
    /// The least time in which the vehicle can gain, or lose, this height.
    pub fn least_time(&self, gain: f64) -> f64 {
        (gain / self.climb).max(-gain / self.descent)
    }
}

/// One agent's chance of succeeding at each task: the paper's `p_ij`.
#[derive(Clone, Debug, PartialEq)]
pub struct Success {
    /// The chance for a task that is not listed or, with a seed, its upper bound.
    pub default: f64,
    /// Draws each unlisted chance uniformly, so that a large mission needs no table.
    pub seed: Option<u64>,
    /// The listed chances are sorted by task.
    pub by_task: Vec<(TaskNo, f64)>,
}

impl Success {
    #[inline]
    pub fn of(&self, task: TaskNo) -> f64 {
        // In a list of every task, the number is the index.
        if let Some(&(listed, chance)) = self.by_task.get(task as usize)
            && listed == task
        {
            return chance;
        }
        match (self.by_task.binary_search_by_key(&task, |&(task, _)| task), self.seed) {
            (Ok(found), _) => self.by_task[found].1,
            (Err(_), Some(seed)) => self.default * draw(seed, &[task.into()]),
            (Err(_), None) => self.default,
        }
    }

    pub fn highest(&self) -> f64 {
        self.by_task.iter().fold(self.default, |highest, &(_, chance)| highest.max(chance))
    }
}

/// A vehicle's limits, which are positive and may be infinite, or the most that a motion needs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Limits {
    pub speed: f64,
    pub acceleration: f64,
}

impl Limits {
    pub const NONE: Self = Self { speed: f64::INFINITY, acceleration: f64::INFINITY };

    pub fn new(speed: Option<f64>, acceleration: Option<f64>) -> Self {
        Self {
            speed: speed.unwrap_or(f64::INFINITY),
            acceleration: acceleration.unwrap_or(f64::INFINITY),
        }
    }

    pub fn scaled(self, factor: f64) -> Self {
        Self { speed: self.speed * factor, acceleration: self.acceleration * factor }
    }

    pub fn is_within(self, other: Self) -> bool {
        self.speed <= other.speed && self.acceleration <= other.acceleration
    }
}
