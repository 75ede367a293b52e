//! Checks a survey and cuts it into passes, whether it comes from `[[surveys]]` or from a request to a running world.

mod ground;
mod wire;

use std::path::Path;
use std::sync::Arc;

use gcaa_core::Error;
use gcaa_core::airspace::{Airspace, Zone};
use gcaa_core::allocation::figure;
use gcaa_core::coverage::{Coverage, Cut, Cutter, TooManyPasses};
use gcaa_core::mission::{
    AgentSpec, Destination, MAX_PASSES, MAX_SURVEYS, MAX_TASKS, Mission, Pass, StopKind, Survey,
    SurveyNo, Task, TaskNo, Terms, Vec3,
};
use ground::Ground;

use super::check::{self, Ids, optional, positive};
use super::place::PlaceEntry;
use super::schema::required;
use super::table::table;
use super::zone::{CircleEntry, read_survey_file};
use super::{TaskContext, TaskEntry, TimingName, UserData};
use crate::errors::Locate;
use crate::lookalike::listed;

/// Passes are cut so that each vehicle has about this many to trade, but none to less than this many swaths.
const PASSES_A_VEHICLE: f64 = 16.0;
const FEWEST_SWATHS: f64 = 2.0;

/// A pass takes at most this share of a battery.
const BATTERY_SHARE: f64 = 0.15;

const MAX_OVERLAP: f64 = 0.95;

/// A real vehicle's passes keep this many tolerances further from the zones, since its margin grows with its error.
const TOLERANCES_IN_FIELD: f64 = 2.0;

/// If passes leave out no more than this share, that is not worth a word.
const NEGLIGIBLE: f64 = 2e-3;

type Points = Vec<PlaceEntry>;

table!(SurveyEntry {
    id: String,
    polygon: Points,
    polygons: Vec<Vec<Points>>,
    circle: CircleEntry,
    line: Points,
    lines: Vec<Points>,
    path: String,
    swath: f64,
    overlap: f64,
    height: f64,
    speed: f64,
    reward: f64,
    earliest: f64,
    deadline: f64,
    deadline_in: f64,
    appears_at: f64,
    requires: Vec<String>,
    action: String,
    data: UserData,
});

/// A survey that has been checked, and is yet to be cut.
pub struct NewSurvey {
    pub survey: Survey,
    ground: Ground,
    height: f64,
    /// Every pass is made from these two.
    task: Task,
    pass: Pass,
    /// These say what may have been misread.
    pub warnings: Vec<String>,
}

impl SurveyEntry {
    /// Replaces its `path` by what that file holds, and returns the file's warnings.
    pub fn read_file(&mut self, folder: Option<&Path>) -> Result<Vec<String>, Error> {
        let Some(path) = &self.path else { return Ok(Vec::new()) };
        self.check_one_shape()?;
        let folder = folder.ok_or_else(|| {
            Error::at("path", "a scenario that is not a file has no folder to find it in")
        })?;
        let path = folder.join(path);
        self.path = None;
        self.id = self.id.take().or_else(|| Some(path.file_stem()?.to_string_lossy().into()));
        let warnings = read_survey_file(&path, self)?;
        Ok(warnings.iter().map(|it| format!("{}: {it}", path.display())).collect())
    }

    fn check_one_shape(&self) -> Result<(), Error> {
        let areas = [self.polygon.is_some(), self.polygons.is_some(), self.circle.is_some()];
        let others = [self.line.is_some(), self.lines.is_some(), self.path.is_some()];
        if areas.into_iter().chain(others).filter(|&is_given| is_given).count() != 1 {
            bail!("give just one of polygon, polygons, circle, line, lines and path");
        }
        Ok(())
    }
}

impl NewSurvey {
    pub fn check(
        entry: &SurveyEntry,
        no: SurveyNo,
        context: &TaskContext,
        mission: &Mission,
        min_height: Option<f64>,
    ) -> Result<Self, Error> {
        let id = check::identifier("id", required("id", entry.id.as_deref())?)?;
        let survey = Survey { no, id: id.clone(), ..Survey::default() };
        Self::named(survey, entry, context, mission, min_height)
            .map_err(|error| error.about("survey", &id))
    }

    fn named(
        survey: Survey,
        entry: &SurveyEntry,
        context: &TaskContext,
        mission: &Mission,
        min_height: Option<f64>,
    ) -> Result<Self, Error> {
        entry.check_one_shape()?;
        if !mission.world.reuse_agents {
            bail!(
                "each vehicle flies many passes, so the mission needs reuse_agents = true under [world]"
            );
        }
        let starts = mission.agents.iter().map(|agent| agent.start.position.z);
        let usual = starts.chain(min_height).fold(f64::NEG_INFINITY, f64::max);
        let height = optional("height", entry.height, check::finite)?.unwrap_or(usual);
        let (ground, warnings) = Ground::of(entry, height, context.origin)?;
        let bounds = ground.bounds(height);
        if let Some(least) = min_height.filter(|&least| bounds[0].z < least) {
            bail_at!("height", "{} is below [world] min_height, {least}", figure(bounds[0].z));
        }
        if mission.field.is_some()
            && entry.height.is_none()
            && bounds[0].z == usual
            && min_height.is_none()
        {
            bail!("missing key `height`, which real vehicles need, since they start on the ground");
        }
        let pass = Pass {
            survey: survey.no,
            survey_id: survey.id.clone(),
            from: Vec3::zeros(),
            to: Vec3::zeros(),
            swath: positive("swath", required("swath", entry.swath)?)?,
            overlap: overlap(entry.overlap.unwrap_or(0.0))?,
            speed: optional("speed", entry.speed, positive)?,
            share: 0.0,
            tolerance: mission.world.arrival_tolerance,
            action: entry
                .action
                .as_deref()
                .map(|name| check::identifier("action", name))
                .transpose()?,
        };
        let task = context.named_task(survey.id.clone(), &as_task(entry), 0)?;
        let mut able = mission.agents.iter().filter(|agent| agent.is_capable_of(&task));
        let is_unlimited =
            |agent: &&Arc<AgentSpec>| agent.limits.speed.is_infinite() && mission.field.is_none();
        if let Some(agent) = able.find(is_unlimited).filter(|_| pass.speed.is_none()) {
            bail!(
                "missing key `speed`, which it needs since agent {:?} has no max_speed",
                agent.id
            );
        }
        let (polygons, lines) = ground.outlines();
        let warnings = warnings.iter().map(|it| format!("survey {:?}: {it}", survey.id)).collect();
        let survey = Survey { polygons, lines, bounds, swath: pass.swath, ..survey };
        Ok(Self { survey, ground, height, task, pass, warnings })
    }

    /// Returns the survey and its passes, which are numbered from `first`.
    pub fn cut(
        self,
        mission: &Mission,
        airspace: &Airspace,
        first: TaskNo,
    ) -> Result<(Survey, Vec<Task>), Error> {
        let tolerances = if mission.field.is_some() { TOLERANCES_IN_FIELD } else { 0.0 };
        let airspace = &self.as_it_stands(airspace);
        let cutter = Cutter {
            airspace,
            extra_standoff: tolerances * mission.world.arrival_tolerance,
            height: self.height,
            swath: self.pass.swath,
            overlap: self.pass.overlap,
            longest: self.longest_pass(mission),
        };
        let coverage = match &self.ground {
            Ground::Area(area) => cutter.area(area),
            Ground::Lines(lines) => cutter.lines(lines),
        };
        let Coverage { cuts, barred_by } = coverage.map_err(|TooManyPasses(count)| {
            let cause = format!(
                "it would take about {} passes, and the limit is {MAX_PASSES}; check the units of its swath and its outline, or divide it",
                figure(count.ceil())
            );
            Error::at("swath", cause).about("survey", &self.survey.id)
        })?;
        let passes = cuts
            .iter()
            .zip(0..)
            .map(|(cut, index)| self.task_of(cut, index, first + index))
            .collect();
        let coverable = cuts.iter().fold(0.0, |sum, cut| sum + cut.share);
        let coverable = if coverable > 1.0 - 1e-9 { 1.0 } else { coverable };
        let left_out = (coverable < 1.0 - NEGLIGIBLE && !barred_by.is_empty()).then(|| {
            let zones = if barred_by.len() == 1 { "zone" } else { "zones" };
            let has_heights = |zone: &Arc<Zone>| {
                barred_by.contains(&zone.id) && (zone.floor.is_finite() || zone.ceiling.is_finite())
            };
            let height = match airspace.zones().iter().any(has_heights) {
                true => format!(" at a height of {}", figure(self.survey.bounds[1].z)),
                false => String::new(),
            };
            format!(
                "{}% of it cannot be covered{height} without breaking {zones} {}",
                figure((1000.0 * (1.0 - coverable)).round() / 10.0),
                listed(barred_by.iter().map(String::as_str))
            )
        });
        Ok((Survey { coverable, left_out, ..self.survey }, passes))
    }

    /// A timed zone that stands for as long as the survey is open is, to the survey, a lasting one.
    fn as_it_stands(&self, airspace: &Airspace) -> Airspace {
        let opens = self.task.earliest.max(self.task.appears_at);
        let seen =
            |zone: &Arc<Zone>| match zone.earliest <= opens && zone.until >= self.task.deadline {
                true => Arc::new(Zone { earliest: 0.0, until: f64::INFINITY, ..Zone::clone(zone) }),
                false => Arc::clone(zone),
            };
        airspace.with(airspace.zones().iter().map(seen).collect())
    }

    fn longest_pass(&self, mission: &Mission) -> f64 {
        let able = mission.agents.iter().filter(|agent| agent.is_capable_of(&self.task));
        let count = able.clone().count() as f64;
        let work = self.ground.length(self.pass.spacing());
        let passes = (PASSES_A_VEHICLE * count).min(MAX_PASSES as f64 / 2.0);
        let has_end = self.task.has_deadline() || mission.world.duration.is_some();
        let to_share = if count > 1.0 || has_end { work / passes } else { f64::INFINITY };
        let to_fit = |agent: &Arc<AgentSpec>| {
            let battery = agent.battery?;
            let speed = self.pass.speed_within(agent.limits.speed);
            Some(
                BATTERY_SHARE * (battery.capacity - battery.reserve)
                    / battery.energy(1.0 / speed, 1.0),
            )
        };
        let to_fit = able.filter_map(to_fit).fold(f64::INFINITY, f64::min);
        to_share.max(FEWEST_SWATHS * self.pass.swath).min(to_fit.max(self.pass.swath / 2.0))
    }

    fn task_of(&self, &Cut { ends: [from, to], share }: &Cut, index: TaskNo, no: TaskNo) -> Task {
        let pass = Some(Box::new(Pass { from, to, share, ..self.pass.clone() }));
        Task {
            no,
            id: format!("{} pass {}", self.survey.id, index + 1),
            destination: Destination {
                kind: StopKind::Task(no),
                position: (from + to) / 2.0,
                reward: share * self.task.reward,
                ..self.task.destination
            },
            terms: Terms { pass, data: self.task.terms.data.clone(), ..Terms::default() },
            ..self.task.clone()
        }
    }
}

/// A pass has no price for effort or time, and so is flown at full speed under every objective.
fn as_task(entry: &SurveyEntry) -> TaskEntry {
    TaskEntry {
        position: Some(vec![0.0; 2]),
        reward: entry.reward,
        earliest: entry.earliest,
        deadline: entry.deadline,
        deadline_in: entry.deadline_in,
        appears_at: entry.appears_at,
        requires: entry.requires.clone(),
        data: entry.data.clone(),
        timing: Some(TimingName::By),
        cost_weight: Some(0.0),
        time_weight: Some(0.0),
        max_agents: Some(1),
        ..TaskEntry::default()
    }
}

fn overlap(share: f64) -> Result<f64, Error> {
    if (1.0..100.0).contains(&share) {
        bail_at!(
            "overlap",
            "{share} is not a share below 1; for {share}%, write {}",
            share / 100.0
        );
    }
    check::within("overlap", share, 0.0..=MAX_OVERLAP)
}

/// Checks a scenario's surveys, whose files have been read.
pub(super) fn check_all(
    entries: &[SurveyEntry],
    context: &TaskContext,
    mission: &Mission,
    min_height: Option<f64>,
) -> Result<Vec<NewSurvey>, Error> {
    check::at_most("surveys", entries.len(), MAX_SURVEYS)?;
    let mut ids = Ids::new("survey");
    let checked = crate::errors::each_item(entries.iter().zip(0..), |(entry, no)| {
        let new = NewSurvey::check(entry, no, context, mission, min_height)?;
        entry.data.iter().try_for_each(UserData::check_for_scenario)?;
        crate::scenario::check_reach(&new.task, entry.deadline, &mission.world)?;
        ids.add(&new.survey.id).map(|()| new)
    });
    checked.under("surveys")
}

/// Gives the mission these surveys and their passes, in place of any that it had.
pub(super) fn cut_all(surveys: Vec<NewSurvey>, mission: &mut Mission) -> Result<(), Error> {
    mission.tasks.retain(|task| task.pass().is_none());
    mission.surveys.clear();
    for (index, new) in surveys.into_iter().enumerate() {
        let cut = new.cut(mission, &mission.airspace, mission.tasks.len() as TaskNo);
        let (survey, passes) = cut.in_item(index).under("surveys")?;
        mission.tasks.extend(passes.into_iter().map(Arc::new));
        mission.surveys.push(Arc::new(survey));
        if mission.tasks.len() > MAX_TASKS {
            bail_at!(
                "surveys",
                "their passes and the tasks come to more than the limit of {MAX_TASKS}"
            );
        }
    }
    Ok(())
}
