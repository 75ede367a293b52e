//! The zones that an operator adds and removes.

use std::collections::BTreeMap;
use std::sync::Arc;

use gcaa_core::airspace::{Airspace, MAX_CORNERS, MAX_ZONES, Zone, ZoneNo};
use gcaa_core::events::{EventKind, EventStore, MAX_ZONES_EVER, MissionEvent};
use gcaa_core::mission::{Mission, Rules};

use super::World;

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum ZoneError {
    #[error("there is no zone {0:?}; `gcaa zone list` shows the ones there are")]
    Unknown(String),
    #[error("there is already a different zone {0:?}; remove it first, or choose another id")]
    IdTaken(String),
    #[error("the mission is over")]
    MissionOver,
    #[error(
        "at most {MAX_ZONES} zones may stand, with {MAX_CORNERS} corners between them; remove some"
    )]
    TooMany,
    #[error("a mission has at most {MAX_ZONES_EVER} zones in all, removed ones included")]
    TooManyEver,
}

/// A zone that an operator has added or removed.
#[derive(Clone, Debug, PartialEq)]
pub struct ZoneRecord {
    pub zone: Arc<Zone>,
    pub is_removed: bool,
}

pub(super) struct Zoning {
    pub airspace: Arc<Airspace>,
    /// The same changes, as agents hear of them.
    pub facts: Arc<EventStore>,
    records: BTreeMap<ZoneNo, ZoneRecord>,
    unsaved: Vec<ZoneRecord>,
    next: ZoneNo,
}

impl Zoning {
    pub fn new(mission: &Mission, records: Vec<ZoneRecord>) -> Self {
        let mut zoning = Self {
            airspace: Arc::clone(&mission.airspace),
            facts: Arc::default(),
            records: BTreeMap::new(),
            unsaved: Vec::new(),
            next: mission.airspace.zones().len() as ZoneNo,
        };
        zoning.apply(records, mission);
        zoning.unsaved.clear();
        zoning
    }

    /// Whether the mission has ever had a zone.
    pub fn has_had_any(&self) -> bool {
        self.next > 0
    }

    fn apply(&mut self, records: Vec<ZoneRecord>, mission: &Mission) {
        for record in records {
            let ZoneRecord { zone, is_removed } = record.clone();
            self.next = self.next.max(zone.no + 1);
            self.records.insert(zone.no, record.clone());
            self.unsaved.push(record);
            let fact = if is_removed {
                MissionEvent::zone_removed(zone.no)
            } else {
                MissionEvent::zone_added(zone)
            };
            Arc::make_mut(&mut self.facts).add(&fact, 0.0);
        }
        self.airspace = self.facts.airspace(&mission.airspace);
    }
}

impl World {
    /// The zones that stand.
    pub fn airspace(&self) -> &Arc<Airspace> {
        &self.zoning.airspace
    }

    /// With the zones that stand.
    pub(super) fn rules(&self) -> Rules {
        Rules { airspace: Arc::clone(self.airspace()), ..self.mission.rules() }
    }

    /// Adds all of the zones or none, and gives them their numbers. Their ids must differ. Says of each
    /// whether it is news.
    pub fn add_zones(&mut self, zones: Vec<Zone>) -> Result<Vec<bool>, ZoneError> {
        let (standing, mut added, mut is_news) = (self.airspace().zones(), Vec::new(), Vec::new());
        for zone in zones {
            let old = standing.iter().find(|old| old.id == zone.id);
            is_news.push(old.is_none());
            match old {
                Some(old) if **old == (Zone { no: old.no, ..zone.clone() }) => {}
                Some(old) => return Err(ZoneError::IdTaken(old.id.clone())),
                None => added
                    .push(Arc::new(Zone { no: self.zoning.next + added.len() as ZoneNo, ..zone })),
            }
        }
        let corners: usize = standing.iter().chain(&added).map(|zone| zone.shape.corners()).sum();
        if standing.len() + added.len() > MAX_ZONES || corners > MAX_CORNERS {
            return Err(ZoneError::TooMany);
        }
        if added.last().is_some_and(|last| last.no >= MAX_ZONES_EVER) {
            return Err(ZoneError::TooManyEver);
        }
        self.rezone(
            added.into_iter().map(|zone| ZoneRecord { zone, is_removed: false }).collect(),
        )?;
        Ok(is_news)
    }

    /// False if it was already removed.
    pub fn remove_zone(&mut self, id: &str) -> Result<bool, ZoneError> {
        match self.airspace().zones().iter().find(|zone| zone.id == id).cloned() {
            Some(zone) => self.rezone(vec![ZoneRecord { zone, is_removed: true }]).map(|()| true),
            None if self.zoning.records.values().any(|record| record.zone.id == id) => Ok(false),
            None => Err(ZoneError::Unknown(id.into())),
        }
    }

    /// Those that have changed since the last call.
    pub fn take_changed_zones(&mut self) -> Vec<ZoneRecord> {
        std::mem::take(&mut self.zoning.unsaved)
    }

    /// Takes an agent's word for what an earlier base did.
    pub(super) fn adopt_zone_change(&mut self, event: &EventKind) {
        let standing = |no| self.airspace().zones().iter().find(|zone| zone.no == no).cloned();
        let record = match event {
            EventKind::ZoneAdded(zone) if !self.zoning.records.contains_key(&zone.no) => {
                Some(ZoneRecord { zone: Arc::clone(zone), is_removed: false })
            }
            EventKind::ZoneRemoved(no) => {
                standing(*no).map(|zone| ZoneRecord { zone, is_removed: true })
            }
            _ => None,
        };
        if let EventKind::ZoneRemoved(no) = event {
            self.zoning.next = self.zoning.next.max(no + 1);
            Arc::make_mut(&mut self.zoning.facts).add(&MissionEvent::zone_removed(*no), 0.0);
        }
        self.rezone(record.into_iter().collect()).ok();
    }

    pub(super) fn announce_zones(&mut self) {
        if let Some(base) = &mut self.base {
            self.zoning.facts.iter().for_each(|fact| base.repeat(fact, self.header.time));
        }
    }

    fn rezone(&mut self, records: Vec<ZoneRecord>) -> Result<(), ZoneError> {
        if records.is_empty() {
            return Ok(());
        }
        // Real vehicles may still be in the air.
        if self.header.is_over && !self.is_in_field() {
            return Err(ZoneError::MissionOver);
        }
        self.zoning.apply(records, &self.mission);
        self.announce_zones();
        self.forget_zoned_reasons();
        Ok(())
    }
}
