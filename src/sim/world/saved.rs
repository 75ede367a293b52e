//! Everything about a world that outlives its process.

use std::sync::Arc;

use gcaa_core::airspace::ZoneNo;
use gcaa_core::mission::{AgentSpec, Mission, Stores, Survey, SurveyNo, TaskNo};
use gcaa_core::proto::{self, Malformed, ensure};
use gcaa_core::safety::Safety;
use gcaa_core::work_report::TaskEvent;

use super::aboard::Aboard;
use super::ledger::{Header, OrderRecord, SurveyRow, TaskRecord, ZoneRecord};
use super::members::{MemberRecord, Membership};
use super::{TaskRow, Vehicle, VehicleRow, WorldState, ZoneRow};

pub struct Saved {
    pub header: Header,
    pub(super) vehicles: Vec<Vehicle>,
    /// These are sorted, and apply to the vehicles and to the scenario's mission.
    pub(super) members: Vec<MemberRecord>,
    pub(super) orders: Vec<OrderRecord>,
    pub(super) tasks: Vec<TaskRecord>,
    pub(super) surveys: Vec<SurveyRow>,
    pub(super) zones: Vec<ZoneRecord>,
    /// The world numbers its tasks' events, for its clients.
    pub(super) keeps_journal: bool,
}

/// What a store must write to catch up with the world.
pub struct ChangedRows {
    /// A task that has been forgotten has no row.
    pub tasks: Vec<(TaskNo, Option<TaskRow>)>,
    pub surveys: Vec<(SurveyNo, SurveyRow)>,
    pub zones: Vec<(ZoneNo, ZoneRow)>,
    pub members: Vec<proto::Member>,
    pub events: Vec<TaskEvent>,
}

impl Saved {
    pub fn from_rows(
        mission: &Mission,
        header: Header,
        vehicles: Vec<VehicleRow>,
        members: Vec<proto::Member>,
        tasks: Vec<TaskRow>,
        surveys: Vec<SurveyRow>,
        zones: Vec<ZoneRow>,
    ) -> Result<Self, Malformed> {
        let members: Vec<MemberRecord> =
            members.into_iter().map(TryInto::try_into).collect::<Result<_, _>>()?;
        let founders = mission.agents.len();
        let newcomers = members.iter().filter(|member| member.no >= founders);
        let numbers = newcomers.map(|member| member.spec.as_ref().map(|spec| spec.no));
        let is_whole =
            vehicles.len() >= founders && numbers.eq((founders..vehicles.len()).map(Some));
        ensure(is_whole, || "its vehicles are not its scenario's".into())?;
        let (vehicles, orders) =
            vehicles.into_iter().map(VehicleRow::read).collect::<Result<_, _>>()?;
        let tasks = tasks.into_iter().map(Into::into).collect();
        let zones = zones.into_iter().map(TryInto::try_into).collect::<Result<_, _>>()?;
        Ok(Self { header, vehicles, members, orders, tasks, surveys, zones, keeps_journal: false })
    }

    pub(super) fn at_start(mission: &Mission) -> Self {
        let rules = mission.rules();
        let vehicle = |spec: &Arc<AgentSpec>| {
            Vehicle::new(
                spec.start,
                Aboard::new(Stores::at_start(spec, &rules)),
                Membership::at_start(spec),
            )
        };
        Self {
            header: Header {
                tick: 0,
                time: 0.0,
                range: mission.world.range,
                next_task: mission.tasks.len() as TaskNo,
                banked: 0.0,
                is_over: false,
                is_launched: false,
                safety: Safety::default(),
                events: 0,
            },
            keeps_journal: false,
            surveys: mission
                .surveys
                .iter()
                .map(|it| SurveyRow::new(Survey::clone(it), None))
                .collect(),
            zones: Vec::new(),
            members: Vec::new(),
            orders: vec![OrderRecord::default(); mission.agents.len()],
            vehicles: mission.agents.iter().map(vehicle).collect(),
            tasks: mission.tasks.iter().map(|task| TaskRecord::new(task.clone(), None)).collect(),
        }
    }
}

impl WorldState {
    pub fn vehicle_rows(&self) -> Vec<VehicleRow> {
        let fleet = self.vehicles.iter().zip(&self.ledger.orders);
        fleet.map(|(vehicle, orders)| VehicleRow::new(vehicle, orders)).collect()
    }

    /// The tasks, surveys, zones and members that have changed since the last call.
    pub fn take_changed_rows(&mut self) -> ChangedRows {
        let has_members = std::mem::take(&mut self.has_unsaved_members);
        let members = if has_members { self.members().collect() } else { Vec::new() };
        let zones = self.ledger.zones.take_changed();
        let events = self.ledger.take_events(&self.mission);
        let surveys = self.ledger.take_changed_surveys();
        let tasks = self.ledger.take_changed();
        ChangedRows {
            members,
            events,
            surveys,
            tasks: tasks.map(|(no, record)| (no, record.cloned().map(Into::into))).collect(),
            zones: zones.iter().map(|record| (record.zone.no, record.into())).collect(),
        }
    }
}
