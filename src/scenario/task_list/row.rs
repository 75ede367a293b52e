//! One row of named cells, and the task that it describes.

use std::sync::Arc;

use gcaa_core::Error;
use gcaa_core::mission::{Geodetic, Loiter, Vec3};

use super::columns::Column;
use super::field::Quantity;
use super::number::{self, bare, split_unit};
use super::units::Datum;
use super::{Field, Notation, angle};
use crate::errors::Locate;
use crate::geoid::Geoid;
use crate::lookalike::is_time_of_day;
use crate::words::normalized;
use crate::{PickupEntry, TaskEntry, TimingName};

#[derive(Clone)]
pub(super) struct Row {
    source: Source,
    /// Empty cells are left out.
    cells: Vec<(Arc<Column>, String)>,
}

#[derive(Clone, Copy)]
pub(super) enum Source {
    Line(usize),
    Feature(usize),
    /// This is an item of a plan's mission.
    Item(usize),
}

/// Conventions hold for a whole file.
pub(super) struct Conventions {
    pub notation: Notation,
    /// The user says that heights are above this.
    pub datum: Option<Datum>,
    pub origin: Option<Geodetic>,
    pub geoid: Geoid,
    /// The headers of these angles say south or west, and their numbers have that sign already.
    pub signed: Vec<Field>,
}

impl Conventions {
    pub fn origin_alt(&self) -> f64 {
        self.origin.map_or(0.0, |origin| origin.alt)
    }

    /// Returns the height of a datum above the ellipsoid, at a place that is worked out from the origin if need be.
    pub fn level(&self, datum: Datum, place: impl FnOnce(Geodetic) -> Geodetic) -> f64 {
        match datum {
            Datum::Ellipsoid => 0.0,
            Datum::Sea => self.origin.map_or(0.0, |origin| self.geoid.height(place(origin))),
            Datum::Origin | Datum::Ground => self.origin_alt(),
        }
    }
}

impl Source {
    pub fn locate(self, error: Error) -> Error {
        match self {
            Self::Line(line) => error.on_line(Some(line)),
            Self::Feature(index) => error.in_item(index).under("features"),
            Self::Item(index) => error.in_item(index).under("items").under("mission"),
        }
    }
}

impl std::fmt::Display for Source {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Line(line) => write!(formatter, "line {line}"),
            Self::Feature(index) => write!(formatter, "features[{index}]"),
            Self::Item(index) => write!(formatter, "mission.items[{index}]"),
        }
    }
}

impl Row {
    pub fn new(source: Source, cells: impl IntoIterator<Item = (Arc<Column>, String)>) -> Self {
        Self { source, cells: cells.into_iter().filter(|(_, cell)| !cell.is_empty()).collect() }
    }

    pub fn locate(&self, error: Error) -> Error {
        self.source.locate(error)
    }

    pub fn is_empty(&self) -> bool {
        self.cells.is_empty()
    }

    pub fn cell(&self, wanted: Field) -> Option<(&Column, &str)> {
        let found = self.cells.iter().find(|(column, _)| column.field == wanted);
        found.map(|(column, cell)| (&**column, cell.as_str()))
    }

    pub fn get(&self, wanted: Field) -> Option<&str> {
        self.cell(wanted).map(|(_, cell)| cell)
    }

    pub fn remove(&mut self, field: Field) {
        self.cells.retain(|(column, _)| column.field != field);
    }

    pub fn set(&mut self, column: &Arc<Column>, cell: String) {
        self.remove(column.field);
        self.cells.push((Arc::clone(column), cell));
    }

    pub fn numbers(&self) -> impl Iterator<Item = (Field, &str)> {
        let cells = self.cells.iter().map(|(column, cell)| (column.field.read_as(), cell.as_str()));
        cells.filter(|(field, _)| field.quantity() != Quantity::Text)
    }

    /// Returns what the file itself says that this row's height is above.
    pub fn datum(&self) -> Option<Datum> {
        self.stated_datum(self.height_field()?).or(self.mode())
    }

    /// Returns what a cell, or else its header, says that it is above.
    pub fn stated_datum(&self, field: Field) -> Option<Datum> {
        let (column, cell) = self.cell(field)?;
        number::datum(field, cell).or(column.encoding.datum)
    }

    pub fn mode(&self) -> Option<Datum> {
        match &*normalized(self.get(Field::AltitudeMode)?) {
            "absolute" | "amsl" | "msl" => Some(Datum::Sea),
            "takeoff" | "relativetostartpoint" => Some(Datum::Origin),
            mode => (mode.starts_with("relative") || mode == "agl").then_some(Datum::Ground),
        }
    }

    pub fn is_clamped(&self) -> bool {
        self.get(Field::AltitudeMode).is_some_and(|mode| normalized(mode).starts_with("clamp"))
    }

    /// Returns the row's height and its datum, if the row gives a height.
    pub fn own_height(&self, conventions: &Conventions) -> Result<Option<(f64, Datum)>, Error> {
        let Some(field) = self.height_field() else { return Ok(None) };
        let datum = if field == Field::Z && self.get(Field::X).is_some() {
            self.datum().unwrap_or(Datum::Origin)
        } else {
            // A point's own mode is surer than a setting for the whole file. But some programs write heights above the
            // ellipsoid as "absolute".
            let is_overruled =
                |mode: &Datum| (*mode, conventions.datum) == (Datum::Sea, Some(Datum::Ellipsoid));
            self.mode()
                .filter(|mode| !is_overruled(mode))
                .or(conventions.datum)
                .or(self.datum())
                .unwrap_or(Datum::Ellipsoid)
        };
        Ok(self.number(field, conventions)?.map(|height| (height, datum)))
    }

    /// Builds the task, all but its id. `defaults` fills in what the row lacks.
    pub fn task(
        &self,
        defaults: &TaskEntry,
        conventions: &Conventions,
    ) -> Result<TaskEntry, Error> {
        let number = |field: Field| self.number(field, conventions);
        let or_default = |field, default: Option<f64>| Ok::<_, Error>(number(field)?.or(default));
        let usual = defaults.alt.map(|alt| (alt, conventions.datum.unwrap_or(Datum::Ellipsoid)));
        let height = self.own_height(conventions)?.or(usual);
        let origin_alt = conventions.origin_alt();
        let (position, alt) = match (number(Field::X)?, number(Field::Y)?) {
            (Some(x), Some(y)) => {
                let z = height.map_or(0.0, |(it, datum)| {
                    let place = |origin: Geodetic| origin.globalize(Vec3::new(x, y, 0.0));
                    it + (conventions.level(datum, place) - origin_alt)
                });
                (Some(vec![x, y, z]), None)
            }
            (None, None) if self.get(Field::Lat).or(self.get(Field::Lon)).is_some() => {
                let angles = number(Field::Lat)?.zip(number(Field::Lon)?);
                let place =
                    |origin| angles.map_or(origin, |(lat, lon)| Geodetic { lat, lon, alt: 0.0 });
                let alt = |(it, datum): (f64, _)| conventions.level(datum, place) + it;
                (None, height.map(alt))
            }
            _ => bail!("its position is empty or incomplete"),
        };
        let usual = defaults.loiter.filter(|_| self.get(Field::Number("service_time")).is_none());
        let radius = or_default(Field::LoiterRadius, usual.map(|loiter| loiter.radius))?;
        let duration = or_default(Field::LoiterDuration, usual.map(|loiter| loiter.duration))?;
        if radius.is_some() != duration.is_some() {
            bail!("loiter_radius and loiter_duration must be given together");
        }
        let loiter = radius.zip(duration).map(|(radius, duration)| Loiter { radius, duration });
        let timing = self.timing()?.or(defaults.timing);
        let is_timed_at = self.timing()? == Some(TimingName::At);
        let whole = |field| number(field)?.map(|value| whole(field, value)).transpose();
        let is_point = self.get(Field::LoiterRadius).is_none();
        let mut entry = TaskEntry {
            position,
            lat: number(Field::Lat)?,
            lon: number(Field::Lon)?,
            alt,
            velocity: defaults.velocity.clone().filter(|_| is_point),
            service_time: defaults.service_time.filter(|_| is_point),
            timing,
            time_weight: defaults.time_weight.filter(|_| !is_timed_at),
            requires: self.get(Field::Requires).map(labels).or_else(|| defaults.requires.clone()),
            max_agents: whole(Field::MaxAgents)?.or(defaults.max_agents),
            priority: whole(Field::Priority)?.or(defaults.priority),
            pickup: self.pickup(defaults.pickup.as_ref(), conventions).under("pickup")?,
            loiter,
            ..self.terms(defaults, conventions)?
        };
        if self.get(Field::Number("deadline")).or(self.get(Field::Number("deadline_in"))).is_some()
        {
            entry.deadline = None;
            entry.deadline_in = None;
        }
        for (key, value) in entry.numbers() {
            *value = or_default(Field::Number(key), *value)?;
        }
        Ok(entry)
    }

    /// Builds the pickup from its own columns. `default` fills in what they lack.
    fn pickup(
        &self,
        default: Option<&PickupEntry>,
        conventions: &Conventions,
    ) -> Result<Option<PickupEntry>, Error> {
        let own = self.cells.iter().filter(|(column, _)| matches!(column.field, Field::Pickup(_)));
        let as_task = |(column, cell): &(Arc<Column>, String)| {
            (
                Arc::new(Column { field: column.field.read_as(), ..Column::clone(column) }),
                cell.clone(),
            )
        };
        let row = Self::new(self.source, own.map(as_task));
        if row.is_empty() {
            return Ok(default.cloned());
        }
        let mut pickup = default.cloned().unwrap_or_default();
        if row.cells.iter().any(|(column, _)| column.field.quantity() != Quantity::Time) {
            let TaskEntry { position, lat, lon, alt, .. } =
                row.task(&TaskEntry::default(), conventions)?;
            let alt = alt.or(pickup.alt.filter(|_| lat.is_some()));
            pickup = PickupEntry { position, lat, lon, alt, ..pickup };
        }
        let PickupEntry { earliest, deadline, service_time, .. } = &mut pickup;
        for (key, value) in
            [("earliest", earliest), ("deadline", deadline), ("service_time", service_time)]
        {
            *value = row.number(Field::Number(key), conventions)?.or(*value);
        }
        Ok(Some(pickup))
    }

    /// The number is in metres, seconds or signed degrees.
    pub fn number(&self, field: Field, conventions: &Conventions) -> Result<Option<f64>, Error> {
        let Some((Column { encoding, .. }, cell)) = self.cell(field) else { return Ok(None) };
        let refuse = |cause| Error::at(field.name(), cause);
        let unit = split_unit(field, cell).1.or(encoding.unit);
        let is_moment = matches!(field, Field::Number("earliest" | "deadline" | "appears_at"));
        let is_padded = cell.starts_with('0') && !cell.starts_with("0.") && cell != "0000";
        if is_moment && unit.is_none() && is_padded && is_time_of_day(cell) {
            return Err(refuse(format!(
                "{cell:?} looks like a time of day; give seconds since the mission began, with no leading zero, or name the column in `ignore`"
            )));
        }
        let mut value = conventions.notation.read(field, cell).map_err(refuse)?
            * unit.map_or(1.0, |it| it.size);
        // Oceanographers count east all the way round.
        if field == Field::Lon && value > 180.0 && value <= 360.0 {
            value -= 360.0;
        }
        let has_own_side = bare(field, cell).1.is_some();
        let Some(side) = field.side().and_then(|side| self.get(side)) else {
            let is_reversed =
                encoding.is_reversed && !has_own_side && !conventions.signed.contains(&field);
            return Ok(Some(if is_reversed { -value } else { value }));
        };
        match angle::side(field, side) {
            None => Err(refuse(format!("{side:?} is not one of its hemispheres"))),
            Some(sign) if sign * value < 0.0 && (value < 0.0 || has_own_side) => {
                Err(refuse(format!("{cell:?} is not in the hemisphere {side:?}")))
            }
            Some(sign) => Ok(Some(sign * value.abs())),
        }
    }

    /// Beside x and y, z comes first. Beside lat and lon it is only another name for alt.
    pub fn height_field(&self) -> Option<Field> {
        let order = if self.get(Field::X).is_some() {
            [Field::Z, Field::Alt]
        } else {
            [Field::Alt, Field::Z]
        };
        order.into_iter().find(|&field| self.get(field).is_some())
    }

    fn timing(&self) -> Result<Option<TimingName>, Error> {
        match self.get(Field::Timing).map(str::to_lowercase).as_deref() {
            None => Ok(None),
            Some("at") => Ok(Some(TimingName::At)),
            Some("by") => Ok(Some(TimingName::By)),
            Some(other) => {
                Err(Error::at("timing", format!("{other:?} is neither \"at\" nor \"by\"")))
            }
        }
    }
}

/// The names in a cell that may have several.
pub(super) fn labels(cell: &str) -> Vec<String> {
    let labels = cell.split([',', ';', '|']).map(str::trim).filter(|label| !label.is_empty());
    labels.map(String::from).collect()
}

pub(super) fn whole(field: Field, value: f64) -> Result<u32, Error> {
    if f64::from(value as u32) != value {
        let of = if field == Field::MaxAgents { " of agents" } else { ", 0 or more" };
        bail_at!(field.name(), "{value} is not a whole number{of}");
    }
    Ok(value as u32)
}
