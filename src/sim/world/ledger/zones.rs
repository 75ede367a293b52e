//! The zones that an operator adds and removes.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use gcaa_core::airspace::{Airspace, MAX_CORNERS, MAX_ZONES, Zone, ZoneNo};
use gcaa_core::events::{EventKind, EventStore, MAX_ZONES_EVER, MissionEvent};
use gcaa_core::mission::Mission;

use crate::world::columns::Columns;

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
    #[error("{0}")]
    TooLow(String),
    #[error(
        "zone {id:?} would end at {until} s, and the mission is at {now:.1} s; until counts from the mission's start"
    )]
    AlreadyOver { id: String, until: f64, now: f64 },
}

/// A zone that an operator has added or removed.
#[derive(Clone, Debug, PartialEq)]
pub(in crate::world) struct ZoneRecord {
    pub zone: Arc<Zone>,
    pub is_removed: bool,
}

pub(in crate::world) struct Zones {
    /// The zones that the scenario began with.
    initial: Arc<Airspace>,
    /// The zones that have not been removed, whenever they stand.
    pub airspace: Arc<Airspace>,
    pub columns: Columns,
    /// The changes, as agents hear of them.
    pub events: Arc<EventStore>,
    records: BTreeMap<ZoneNo, ZoneRecord>,
    unsaved: Vec<ZoneRecord>,
    next: ZoneNo,
}

impl Zones {
    pub fn new(mission: &Mission, records: Vec<ZoneRecord>) -> Self {
        let mut zones = Self {
            initial: Arc::clone(&mission.airspace),
            airspace: Arc::clone(&mission.airspace),
            columns: Columns::default(),
            events: Arc::default(),
            records: BTreeMap::new(),
            unsaved: Vec::new(),
            next: mission.airspace.zones().len() as ZoneNo,
        };
        zones.apply(records);
        zones.unsaved.clear();
        zones
    }

    pub fn has_had_any(&self) -> bool {
        self.next > 0
    }

    /// Whether some zone ends in this span of time.
    pub fn any_ends_in(&self, span: Range<f64>) -> bool {
        let timetable = self.airspace.timetable();
        timetable.is_some_and(|it| it.zones().iter().any(|zone| span.contains(&zone.until)))
    }

    pub fn apply(&mut self, records: Vec<ZoneRecord>) {
        for record in records {
            let zone = Arc::clone(&record.zone);
            self.next = self.next.max(zone.no + 1);
            self.records.insert(zone.no, record.clone());
            let event = if record.is_removed {
                MissionEvent::zone_removed(zone.no)
            } else {
                MissionEvent::zone_added(zone)
            };
            Arc::make_mut(&mut self.events).add(&event, 0.0);
            self.unsaved.push(record);
        }
        self.airspace = self.events.airspace(&self.initial);
    }

    /// Numbers the zones that are new, and returns the records to apply. It also says of each zone whether it is new.
    pub fn additions(
        &self,
        zones: Vec<Zone>,
        now: f64,
    ) -> Result<(Vec<ZoneRecord>, Vec<bool>), ZoneError> {
        let standing = self.airspace.zones();
        let mut added = Vec::new();
        let mut is_new = Vec::new();
        for zone in zones {
            let old = standing.iter().find(|old| old.id == zone.id);
            is_new.push(old.is_none());
            match old {
                Some(old) if **old == (Zone { no: old.no, ..zone.clone() }) => {}
                Some(old) => return Err(ZoneError::IdTaken(old.id.clone())),
                None => {
                    added.push(Arc::new(Zone { no: self.next + added.len() as ZoneNo, ..zone }))
                }
            }
        }
        let min_height = self.airspace.min_height();
        if let Some(cause) = added.iter().find_map(|zone| min_height?.conflict_with(zone)) {
            return Err(ZoneError::TooLow(cause));
        }
        // A file may well have some zones that are over, but a request for nothing else is a mistake.
        if let Some(zone) = added.first().filter(|_| added.iter().all(|zone| zone.until <= now)) {
            return Err(ZoneError::AlreadyOver { id: zone.id.clone(), until: zone.until, now });
        }
        let corners: usize = standing.iter().chain(&added).map(|zone| zone.shape.corners()).sum();
        if standing.len() + added.len() > MAX_ZONES || corners > MAX_CORNERS {
            return Err(ZoneError::TooMany);
        }
        if added.last().is_some_and(|last| last.no >= MAX_ZONES_EVER) {
            return Err(ZoneError::TooManyEver);
        }
        let records = added.into_iter().map(|zone| ZoneRecord { zone, is_removed: false });
        Ok((records.collect(), is_new))
    }

    /// Returns the record to apply, or none if the zone was already removed.
    pub fn removal(&self, id: &str) -> Result<Option<ZoneRecord>, ZoneError> {
        match self.airspace.zones().iter().find(|zone| zone.id == id).cloned() {
            Some(zone) => Ok(Some(ZoneRecord { zone, is_removed: true })),
            None if self.records.values().any(|record| record.zone.id == id) => Ok(None),
            None => Err(ZoneError::Unknown(id.into())),
        }
    }

    /// Takes an agent's word for what an earlier base did. Returns the record to apply, if there is one.
    pub fn adopt(&mut self, event: &EventKind) -> Option<ZoneRecord> {
        match *event {
            EventKind::ZoneAdded(ref zone) if !self.records.contains_key(&zone.no) => {
                Some(ZoneRecord { zone: Arc::clone(zone), is_removed: false })
            }
            EventKind::ZoneRemoved(no) => {
                // The removal may be heard before the addition, and must outlast it.
                self.next = self.next.max(no + 1);
                Arc::make_mut(&mut self.events).add(&MissionEvent::zone_removed(no), 0.0);
                let zone = self.airspace.zones().iter().find(|zone| zone.no == no)?;
                Some(ZoneRecord { zone: Arc::clone(zone), is_removed: true })
            }
            _ => None,
        }
    }

    pub fn take_changed(&mut self) -> Vec<ZoneRecord> {
        std::mem::take(&mut self.unsaved)
    }
}
