//! Loads a whole scenario, and checks it.

use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Arc;

use gcaa_core::Error;
use gcaa_core::allocation::figure;
use gcaa_core::mission::{
    AgentSpec, FOR_EVER, MAX_AGENTS, MAX_TASKS, Mission, Task, TaskNo, WorldSettings,
};
use gcaa_core::strategy::Strategy;
use gcaa_core::strategy::custom::Plugin;

use super::check::{self, Ids};
use super::document::Document;
use super::schema::{ScenarioFile, VERSION};
use super::{
    Distribution, ImportReport, TaskContext, TaskEntry, TaskList, TaskSet, UserData, Uses, Zones,
    agent, airspace, faults, pads, settings, station, survey, text, unused_keys,
};
use crate::errors::{Locate, each_item};
use crate::origin::{self, OriginEntry};

/// A mission with more steps than this has a step or a deadline in the wrong units.
const MAX_STEPS: f64 = 1e7;

/// A valid mission: the world's settings, the agents and the tasks.
#[derive(Clone, Debug)]
pub struct Scenario {
    pub mission: Arc<Mission>,
    /// It is always decentralized.
    pub strategy: Strategy,
    /// The user's own strategy, in a process that has loaded it. No file holds it.
    pub plugin: Option<Arc<dyn Plugin>>,
    /// This is the same mission as a file that needs no other: task lists, and the files of zones and surveys, are inlined.
    pub file: ScenarioFile,
    /// These say how each task list was read.
    pub imports: Vec<ImportReport>,
    /// These say what may have been misread outside its task lists.
    doubts: Vec<String>,
}

impl Scenario {
    /// Reads a TOML or JSON file, and the task lists and zone files that it names.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::load_with(path.as_ref(), &[])
    }

    /// Loads a scenario whose text is continued in other files.
    pub fn load_with(path: &Path, rest: &[PathBuf]) -> Result<Self, Error> {
        Self::parse(&text::read_parts(path, rest)?, Some(path.parent().unwrap_or(Path::new(""))))
            .map_err(|error| error.in_file(path.display(), None))
    }

    /// The built-in mission: ten agents and ten tasks from the paper's distribution, at ϱ = 0.3.
    pub fn paper() -> Self {
        Distribution::PAPER
            .scenario(Distribution::BUILT_IN_SEED)
            .expect("the paper's distribution is valid")
    }

    /// Sets the radio range ϱ. `None` or infinity is unlimited.
    pub fn with_range(mut self, range: Option<f64>) -> Result<Self, Error> {
        let range = range.filter(|&range| range != f64::INFINITY);
        let range = check::optional("range", range, check::non_negative)?;
        self.file.world.get_or_insert_default().range = range;
        Arc::make_mut(&mut self.mission).world.range = range;
        Ok(self)
    }

    /// Sets the strategy that the agents fly by, which must be decentralized.
    pub fn with_strategy(mut self, strategy: Strategy) -> Result<Self, Error> {
        self.strategy = settings::strategy(strategy)?;
        self.file.auction.get_or_insert_default().strategy = Some(strategy);
        self.plugin = None;
        Ok(self)
    }

    /// Has the agents fly by a user's own strategy.
    pub fn with_plugin(self, plugin: Arc<dyn Plugin>) -> Self {
        let scenario = self.with_strategy(Strategy::Custom).expect("it is decentralized");
        Self { plugin: Some(plugin), ..scenario }
    }

    /// Sets the seed of the faults and of drawn outcomes.
    pub fn with_seed(mut self, seed: u64) -> Self {
        self.file.faults.get_or_insert_default().seed = Some(seed);
        Arc::make_mut(&mut self.mission).faults.seed = seed;
        self
    }

    /// Lists what may have been misread in it, or in the files that it names.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        self.imports.iter().flat_map(|report| &report.warnings).chain(&self.doubts).cloned()
    }

    /// Returns a warning if a task list that is added later and the origin may measure from different levels.
    pub fn origin_warning(&self, report: &ImportReport) -> Option<String> {
        OriginEntry::of(&self.file)?.mismatch(report)
    }

    /// Returns a checker for zones that are added later.
    pub fn new_zones(&self) -> Zones {
        Zones::for_mission(&self.mission).with_origin(OriginEntry::of(&self.file))
    }

    pub fn to_toml(&self) -> String {
        toml::to_string(&self.file)
            .expect("a valid scenario has only tables, lists, text and numbers")
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string(&self.file).expect("a valid scenario has only finite numbers")
    }

    /// Reads the bytes of a file that names no task lists.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        text::decode(bytes)?.parse()
    }

    /// Reads TOML or JSON text. Task lists are looked for in `folder`.
    pub fn parse(text: &str, folder: Option<&Path>) -> Result<Self, Error> {
        #[derive(serde::Deserialize)]
        struct Versioned {
            version: Option<u32>,
        }
        let document = Document::detect(text);
        let file = document.parse().or_else(|error| {
            // A later version's new keys are not what is wrong with it.
            let version = document.parse::<Versioned>().ok().and_then(|file| file.version);
            check_version(version).map_err(|error| document.locate(error)).and(Err(error))
        })?;
        Self::from_file(file, folder).map_err(|error| document.locate(error))
    }

    pub fn from_file(mut file: ScenarioFile, folder: Option<&Path>) -> Result<Self, Error> {
        check_version(file.version.replace(VERSION))?;
        let has_surveys = file.surveys.as_ref().is_some_and(|surveys| !surveys.is_empty());
        let world =
            settings::world(&file.world.clone().unwrap_or_default(), has_surveys).under("world")?;
        let entry = file.auction.clone().unwrap_or_default();

        let usual = if world.objective.is_utility() && !has_surveys {
            Strategy::default()
        } else {
            Strategy::Tour
        };
        let strategy = settings::strategy(entry.strategy.unwrap_or(usual)).under("auction")?;
        let auction = settings::auction(&entry, world.step).under("auction")?;
        let base = file.base.as_ref().map(|entry| settings::base(entry, &world)).transpose();
        let base = base.under("base")?;

        let context = TaskContext {
            now: Some(0.0),
            period: auction.period,
            origin: world.origin,
            end: None,
            has_room_at_sites: world.has_room_at_sites(),
            objective: world.objective,
            outcomes: world.outcomes,
        };
        let mut tasks = Vec::new();
        let mut task_ids = Ids::new("task");
        let mut add_task = |entry: &TaskEntry| -> Result<(), Error> {
            check::at_most("tasks", tasks.len() + 1, MAX_TASKS)?;
            let task = context.task(entry, tasks.len() as TaskNo)?;
            check_reach(&task, entry.deadline, &world)?;
            entry.data.iter().try_for_each(UserData::check_for_scenario)?;
            task_ids.add(&task.id)?;
            tasks.push(Arc::new(task));
            Ok(())
        };
        check::at_most("tasks", file.tasks.as_ref().map_or(0, Vec::len), MAX_TASKS)?;
        each_item(file.tasks.iter().flatten(), &mut add_task).under("tasks")?;
        let mut doubts =
            Vec::from_iter(world.origin.and_then(|origin| origin::own_alt_warning(&file, origin)));
        let origin_entry = OriginEntry::of(&file);
        let mut imports = Vec::new();
        // For each task list, the number of its first task.
        let mut list_starts = Vec::new();
        for (index, entry) in file.task_lists.take().into_iter().flatten().enumerate() {
            let zones = file.zones.as_deref().unwrap_or_default();
            let list = TaskList::of_scenario(&entry, zones, Uses::of(&file), folder);
            let list = list.in_item(index).under("task_lists")?;
            let (entries, mut report) = list.read(world.origin, &mut add_task)?;
            report.warnings.extend(origin_entry.and_then(|origin| origin.mismatch(&report)));
            list_starts.push(file.tasks.as_ref().map_or(0, Vec::len));
            file.tasks.get_or_insert_default().extend(entries);
            imports.push(report);
        }

        let entries = file.agents.as_deref().unwrap_or_default();
        if entries.is_empty() {
            bail!("there are no agents; add at least one [[agents]] with an id and a position");
        }
        check::at_most("agents", entries.len(), MAX_AGENTS)?;
        let mut agent_ids = Ids::new("agent");
        let agents = each_item(entries.iter().enumerate(), |(no, entry)| {
            let agent = agent::agent(entry, &task_ids, &world)?;
            agent_ids.add(&agent.id)?;
            check_steps("appears_at", agent.appears_at, world.step)?;
            Ok(Arc::new(AgentSpec { no, ..agent }))
        });
        let agents = agents.under("agents")?;

        check_steps("duration", world.duration.unwrap_or(0.0), world.step).under("world")?;
        let faults =
            faults::faults(&file.faults.clone().unwrap_or_default(), &agent_ids).under("faults")?;
        let margin = file.world.as_ref().and_then(|world| world.zone_margin);
        let margin = check::optional("zone_margin", margin, check::positive).under("world")?;
        let min_height = file.world.as_ref().and_then(|world| world.min_height);
        let min_height = check::optional("min_height", min_height, check::finite).under("world")?;
        if let Some((entry, origin)) = origin_entry.zip(world.origin) {
            file.world.get_or_insert_default().origin = Some(entry.inlined(origin));
        }
        let stations =
            station::stations(file.stations.as_deref().unwrap_or_default(), world.origin)?;
        let mut mission = Mission {
            field: None,
            world,
            auction,
            base,
            agents,
            tasks,
            surveys: Vec::new(),
            stations: stations.into(),
            airspace: Arc::default(),
            faults,
        };
        tie_tasks(&mut mission, file.tasks.as_deref().unwrap_or_default(), &list_starts)?;
        let read = each_item(file.surveys.iter_mut().flatten(), |entry| entry.read_file(folder));
        doubts.extend(read.under("surveys")?.concat());
        let surveys = survey::check_all(
            file.surveys.as_deref().unwrap_or_default(),
            &context,
            &mission,
            min_height,
        )?;
        doubts.extend(surveys.iter().flat_map(|new| new.warnings.clone()));
        // The zones are fitted to where the surveys are, and those are then cut around the zones.
        mission.surveys = surveys.iter().map(|new| Arc::new(new.survey.clone())).collect();
        let mut zones = Zones::for_mission(&mission).with_origin(origin_entry);
        let written = Vec::from_iter(
            file.zones
                .iter()
                .flatten()
                .filter(|it| it.path.is_none())
                .filter_map(|it| it.id.clone()),
        );
        file.zones = file.zones.map(|entries| zones.add_all(&entries, folder)).transpose()?;
        doubts.extend(zones.warnings);
        let zones = zones.all.into_iter().map(Arc::new).collect();
        mission.airspace =
            Arc::new(airspace::airspace(zones, &written, margin, min_height, &mission)?);
        let everyone = 0..mission.agents.len();
        pads::lay_out(&mut mission, everyone)?;
        survey::cut_all(surveys, &mut mission)?;
        doubts.extend(unused_keys::warnings(&file, &mission));
        Ok(Self { mission: Arc::new(mission), strategy, plugin: None, file, imports, doubts })
    }
}

/// Reads TOML or JSON text. Task lists need a folder to be found in, and so [`Scenario::load`].
impl FromStr for Scenario {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Self::parse(text, None)
    }
}

/// A task may name one that comes later, so this waits until all are read.
fn tie_tasks(
    mission: &mut Mission,
    entries: &[TaskEntry],
    list_starts: &[usize],
) -> Result<(), Error> {
    if !entries.iter().any(TaskEntry::names_others) {
        return Ok(());
    }
    let located = |no: usize, error: Error| match list_starts.iter().rposition(|&first| first <= no)
    {
        Some(list) => error.in_item(list).under("task_lists"),
        None => error.in_item(no).under("tasks"),
    };
    let mut tasks = TaskSet::new(mission, 0.0);
    mission.tasks.drain(..).for_each(|task| tasks.insert(task, None));
    for (no, entry) in entries.iter().enumerate().filter(|(_, entry)| entry.names_others()) {
        tasks.tie(no as TaskNo, entry).map_err(|error| located(no, error))?;
    }
    tasks.check().map_err(|(no, error)| located(no as usize, error))?;
    mission.tasks = tasks.into_tasks().collect();
    Ok(())
}

pub(super) fn check_version(version: Option<u32>) -> Result<(), Error> {
    match version {
        None | Some(VERSION) => Ok(()),
        Some(other) => {
            bail_at!("version", "{other} is not known; this release reads version {VERSION}")
        }
    }
}

/// Refuses a task whose times are too many steps away. `deadline` is the one that was written.
pub(super) fn check_reach(
    task: &Task,
    deadline: Option<f64>,
    world: &WorldSettings,
) -> Result<(), Error> {
    if world.duration.is_none() && !(task.deadline == FOR_EVER && deadline.is_none()) {
        check_steps("deadline", task.deadline, world.step)?;
    }
    if world.duration.is_none() && !task.has_deadline() {
        check_steps("appears_at", task.appears_at, world.step)?;
        check_steps("earliest", task.earliest, world.step)?;
        check_steps("service_time", task.dwell(), world.step)?;
    }
    Ok(())
}

pub(super) fn check_steps(key: &str, time: f64, step: f64) -> Result<(), Error> {
    if time / step > MAX_STEPS {
        let steps = figure(time / step);
        bail_at!(
            key,
            "{time} is {steps} steps away, and the limit is {MAX_STEPS:e}; raise [world] step"
        );
    }
    Ok(())
}
