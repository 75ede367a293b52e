//! A matrix file serves users who have a cost model of their own.

use std::path::Path;
use std::str::FromStr;

use gcaa_core::Error;
use gcaa_core::mission::{AgentNo, Links, MAX_AGENTS, MAX_TASKS, TaskNo};
use gcaa_core::motion::Offer;
use serde::Deserialize;

use super::check::{self, at_most};
use super::document::Document;
use super::scenario::check_version;
use super::text;
use crate::errors::{Locate, each_item};

/// Rewards, chances of success and costs, with no motion behind them.
#[derive(Clone, Debug)]
pub struct Matrix {
    pub rewards: Vec<f64>,
    success: Vec<Vec<f64>>,
    cost: Vec<Vec<Option<f64>>>,
    pub links: Links,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with rewards, success and cost")]
struct MatrixFile {
    version: Option<u32>,
    rewards: Vec<f64>,
    success: Vec<Vec<f64>>,
    cost: Vec<Vec<Option<f64>>>,
    links: Option<Vec<Vec<AgentNo>>>,
}

impl Matrix {
    /// Takes a reward for each task, and a row of `success` and of `cost` for each agent. A cost
    /// of `None` forbids the pair. All agents hear each other.
    pub fn new(
        rewards: Vec<f64>,
        success: Vec<Vec<f64>>,
        cost: Vec<Vec<Option<f64>>>,
    ) -> Result<Self, Error> {
        at_most("rewards", rewards.len(), MAX_TASKS)?;
        at_most("success", success.len(), MAX_AGENTS)?;
        if success.is_empty() {
            bail_at!("success", "there are no agents; give it a row for each");
        }
        if cost.len() != success.len() {
            bail_at!("cost", "it has {} rows, and success has {}", cost.len(), success.len());
        }
        let tasks = rewards.len();
        check_row(rewards.iter().copied(), tasks, AMOUNT).under("rewards")?;
        for (agent, (success, cost)) in success.iter().zip(&cost).enumerate() {
            check_row(success.iter().copied(), tasks, CHANCE).in_item(agent).under("success")?;
            let cost = cost.iter().map(|cost| cost.unwrap_or(0.0));
            check_row(cost, tasks, AMOUNT).in_item(agent).under("cost")?;
        }
        Ok(Self { links: Links::All(success.len()), rewards, success, cost })
    }

    /// Lets only these pairs of agents, numbered from 0, hear each other.
    pub fn with_links(mut self, links: &[[usize; 2]]) -> Result<Self, Error> {
        let agents = self.success.len();
        for (index, &[a, b]) in links.iter().enumerate() {
            if a.max(b) >= agents || a == b {
                let cause = format!(
                    "[{a}, {b}] must be two different agents, numbered from 0 to {}",
                    agents - 1
                );
                return Err(Error::new(cause).in_item(index).under("links"));
            }
        }
        self.links = Links::of_pairs(agents, links);
        Ok(self)
    }

    /// Reads a JSON file with `rewards`, `success`, `cost` and, optionally, `links`.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        text::read(path)?.parse().map_err(|error: Error| error.in_file(path.display(), None))
    }

    /// Returns None if the pair is forbidden.
    #[inline]
    pub fn offer(&self, agent: AgentNo, task: usize) -> Option<Offer> {
        let (reward, success) = (self.rewards[task], self.success[agent][task]);
        let cost = self.cost[agent][task]?;
        Some(Offer { task: task as TaskNo, seats: u32::MAX, reward, success, cost })
    }

    /// Lists, for each agent, the offers that are `wanted`.
    pub fn offers(&self, wanted: impl Fn(&Offer) -> bool) -> Vec<Vec<Offer>> {
        let row = |agent| {
            let mut row = Vec::with_capacity(self.rewards.len());
            row.extend(
                (0..self.rewards.len()).filter_map(|task| self.offer(agent, task)).filter(&wanted),
            );
            row.shrink_to_fit();
            row
        };
        (0..self.success.len()).map(row).collect()
    }

    fn from_file(file: MatrixFile) -> Result<Self, Error> {
        check_version(file.version)?;
        let matrix = Self::new(file.rewards, file.success, file.cost)?;
        let Some(links) = file.links else { return Ok(matrix) };
        let pair = |link| {
            <[AgentNo; 2]>::try_from(link)
                .map_err(|link| Error::new(format!("{link:?} is not a pair")))
        };
        matrix.with_links(&each_item(links, pair).under("links")?)
    }
}

/// Reads the JSON of a matrix file.
impl FromStr for Matrix {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let document = Document::Json(text);
        Self::from_file(document.parse()?).map_err(|error| document.locate(error))
    }
}

/// A check, with the most that passes it. Comparing with that first keeps a matrix of millions quick.
type Bound = (f64, fn(&str, f64) -> Result<f64, Error>);

const AMOUNT: Bound = (check::MAX_MAGNITUDE, check::non_negative);
const CHANCE: Bound = (1.0, check::probability);

fn check_row(
    row: impl ExactSizeIterator<Item = f64>,
    tasks: usize,
    (most, check): Bound,
) -> Result<(), Error> {
    if row.len() != tasks {
        let values = row.len();
        bail!("the matrix is ragged: this row has {values} values, and there are {tasks} rewards");
    }
    for (index, value) in row.enumerate() {
        if !(0.0..=most).contains(&value) {
            check("", value).in_item(index)?;
        }
    }
    Ok(())
}
