//! The public types that have methods from several of the inner crates.

use std::path::Path;
use std::str::FromStr;

use gcaa_sim::{Simulate, Solve};

use crate::{Allocation, Error, Strategy};

/// A valid mission: the world's settings, the agents and the tasks.
///
/// ```
/// let scenario: gcaa::Scenario = r#"
///     [[agents]]
///     id = "scout"
///     position = [0, 0]
///
///     [[tasks]]
///     id = "bridge"
///     position = [1, 0]
///     deadline = 10
///     reward = 1
/// "#
/// .parse()?;
/// assert_eq!(scenario.simulate()?.tasks[0].agents, ["scout"]);
///
/// let error = "[world]\nrnage = 0.3".parse::<gcaa::Scenario>().unwrap_err();
/// assert!(error.to_string().contains(r#"did you mean "range"?"#));
/// # Ok::<(), gcaa::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Scenario(pub(crate) gcaa_scenario::Scenario);

impl Scenario {
    /// Reads a TOML or JSON file, and the task lists and zone files that it names.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        gcaa_scenario::Scenario::load(path).map(Self)
    }

    /// The built-in mission: ten agents and ten tasks from the paper's distribution, at ϱ = 0.3.
    pub fn paper() -> Self {
        Self(gcaa_scenario::Scenario::paper())
    }

    /// Sets the radio range ϱ. `None` or infinity is unlimited.
    pub fn with_range(self, range: Option<f64>) -> Result<Self, Error> {
        self.0.with_range(range).map(Self)
    }

    /// Sets the strategy that the agents fly by, which must be decentralized.
    pub fn with_strategy(self, strategy: Strategy) -> Result<Self, Error> {
        self.0.with_strategy(strategy).map(Self)
    }

    /// Flies the whole mission in virtual time, with its faults if it has any.
    ///
    /// The result is the same on every run, and on any number of threads. An open-ended scenario
    /// is flown until its last task is over.
    ///
    /// ```
    /// use gcaa::{Scenario, Strategy};
    ///
    /// let paper = Scenario::paper().simulate()?;
    /// let trade = Scenario::paper().with_strategy(Strategy::Trade)?.simulate()?;
    /// assert!(trade.utility > paper.utility);
    /// # Ok::<(), gcaa::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If it would not fit in the memory that this process can have.
    pub fn simulate(&self) -> Result<Allocation, Error> {
        self.0.simulate()
    }

    /// Holds one auction at time 0, and gives the outcome of flying its result unchanged.
    /// Under [`Strategy::Tour`] and [`Strategy::Cbba`] that result is each agent's whole route.
    ///
    /// ```
    /// use gcaa::{Scenario, Strategy};
    ///
    /// let scenario = Scenario::paper().with_range(None)?;
    /// let auction = scenario.solve(Strategy::Gcaa)?;
    /// assert!(auction.rounds <= Some(10));
    /// assert!(auction.utility <= scenario.solve(Strategy::Exact)?.utility);
    /// # Ok::<(), gcaa::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the fleet is too large: [`Strategy::Exact`] takes at most 18 agents, and any auction must fit in memory.
    pub fn solve(&self, strategy: Strategy) -> Result<Allocation, Error> {
        self.0.solve(strategy)
    }
}

/// Reads TOML or JSON text. Task lists need a folder to be found in, and so [`Scenario::load`].
impl FromStr for Scenario {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        text.parse().map(Self)
    }
}

/// Rewards, chances of success and costs, with no motion behind them.
///
/// Its agents are named `a1`, `a2`, … and its tasks `t1`, `t2`, ….
///
/// ```
/// use gcaa::{Matrix, Strategy};
///
/// let matrix = Matrix::new(
///     vec![10.0, 4.0],
///     vec![vec![0.9, 0.9], vec![0.5, 1.0]],
///     vec![vec![Some(1.0), Some(1.0)], vec![Some(1.0), None]],
/// )?;
/// let best = matrix.solve(Strategy::Exact)?;
/// assert_eq!(best.tasks[0].agents, ["a1"]);
/// assert_eq!(best.utility, 8.0);
/// # Ok::<(), gcaa::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Matrix(gcaa_scenario::Matrix);

impl Matrix {
    /// Takes a reward for each task, and a row of `success` and of `cost` for each agent. A cost
    /// of `None` forbids the pair. All agents hear each other.
    pub fn new(
        rewards: Vec<f64>,
        success: Vec<Vec<f64>>,
        cost: Vec<Vec<Option<f64>>>,
    ) -> Result<Self, Error> {
        gcaa_scenario::Matrix::new(rewards, success, cost).map(Self)
    }

    /// Lets only these pairs of agents, numbered from 0, hear each other.
    pub fn with_links(self, links: &[[usize; 2]]) -> Result<Self, Error> {
        self.0.with_links(links).map(Self)
    }

    /// Reads a JSON file with `rewards`, `success`, `cost` and, optionally, `links`.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        gcaa_scenario::Matrix::load(path).map(Self)
    }

    /// Holds one auction.
    ///
    /// # Errors
    ///
    /// If the fleet is too large: [`Strategy::Exact`] takes at most 18 agents. Or if the strategy
    /// plans routes, for which a matrix has no places or times.
    pub fn solve(&self, strategy: Strategy) -> Result<Allocation, Error> {
        self.0.solve(strategy)
    }
}

/// Reads the JSON of a matrix file.
impl FromStr for Matrix {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        text.parse().map(Self)
    }
}
