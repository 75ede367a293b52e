//! What a vehicle is and can do.

use super::{Home, State, Task, TaskNo, Vec3, draw};

#[derive(Clone, Debug, PartialEq)]
pub struct AgentSpec {
    pub id: String,
    pub start: State,
    pub success: Success,
    pub capabilities: Vec<String>,
    pub limits: Limits,
    pub home: Option<Home>,
    /// Only a real vehicle has limits in height.
    pub heights: Option<Heights>,
}

impl AgentSpec {
    /// The spec as peers are told it. They have no use for its id or its start.
    pub fn abilities(&self) -> Self {
        Self { id: String::new(), start: State::at_rest(Vec3::zeros()), ..self.clone() }
    }

    pub fn is_capable_of(&self, task: &Task) -> bool {
        task.requires.iter().all(|need| self.capabilities.contains(need))
            && self.heights.is_none_or(|heights| task.position.z >= heights.floor)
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
