//! Decides what each record of a file asks of vehicles, and keeps the volumes that are near enough to matter.

use std::collections::BTreeSet;

use gcaa_core::Error;
use gcaa_core::airspace::{MAX_ZONES, ZoneKind};
use gcaa_core::allocation::figure;
use geo::{Coord, MapCoords, Rect};

use super::hints::{has_allowance_in_prose, has_height_in_prose};
use super::notes::{Note, Notes};
use super::properties::Reader;
use super::record::{Area, Part, Place, Record};
use crate::ZoneEntry;
use crate::check::at_most;
use crate::words::normalized;
use crate::zone::chart::Chart;
use crate::zone::limit::{FOOT, Limit, Reference};

/// A longer name is cut short, which leaves room in an id for a number.
const MAX_NAME_BYTES: usize = 180;

/// This limits the zones near the mission, before any are joined or left out for lack of room.
const MAX_NEAR: usize = 100_000;

/// This counts those that are nested too.
const MAX_PROPERTIES: usize = 10_000;

const UNLIMITED: Limit = Limit { metres: f64::INFINITY, reference: Reference::Origin };

/// A volume has polygons or a circle.
pub(super) struct Volume {
    pub name: Option<String>,
    pub place: Place,
    pub area: Area,
    pub terms: Terms,
    pub notes: Vec<Note>,
    pub has_sea_heights: bool,
}

#[derive(Clone, PartialEq)]
pub(super) struct Terms {
    pub kind: ZoneKind,
    /// A file may state a floor or a ceiling several times.
    pub limits: [Vec<Limit>; 2],
    pub earliest: Option<f64>,
    pub until: Option<f64>,
}

#[derive(Clone, Copy, PartialEq)]
enum Restriction {
    Prohibited,
    ByPermission,
    None,
}

pub(super) struct Volumes<'a> {
    defaults: &'a ZoneEntry,
    stem: &'a str,
    chart: Chart,
    reader: Reader,
    /// These are the indices of the volumes that polygons of other records may join.
    joinable: Vec<usize>,
    pub near: Vec<Volume>,
    pub notes: Notes,
    pub records: usize,
    pub far: usize,
    /// A far zone would be near if its latitude and longitude were exchanged.
    pub looks_swapped: bool,
    /// These are the names in `except` that no zone has had yet.
    pub unmatched: BTreeSet<&'a str>,
}

impl<'a> Volumes<'a> {
    pub fn new(defaults: &'a ZoneEntry, stem: &'a str, chart: Chart) -> Result<Self, Error> {
        Ok(Self {
            defaults,
            stem,
            chart,
            reader: Reader::new(defaults)?,
            joinable: Vec::new(),
            near: Vec::new(),
            notes: Notes::default(),
            records: 0,
            far: 0,
            looks_swapped: false,
            unmatched: defaults.except.iter().flatten().map(String::as_str).collect(),
        })
    }

    pub fn check_mapped(&self) -> Result<(), Error> {
        self.reader.check_found()
    }

    pub fn add(&mut self, mut record: Record) -> Result<(), Error> {
        self.records += 1;
        self.reader.notice(&record.properties);
        let name = self.name(&record);
        let parts = std::mem::take(&mut record.parts);
        let added = self.add_parts(&record, parts, name.as_deref());
        added.map_err(|error| {
            record.place.locate(name.iter().fold(error, |it, name| it.about("zone", name)))
        })
    }

    fn add_parts(
        &mut self,
        record: &Record,
        parts: Vec<Part>,
        name: Option<&str>,
    ) -> Result<(), Error> {
        let own = ["id", "identifier", "name", "restriction", "type"]
            .map(|key| record.get(key).map(|it| &*it.value));
        if self.is_excepted(own.into_iter().chain([name, record.id.as_deref()]).flatten()) {
            return Ok(());
        }
        at_most("properties", record.properties.len(), MAX_PROPERTIES)?;
        let kind = self.kind(record)?;
        let label = name.map_or_else(|| format!("number {}", self.records), String::from);
        let has_area =
            parts.iter().any(|part| matches!(part.area, Area::Polygons(_) | Area::Circle { .. }));
        let first = self.near.len();
        let mut is_far = !parts.is_empty();
        if parts.is_empty() {
            self.notes.add(Note::NoArea, &label);
        }
        for mut part in parts {
            self.reader.notice(&part.layer);
            if let Area::Point(centre) = part.area
                && let Some(radius) = self.reader.scope(&record.properties).radius()?
            {
                part.area = Area::Circle { centre, radius };
                part.notes.retain(|note| *note != Note::NoArea);
            }
            // A keep-in zone binds a vehicle however far away it is.
            if kind == ZoneKind::KeepOut && self.is_far(&part.area) {
                continue;
            }
            is_far = false;
            let type_name = match &part.area {
                Area::Point(_) => Some("\"Point\""),
                Area::Other(name, _) => Some(&**name),
                _ => None,
            };
            match type_name {
                _ if restriction(record) == Some(Restriction::None)
                    && kind == ZoneKind::KeepOut =>
                {
                    self.notes.add(Note::Unrestricted, &label);
                }
                Some(name) if self.is_excepted([name.trim_matches('"')]) => {}
                Some(_) if has_area && matches!(part.area, Area::Point(_)) => {}
                Some(_) if has_area || part.notes.contains(&Note::NoArea) => {
                    self.notes.add(Note::NoArea, &label)
                }
                Some(name) => bail_at!(
                    "geometry",
                    "its type is {name}, and a zone must be a Polygon, a MultiPolygon, or a Point with a `radius` property; except = [{:?}] leaves these out",
                    name.trim_matches('"')
                ),
                None => {
                    let volume = self.volume(record, part, kind, name)?;
                    self.join(volume, first, record.kind.is_none());
                }
            }
        }
        self.far += usize::from(is_far);
        at_most("zones near the mission", self.near.len(), MAX_NEAR)
    }

    fn volume(
        &mut self,
        record: &Record,
        part: Part,
        kind: ZoneKind,
        name: Option<&str>,
    ) -> Result<Volume, Error> {
        let Part { area, layer, solid, mut notes } = part;
        let (mut own, mut layer) =
            (self.reader.scope(&record.properties), self.reader.scope(&layer));
        let mut name = name.map(String::from);
        if matches!(area, Area::Circle { .. }) {
            own.radius()?;
        }
        let mut limits = if let Some(allowed) = own.facility_ceiling()? {
            if kind == ZoneKind::KeepIn {
                bail!("a facility map closes each cell above its CEILING, so give no kind");
            }
            name = Some(format!("{}-{}ft", self.stem, figure(allowed.metres / FOOT)));
            [vec![allowed], vec![UNLIMITED]]
        } else {
            let ([floors, ceilings], [lower, upper]) = (own.limits(kind)?, layer.limits(kind)?);
            [[floors, lower].concat(), [ceilings, upper].concat()]
        };
        let mut has_sea_heights = own.has_sea_heights || layer.has_sea_heights;
        if limits.iter().all(Vec::is_empty) {
            limits = solid.map(Vec::from_iter);
            let is_above = |reference| solid.iter().flatten().any(|it| it.reference == reference);
            has_sea_heights = is_above(Reference::Sea);
            notes.extend(
                (is_above(Reference::Ground) && self.defaults.alt_reference.is_none())
                    .then_some(Note::AboveGround),
            );
        } else {
            notes.retain(|note| !matches!(note, Note::Extruded | Note::UnreadHeights));
        }
        if self.defaults.floor.or(self.defaults.ceiling).is_some() {
            notes.retain(|note| *note != Note::UnreadHeights);
        } else if limits.iter().all(Vec::is_empty) && has_height_in_prose(record) {
            notes.push(Note::HeightInProse);
        }
        if kind == ZoneKind::KeepOut {
            let is_extreme = own.has_extreme_ceiling() || layer.has_extreme_ceiling();
            self.review_ceiling(record, is_extreme, &mut limits[1], &mut notes);
        }
        let [earliest, until] = own.times();
        let terms = Terms { kind, limits, earliest, until };
        notes.extend(own.finish().into_iter().chain(layer.finish()));
        Ok(Volume { name, place: record.place.clone(), area, terms, notes, has_sea_heights })
    }

    /// The top of a keep-out zone may really be the greatest height at which one may fly there.
    fn review_ceiling(
        &self,
        record: &Record,
        is_extreme: bool,
        ceilings: &mut Vec<Limit>,
        notes: &mut Vec<Note>,
    ) {
        let needs_permission = restriction(record) == Some(Restriction::ByPermission);
        notes.extend(needs_permission.then_some(Note::NeedsPermission));
        let is_open_above = !ceilings.is_empty() && ceilings.iter().all(|it| it.metres.is_finite());
        let is_in_doubt = is_open_above && self.reader.mapped("ceiling").is_none();
        let has_allowance = is_in_doubt && has_allowance_in_prose(record);
        let is_drawn = notes.contains(&Note::Extruded) && self.defaults.ceiling.is_none();
        let has_condition = record
            .get("restrictionConditions")
            .is_some_and(|it| normalized(&it.value).contains("maxheight"));
        if (needs_permission && has_condition) || (has_allowance && (needs_permission || is_drawn))
        {
            notes.retain(|note| *note != Note::Extruded);
            notes.push(Note::HeightInConditions);
            *ceilings = vec![UNLIMITED];
        } else if has_allowance
            || (is_in_doubt && (is_extreme || (needs_permission && has_height_in_prose(record))))
        {
            notes.push(Note::OpenAbove);
        }
    }

    /// Polygons on the same terms are one zone if they are of one record, whose volumes begin at `first`. So are the
    /// cells of a facility map, and a file's keep-in polygons, since a vehicle must be inside every keep-in zone.
    fn join(&mut self, new: Volume, first: usize, may_join: bool) {
        let is_joinable = may_join
            && (new.terms.kind == ZoneKind::KeepIn || new.notes.contains(&Note::FacilityMap));
        let earlier = self.joinable.iter().copied().filter(|_| is_joinable);
        let fits = |&at: &usize| {
            self.near[at].terms == new.terms && matches!(self.near[at].area, Area::Polygons(_))
        };
        let found = earlier.chain(first..self.near.len()).take(MAX_ZONES).find(fits);
        match (found.map(|at| &mut self.near[at]), new.area) {
            (Some(Volume { area: Area::Polygons(polygons), notes, .. }), Area::Polygons(more)) => {
                polygons.0.extend(more);
                notes.extend(new.notes);
                notes.sort();
                notes.dedup();
            }
            (_, area) => {
                self.joinable.extend(is_joinable.then_some(self.near.len()));
                self.near.push(Volume { area, ..new });
            }
        }
    }

    fn is_far(&mut self, area: &Area) -> bool {
        let radius = if let Area::Circle { radius, .. } = area { *radius } else { 0.0 };
        let Some(bounds) = area.bounds().filter(|&it| !self.chart.shows(it, radius)) else {
            return false;
        };
        let swapped: Rect = bounds.map_coords(|it| Coord { x: it.y, y: it.x });
        self.looks_swapped |= self.chart.shows(swapped, 0.0);
        true
    }

    fn is_excepted<'b>(&mut self, names: impl IntoIterator<Item = &'b str>) -> bool {
        // ED-269 and ED-318 spell "authorisation" differently.
        let plain = |name: &str| name.trim().to_lowercase().replace("authoriz", "authoris");
        let mut is_excepted = false;
        for name in names {
            for given in self.defaults.except.iter().flatten().filter(|it| plain(it) == plain(name))
            {
                self.unmatched.remove(&**given);
                is_excepted = true;
            }
        }
        is_excepted
    }

    fn name(&self, record: &Record) -> Option<String> {
        let get = |name: &str| record.get(name).map(|it| &*it.value);
        let official = get("identifier").filter(|_| restriction(record).is_some());
        let own =
            official.or(get("id")).or(get("name")).or(record.id.as_deref()).or(get("identifier"));
        let name = self.reader.mapped("id").and_then(get).or(own)?.replace(char::is_control, " ");
        Some(name[..name.floor_char_boundary(MAX_NAME_BYTES)].trim().into())
            .filter(|it: &String| !it.is_empty())
    }

    fn kind(&self, record: &Record) -> Result<ZoneKind, Error> {
        if record.kind.is_some() && self.defaults.kind.is_some() {
            bail!("a plan says of each fence whether it is to keep in or out, so give no kind");
        }
        // Many files have a `kind` of their own, such as "building".
        let own = match record
            .get("kind")
            .map(|it| (it, it.value.to_lowercase().replace(['-', ' '], "_")))
        {
            Some((_, kind)) if kind == "keep_in" => Some(ZoneKind::KeepIn),
            Some((_, kind)) if kind == "keep_out" => Some(ZoneKind::KeepOut),
            Some((property, kind)) if kind.starts_with("keep") => {
                return Err(
                    property.refuse(format!("{kind:?} is neither \"keep_out\" nor \"keep_in\""))
                );
            }
            _ => None,
        };
        let kind = record.kind.or(own).or(self.defaults.kind).unwrap_or_default();
        if kind == ZoneKind::KeepIn && restriction(record) == Some(Restriction::Prohibited) {
            bail!(
                "flight in it is PROHIBITED, so it cannot be a keep-in zone; give no kind, or name it in `except`"
            );
        }
        Ok(kind)
    }
}

/// ED-269 calls it `restriction`, and ED-318 `type`.
fn restriction(record: &Record) -> Option<Restriction> {
    ["restriction", "type"].into_iter().find_map(|key| {
        match &*normalized(&record.get(key)?.value) {
            "prohibited" => Some(Restriction::Prohibited),
            "reqauthorisation" | "reqauthorization" | "conditional" | "uspace" => {
                Some(Restriction::ByPermission)
            }
            "norestriction" => Some(Restriction::None),
            _ => None,
        }
    })
}
