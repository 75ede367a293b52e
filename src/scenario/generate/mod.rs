//! Generates random scenarios, from the paper's distribution or with tours or deliveries.

mod deliveries;
mod tours;

pub use deliveries::Deliveries;
use gcaa_core::Error;
use gcaa_core::mission::{Loiter, MAX_AGENTS, MAX_TASKS};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
pub use tours::Tours;

use super::check::{self, at_most};
use super::schema::{AgentEntry, Chances, ScenarioFile, WorldEntry};
use super::{Scenario, TaskEntry};

/// With more pairs of agent and task than this, chances are given by a seed and not listed.
const MAX_LISTED_CHANCES: usize = 100_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Distribution {
    pub agents: usize,
    pub tasks: usize,
    pub range: Option<f64>,
    pub loiter_share: f64,
    /// This is the side of the square. Positions keep a tenth of it from each edge.
    pub width: f64,
    pub family: Family,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Family {
    Paper,
    Tours(Tours),
    Deliveries(Deliveries),
}

impl Distribution {
    pub const PAPER: Self = Self {
        agents: 10,
        tasks: 10,
        range: Some(0.3),
        loiter_share: 0.5,
        width: 1.0,
        family: Family::Paper,
    };

    /// Of the first 25 seeds, this one's utilities under `gcaa` are nearest to those that the paper reports.
    pub const BUILT_IN_SEED: u64 = 11;

    /// The default width puts the tasks of tours about 250 m apart, and the drones of deliveries about 800 m.
    pub fn usual_width(agents: usize, tasks: usize, family: Family) -> f64 {
        match family {
            Family::Paper => Self::PAPER.width,
            Family::Tours(_) => (312.5 * (tasks.max(1) as f64).sqrt()).round(),
            Family::Deliveries(_) => (1000.0 * (agents.max(1) as f64).sqrt()).round(),
        }
    }

    pub fn scenario(&self, seed: u64) -> Result<Scenario, Error> {
        Scenario::from_file(self.file(seed)?, None)
    }

    /// Each agent and task has a stream of its own, so a larger fleet or task list contains the
    /// smaller one, and a sweep compares like with like.
    pub fn file(&self, seed: u64) -> Result<ScenarioFile, Error> {
        at_most("agents", self.agents, MAX_AGENTS)?;
        at_most("tasks", self.tasks, MAX_TASKS)?;
        check::within("loiter_share", self.loiter_share, 0.0..=1.0)?;
        check::positive("width", self.width)?;
        match self.family {
            Family::Paper => {}
            Family::Tours(tours) => return tours.file(self, seed),
            Family::Deliveries(deliveries) => return deliveries.file(self, seed),
        }
        let sampler = |stream| Sampler::new(seed, stream, self.width);
        let world = WorldEntry {
            step: Some(0.1),
            range: self.range,
            idle_drag: Some(0.3),
            duration: Some(10.0),
            ..WorldEntry::default()
        };
        let loiter_tasks = (self.loiter_share * self.tasks as f64) as usize;
        Ok(ScenarioFile {
            world: Some(world),
            agents: Some((0..self.agents).map(|no| self.agent(no, sampler(2 * no))).collect()),
            tasks: Some(
                (0..self.tasks)
                    .map(|no| task(no, no < loiter_tasks, sampler(2 * no + 1)))
                    .collect(),
            ),
            ..ScenarioFile::default()
        })
    }

    fn agent(&self, no: usize, mut sampler: Sampler) -> AgentEntry {
        let mut agent = AgentEntry {
            id: Some(format!("a{}", no + 1)),
            position: Some(sampler.position()),
            velocity: Some(sampler.velocity()),
            ..AgentEntry::default()
        };
        if self.agents * self.tasks > MAX_LISTED_CHANCES {
            agent.success_seed = Some(sampler.rng.random::<u32>().into());
        } else if self.tasks > 0 {
            let chances = (0..self.tasks).map(|task| (task_id(task), sampler.between(0.0, 1.0)));
            agent.success_by_task = Some(Chances(chances.collect()));
        }
        agent
    }
}

fn task_id(no: usize) -> String {
    format!("t{}", no + 1)
}

fn rounded(metres: Vec<f64>) -> Vec<f64> {
    metres.into_iter().map(f64::round).collect()
}

fn task(no: usize, is_loiter: bool, mut sampler: Sampler) -> TaskEntry {
    let mut task = TaskEntry {
        id: Some(task_id(no)),
        position: Some(sampler.position()),
        deadline: Some(sampler.between(9.0, 10.0)),
        reward: Some(sampler.between(0.0, if is_loiter { 1.0 } else { 0.2 })),
        ..TaskEntry::default()
    };
    if is_loiter {
        task.loiter = Some(Loiter {
            radius: sampler.between(0.032, 0.048),
            duration: sampler.between(1.5, 2.5),
        });
    } else {
        task.velocity = Some(sampler.velocity());
        task.commit_radius = Some(0.08);
    }
    task
}

struct Sampler {
    rng: ChaCha8Rng,
    width: f64,
}

impl Sampler {
    fn new(seed: u64, stream: usize, width: f64) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        rng.set_stream(stream as u64);
        Self { rng, width }
    }

    /// Six decimals keep the file readable.
    fn between(&mut self, low: f64, high: f64) -> f64 {
        ((low + (high - low) * self.rng.random::<f64>()) * 1e6).round() / 1e6
    }

    fn position(&mut self) -> Vec<f64> {
        (0..2).map(|_| self.between(0.1 * self.width, 0.9 * self.width)).collect()
    }

    fn velocity(&mut self) -> Vec<f64> {
        (0..2).map(|_| self.between(-0.1, 0.1)).collect()
    }
}
