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
        check_row(&rewards, rewards.len(), |&reward| check::non_negative("", reward))
            .under("rewards")?;
        for (agent, (success, cost)) in success.iter().zip(&cost).enumerate() {
            check_row(success, rewards.len(), |&chance| check::probability("", chance))
                .in_item(agent)
                .under("success")?;
            check_row(cost, rewards.len(), |cost| check::non_negative("", cost.unwrap_or(0.0)))
                .in_item(agent)
                .under("cost")?;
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

    /// Lists, for each agent, the offers that would pay if it worked alone.
    pub fn offers(&self) -> Vec<Vec<Offer>> {
        let row = |(success, cost): (&Vec<f64>, &Vec<Option<f64>>)| {
            let offer = |task: usize| {
                Some(Offer {
                    task: task as TaskNo,
                    seats: u32::MAX,
                    reward: self.rewards[task],
                    success: success[task],
                    cost: cost[task]?,
                })
            };
            (0..self.rewards.len()).filter_map(offer).filter(|offer| offer.alone() > 0.0).collect()
        };
        self.success.iter().zip(&self.cost).map(row).collect()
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

fn check_row<T>(
    row: &[T],
    tasks: usize,
    check: impl Fn(&T) -> Result<f64, Error>,
) -> Result<(), Error> {
    if row.len() != tasks {
        let values = row.len();
        bail!("the matrix is ragged: this row has {values} values, and there are {tasks} rewards");
    }
    each_item(row, |value| check(value).map(drop)).map(drop)
}
