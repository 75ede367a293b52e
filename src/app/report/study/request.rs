//! What a user asks of a study, and the defaults for the rest.

use std::sync::Arc;

use gcaa_core::Error;
use gcaa_core::mission::Outcomes;
use gcaa_core::strategy::Strategy;
use gcaa_core::strategy::custom::Plugin;
use gcaa_scenario::Scenario;

use super::Sweep;

const DEFAULT_SEEDS: u64 = 50;
const DEFAULT_RANGE: f64 = 0.3;
const EVERY_STRATEGY: [Strategy; 4] =
    [Strategy::Gcaa, Strategy::Trade, Strategy::Cbba, Strategy::Tour];

/// An empty list stands for the usual values of its kind of mission.
#[derive(Default)]
pub struct Request {
    pub missions: Missions,
    pub range: Vec<f64>,
    pub agents: Vec<u32>,
    pub tasks: Vec<u32>,
    pub loiter_share: Vec<f64>,
    pub loss: Vec<f64>,
    pub late_share: Vec<f64>,
    pub stations: Vec<u32>,
    /// The first is the baseline.
    pub entrants: Vec<Entrant>,
    pub seeds: Option<u64>,
    /// Each mission is flown with drawn outcomes, whatever its scenario says.
    pub draws: bool,
}

#[derive(Default)]
pub enum Missions {
    #[default]
    Paper,
    Tours,
    Deliveries,
    /// The seeds are then those of its faults.
    Own(Box<Scenario>),
}

/// A strategy in a study.
#[derive(Clone)]
pub struct Entrant {
    pub(super) strategy: Strategy,
    pub plugin: Option<Arc<dyn Plugin>>,
}

impl Entrant {
    pub fn name(&self) -> &str {
        self.plugin.as_ref().map_or(self.strategy.name(), |plugin| plugin.name())
    }
}

impl From<Strategy> for Entrant {
    fn from(strategy: Strategy) -> Self {
        Self { strategy, plugin: None }
    }
}

impl From<Arc<dyn Plugin>> for Entrant {
    fn from(plugin: Arc<dyn Plugin>) -> Self {
        Self { strategy: Strategy::Custom, plugin: Some(plugin) }
    }
}

impl Missions {
    fn usual(&self) -> Request {
        let random = |range, agents, tasks, loiter_share, strategies: &[Strategy]| Request {
            range: vec![range],
            agents: vec![agents],
            tasks: vec![tasks],
            loiter_share: vec![loiter_share],
            loss: vec![0.0],
            entrants: strategies.iter().copied().map(Entrant::from).collect(),
            ..Request::default()
        };
        match self {
            Self::Paper => random(DEFAULT_RANGE, 10, 10, 0.5, &EVERY_STRATEGY[..2]),
            Self::Tours => Request {
                late_share: vec![0.0],
                ..random(f64::INFINITY, 4, 60, 0.0, &EVERY_STRATEGY)
            },
            Self::Deliveries => Request {
                stations: vec![1],
                ..random(f64::INFINITY, 4, 30, 0.0, &[Strategy::Tour])
            },
            Self::Own(scenario) => {
                let mission = &scenario.mission;
                let loops = mission.tasks.iter().filter(|task| task.loiter().is_some()).count();
                let mut able = Vec::from(EVERY_STRATEGY);
                able.retain(|&strategy| gcaa_sim::check_strategy(mission, strategy).is_ok());
                let range = mission.world.range.unwrap_or(f64::INFINITY);
                let [agents, tasks] =
                    [mission.agents.len(), mission.listed_tasks().count()].map(|it| it as u32);
                Request {
                    loss: vec![mission.faults.loss],
                    draws: mission.world.outcomes == Outcomes::Drawn,
                    ..random(
                        range,
                        agents,
                        tasks,
                        loops as f64 / mission.tasks.len().max(1) as f64,
                        &able,
                    )
                }
            }
        }
    }
}

impl Sweep {
    pub fn new(mut request: Request) -> Result<Self, Error> {
        fn fill<T>(given: &mut Vec<T>, usual: Vec<T>) {
            if given.is_empty() {
                *given = usual;
            }
        }
        request.check()?;
        let usual = request.missions.usual();
        // Naming every strategy asks for all that can plan the scenario.
        let is_own = matches!(request.missions, Missions::Own(_));
        if is_own && request.entrants.iter().map(|it| it.strategy).eq(EVERY_STRATEGY) {
            request.entrants.clear();
        }
        fill(&mut request.range, usual.range);
        fill(&mut request.agents, usual.agents);
        fill(&mut request.tasks, usual.tasks);
        fill(&mut request.loiter_share, usual.loiter_share);
        fill(&mut request.loss, usual.loss);
        fill(&mut request.late_share, usual.late_share);
        fill(&mut request.stations, usual.stations);
        fill(&mut request.entrants, usual.entrants);
        request.draws |= usual.draws;
        let seeds = request.seeds.unwrap_or(if request.is_random() { DEFAULT_SEEDS } else { 1 });
        Self::plan(request, seeds)
    }
}

impl Request {
    /// Whether missions with different seeds can differ.
    pub(super) fn is_random(&self) -> bool {
        let Missions::Own(scenario) = &self.missions else { return true };
        let faults = &scenario.mission.faults;
        let chances = self.loss.iter().chain([&faults.jitter, &faults.duplication]);
        self.draws
            || chances.sum::<f64>() > 0.0
            || faults.bursts.is_some()
            || faults.noise != Default::default()
    }

    /// Refuses a list that its kind of mission would ignore, and a name that the tables could not tell apart.
    fn check(&self) -> Result<(), Error> {
        let is_own = matches!(self.missions, Missions::Own(_));
        let is_deliveries = matches!(self.missions, Missions::Deliveries);
        let lists = [
            ("agents", self.agents.is_empty() || !is_own),
            ("tasks", self.tasks.is_empty() || !is_own),
            ("loiter_share", self.loiter_share.is_empty() || !(is_own || is_deliveries)),
            ("late_share", self.late_share.is_empty() || matches!(self.missions, Missions::Tours)),
            ("stations", self.stations.is_empty() || is_deliveries),
        ];
        if let Some((key, _)) = lists.iter().find(|(_, is_usable)| !is_usable) {
            return Err(Error::at(key, "it cannot be swept for these missions"));
        }
        if self.seeds == Some(0) {
            return Err(Error::at("seeds", "it must be 1 or more"));
        }
        for (at, entrant) in self.entrants.iter().enumerate() {
            if self.entrants[..at].iter().any(|earlier| earlier.name() == entrant.name()) {
                return Err(Error::new(format!("two strategies are named {:?}", entrant.name())));
            }
        }
        Ok(())
    }
}
