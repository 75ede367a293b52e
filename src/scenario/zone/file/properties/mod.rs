//! Reads a zone's floor, ceiling, radius and times from its properties, and notes every one that looks like those and is
//! not read.

mod doubts;

use std::collections::{BTreeMap, HashMap};

use gcaa_core::Error;
use gcaa_core::airspace::ZoneKind;

use super::key::{Key, Role, Side, Wording};
use super::notes::Note;
use super::record::{Property, Source};
use super::times;
use crate::ZoneEntry;
use crate::check::{at_most, suggestion};
use crate::lookalike::Likeness;
use crate::words::normalized;
use crate::zone::limit::{FOOT, Limit, Reference, Stated, Unit};

const FIELDS: [&str; 6] = ["id", "floor", "ceiling", "radius", "earliest", "until"];

/// The FAA writes this for a ceiling that reaches the airspace above.
const OPEN_ABOVE: f64 = -9998.0;

/// Each statement of a limit is compared with every other property.
const MAX_STATEMENTS: usize = 32;

/// This holds the user's word on how to read properties.
pub(super) struct Reader {
    /// This gives the property for each field that the user has mapped, and whether the file has it.
    mapped: BTreeMap<String, (String, bool)>,
    ignored: Vec<String>,
    given: Stated,
    keys: HashMap<String, Key>,
}

/// A scope is the properties of one feature, or of one layer of it.
pub(super) struct Scope<'a> {
    items: Vec<Item<'a>>,
    given: Stated,
    pub notes: Vec<Note>,
    /// The file itself says that a limit is above the sea.
    pub has_sea_heights: bool,
}

struct Item<'a> {
    property: &'a Property,
    key: Key,
    /// This is the field that it gives, by its name or by a mapping.
    field: Option<&'static str>,
    is_mapped: bool,
    is_read: bool,
}

impl Reader {
    pub fn new(entry: &ZoneEntry) -> Result<Self, Error> {
        let mut mapped = BTreeMap::new();
        for (field, name) in entry.properties.iter().flatten() {
            if !FIELDS.contains(&&**field) {
                let all = || format!("; the fields are {}", FIELDS.join(", "));
                let hint = suggestion(field, FIELDS.into_iter()).unwrap_or_else(all);
                return Err(
                    Error::at(field, format!("unknown field {field:?}{hint}")).under("properties")
                );
            }
            mapped.insert(field.clone(), (name.clone(), false));
        }
        let given = Stated {
            number: None,
            unit: entry.alt_unit.map(Unit::from),
            reference: entry.alt_reference.map(Reference::from),
        };
        let ignored = entry.ignore.iter().flatten().map(|name| normalized(name)).collect();
        Ok(Self { mapped, ignored, given, keys: HashMap::new() })
    }

    pub fn mapped(&self, field: &str) -> Option<&str> {
        self.mapped.get(field).map(|(name, _)| &**name)
    }

    /// Records which of the mapped properties the file has.
    pub fn notice(&mut self, properties: &[Property]) {
        for (name, is_found) in self.mapped.values_mut() {
            *is_found |= properties.iter().any(|it| it.name.eq_ignore_ascii_case(name));
        }
    }

    pub fn check_found(&self) -> Result<(), Error> {
        match self.mapped.iter().find(|(_, (_, is_found))| !is_found) {
            Some((field, (name, _))) => bail!("no zone has a property named {name:?}, for {field}"),
            None => Ok(()),
        }
    }

    pub fn scope<'a>(&mut self, properties: &'a [Property]) -> Scope<'a> {
        let mut items = Vec::new();
        for property in properties {
            // Ignoring a property ignores all that is nested in it.
            let name = &property.name;
            let mut outers = name.match_indices('.').map(|(end, _)| &name[..end]).chain([&**name]);
            if !self.ignored.is_empty() && outers.any(|it| self.ignored.contains(&normalized(it))) {
                continue;
            }
            let key = *self.keys.entry(name.clone()).or_insert_with(|| Key::of(name));
            let mapped = FIELDS
                .into_iter()
                .find(|it| self.mapped(it).is_some_and(|it| it.eq_ignore_ascii_case(name)));
            let own = match (key.role, key.side) {
                (Some(Role::Value(_)), Some(side)) => Some(field_of(side)),
                _ => ["earliest", "until"].into_iter().find(|it| it.eq_ignore_ascii_case(name)),
            };
            let field = mapped.or(own.filter(|own| self.mapped(own).is_none()));
            items.push(Item {
                property,
                key,
                field,
                is_mapped: mapped.is_some(),
                is_read: field == Some("id"),
            });
        }
        Scope { items, given: self.given, notes: Vec::new(), has_sea_heights: false }
    }
}

impl Item<'_> {
    fn unread_likeness(&self) -> Option<Likeness> {
        let Self { property, key, .. } = self;
        let is_permanence = property.name.to_lowercase().ends_with("permanent");
        match key.role {
            _ if self.is_read => None,
            // A unit or a reference alone limits nothing.
            Some(Role::Unit | Role::Reference) => None,
            Some(Role::Value(_)) if key.side == Some(Side::Radius) => Some(Likeness::Limit),
            Some(Role::Value(Wording::Loose))
                if !property.value.contains(|c: char| c.is_ascii_digit()) =>
            {
                None
            }
            Some(Role::Value(_)) => Some(Likeness::Height),
            None if is_permanence => ["no", "false", "0"]
                .contains(&&*property.value.to_lowercase())
                .then_some(Likeness::Time),
            None => key.likeness,
        }
    }
}

impl Scope<'_> {
    /// Returns every floor that is stated, and every ceiling.
    pub fn limits(&mut self, kind: ZoneKind) -> Result<[Vec<Limit>; 2], Error> {
        if kind == ZoneKind::KeepOut {
            self.check_sense()?;
        }
        Ok([self.heights(Side::Floor)?, self.heights(Side::Ceiling)?])
    }

    /// Returns the greatest height that is allowed, if this is a cell of one of the FAA's UAS facility maps.
    pub fn facility_ceiling(&mut self) -> Result<Option<Limit>, Error> {
        let is_mark = |it: &Item| {
            ["apt1", "mapeff", "arptcount", "airscount"]
                .iter()
                .any(|mark| normalized(&it.property.name).starts_with(mark))
        };
        let is_cell = self.items.iter().any(is_mark);
        let is_ceiling =
            |it: &Item| it.property.name.eq_ignore_ascii_case("ceiling") && !it.is_mapped;
        let Some(at) = self.items.iter().position(is_ceiling).filter(|_| is_cell) else {
            return Ok(None);
        };
        let (property, stated) = (self.items[at].property, self.stated(at)?);
        let unit = self.items.iter().filter(|it| it.key.role == Some(Role::Unit));
        let unit =
            stated.unit.or(unit.filter_map(|it| Stated::parse(&it.property.value)?.unit).next());
        let number = stated.number.filter(|it| it.is_finite() && *it >= 0.0);
        let number = number.ok_or_else(|| {
            property.refuse(format!("{:?} is not a height in feet", property.value))
        })?;
        for item in &mut self.items {
            item.is_read |= is_ceiling(item) || is_mark(item);
        }
        self.notes.push(Note::FacilityMap);
        self.notes.extend(self.given.reference.is_none().then_some(Note::AboveGround));
        Ok(Some(Limit {
            metres: number * unit.map_or(FOOT, Unit::metres),
            reference: Reference::Ground,
        }))
    }

    /// Returns the radius in metres.
    pub fn radius(&mut self) -> Result<Option<f64>, Error> {
        let mut radii = Vec::new();
        for at in self.giving("radius") {
            let Item { property, key, .. } = self.items[at];
            let stated = self.stated(at)?.or(key.stated);
            let unit = match stated.unit {
                Some(unit) => Some((unit, true)),
                None => self.qualifier(Role::Unit, &[Side::Radius], |it| it.unit)?,
            };
            let has_heights =
                !(self.giving("floor").is_empty() && self.giving("ceiling").is_empty());
            if has_heights && unit.is_some_and(|(unit, is_own)| !is_own && unit != Unit::METRE) {
                return Err(property.refuse(
                    "its unit property could be for the heights alone; write the unit with it, as \"500 ft\", or add a radius_unit".into(),
                ));
            }
            let number = stated.number.filter(|it| it.is_finite() && *it > 0.0);
            let number = number.ok_or_else(|| {
                property.refuse(format!("{:?} must be more than 0", property.value))
            })?;
            doubts::check_grouping(property, unit.map_or(Unit::METRE, |it| it.0))?;
            radii.push(number * unit.map_or(1.0, |(unit, _)| unit.metres()));
            self.items[at].is_read = true;
        }
        if let [first, ..] = radii[..]
            && radii.iter().any(|it| (it / first - 1.0).abs() > 0.01)
        {
            bail!(
                "its properties give different radii; map one, as in properties = {{ radius = \"…\" }}"
            );
        }
        Ok(radii.first().copied())
    }

    /// Returns when the zone begins and ends, in seconds of the mission. If any of its times is in doubt, none is read.
    pub fn times(&mut self) -> [Option<f64>; 2] {
        let own = ["earliest", "until"].map(|field| self.giving(field).first().copied());
        let seconds = own.map(|at| times::seconds(self.items[at?].property));
        let is_other_time = |(at, it): (usize, &Item)| {
            !own.contains(&Some(at))
                && (it.unread_likeness() == Some(Likeness::Time)
                    || times::is_other_unit(it.property))
        };
        let is_read = own.map(|it| it.is_some()) == seconds.map(|it| it.is_some())
            && !self.items.iter().enumerate().any(is_other_time);
        for at in own.into_iter().flatten() {
            self.items[at].is_read = is_read;
            self.items[at].key.likeness = Some(Likeness::Time);
        }
        if is_read { seconds } else { [None; 2] }
    }

    /// Returns whether a ceiling was read from a name such as `max_alt`, which may also say how high one may fly.
    pub fn has_extreme_ceiling(&self) -> bool {
        self.items.iter().any(|it| {
            it.is_read
                && it.field == Some("ceiling")
                && it.key.role == Some(Role::Value(Wording::Extreme))
        })
    }

    /// Returns the notes, with one for each property that looks as if it mattered and was not read.
    pub fn finish(mut self) -> Vec<Note> {
        for item in &self.items {
            let name = &item.property.name;
            self.notes.extend(item.unread_likeness().map(|it| Note::Unread(it, name.clone())));
        }
        self.notes
    }

    /// Refuses a lone limit that may be the height at which flight is allowed, and not that of a volume to keep out of.
    fn check_sense(&mut self) -> Result<(), Error> {
        let (floors, ceilings) = (self.giving("floor"), self.giving("ceiling"));
        if !floors.is_empty() && !ceilings.is_empty() {
            return Ok(());
        }
        let has = |name: &str| self.items.iter().any(|it| it.property.name == name);
        // OpenStreetMap gives a building a `height`, and perhaps a `min_height`.
        let is_building = has("height");
        let is_feet = |it: &&Item| {
            it.key.role == Some(Role::Unit)
                && it.key.side.is_none()
                && Stated::parse(&it.property.value).and_then(|it| it.unit)
                    == Some(Unit::Metres(FOOT))
        };
        let feet = self.items.iter().find(is_feet).map(|it| it.property);
        let has_unit = has("UNIT") || feet.is_some_and(|it| it.name.eq_ignore_ascii_case("unit"));
        let has_own_feet = feet.is_some_and(|it| it.source == Source::Member("properties"));
        for at in [floors, ceilings].concat() {
            let Item { property, key, is_mapped, .. } = self.items[at];
            let number = Stated::parse(&property.value).and_then(|it| it.number);
            let Some(number) = number.filter(|it| it.is_finite() && !is_mapped) else { continue };
            let (name, is_prose) = (&property.name, property.source == Source::Description);
            let is_in_doubt = match (key.role, key.side) {
                (_, Some(Side::Floor)) if number == 0.0 => false,
                (Some(Role::Value(Wording::Extreme)), _) => true,
                // A facility map's cells have such ceilings.
                (Some(Role::Value(Wording::Own)), Some(Side::Ceiling)) => {
                    let is_usual = number % 50.0 == 0.0 && number <= 400.0;
                    let is_bare = name == "CEILING" || property.value.parse::<f64>().is_ok();
                    // In lower case and with no unit, it is this program's own key.
                    let is_foreign = name != "ceiling" || has_own_feet;
                    let is_cell = name.eq_ignore_ascii_case("ceiling")
                        && is_bare
                        && (has_unit || (is_usual && is_foreign));
                    number == 0.0 || is_prose || is_cell
                }
                _ => false,
            };
            if is_in_doubt && (is_building || is_prose) {
                self.items[at].field = None;
            } else if is_in_doubt {
                return Err(property.refuse(format!(
                    "it could limit the zone, or the height at which one may fly there; to keep out above it, write properties = {{ floor = {name:?} }}, and to keep out below it, properties = {{ ceiling = {name:?} }}"
                )));
            }
        }
        Ok(())
    }

    fn heights(&mut self, side: Side) -> Result<Vec<Limit>, Error> {
        let mut limits = Vec::new();
        let mut refusal = None;
        let giving = self.giving(field_of(side));
        at_most("statements of one limit", giving.len(), MAX_STATEMENTS)?;
        for at in giving {
            let Item { property, key, is_mapped, .. } = self.items[at];
            match self.height(at, side) {
                Ok((limit, unit)) => {
                    if let Some(unit) = unit {
                        self.check_reading(at, side, unit, limit.reference)?;
                    }
                    limits.push(limit);
                    self.items[at].is_read = true;
                }
                Err(_) if !is_mapped && key.role == Some(Role::Value(Wording::Loose)) => {}
                Err(_) if !is_mapped && property.source == Source::Description => {}
                Err(error) => refusal = refusal.or(Some(error)),
            }
        }
        // A limit that another property states in full is only warned of.
        refusal.filter(|_| limits.is_empty()).map_or(Ok(limits), Err)
    }

    /// Returns the limit, and the unit that it was read in unless it needs none.
    fn height(&mut self, at: usize, side: Side) -> Result<(Limit, Option<Unit>), Error> {
        let Item { property, key, is_mapped, .. } = self.items[at];
        let sides = [key.side.unwrap_or(side)];
        let mut stated = self.stated(at)?.or(key.stated);
        let is_unlimited = |it: Stated| it.number.filter(|number| number.is_infinite());
        if side == Side::Ceiling
            && (is_unlimited(stated).is_some()
                || stated.number == Some(OPEN_ABOVE)
                || matches!(self.qualifier(Role::Reference, &sides, is_unlimited), Ok(Some(_))))
        {
            return Ok((Limit { metres: f64::INFINITY, reference: Reference::Origin }, None));
        }
        let Some(number) =
            stated.number.or(stated.reference.map(|_| 0.0)).filter(|it| it.is_finite())
        else {
            return Err(not_a_limit(property));
        };
        if number == 0.0 && side == Side::Floor {
            return Ok((Limit { metres: 0.0, reference: Reference::Origin }, None));
        }
        if stated.unit.is_none() {
            stated.unit = self.qualifier(Role::Unit, &sides, |it| it.unit)?.map(|it| it.0);
        }
        if stated.unit == Some(Unit::FlightLevel) {
            stated.reference = Some(Reference::Sea);
            self.notes.push(Note::FlightLevel);
        } else if stated.reference.is_none() {
            stated.reference =
                self.qualifier(Role::Reference, &sides, |it| it.reference)?.map(|it| it.0);
        }
        let is_own = is_mapped || key.role == Some(Role::Value(Wording::Own));
        let Some(unit) = stated.unit.or(self.given.unit).or(is_own.then_some(Unit::METRE)) else {
            return Err(property.refuse(format!(
                "nothing says whether {number} is in feet or metres; give alt_unit = \"ft\" or \"m\", and alt_reference = \"sea\" or \"origin\""
            )));
        };
        match (stated.reference, self.given.reference) {
            (Some(Reference::Sea), _) => self.has_sea_heights = true,
            (Some(Reference::Ground), given) if given != Some(Reference::Origin) => {
                self.notes.push(Note::AboveGround)
            }
            (None, None) if !is_own => self.notes.push(Note::NoReference),
            _ => {}
        }
        let reference = stated.reference.or(self.given.reference).unwrap_or(Reference::Origin);
        Ok((Limit { metres: number * unit.metres(), reference }, Some(unit)))
    }

    /// Returns what the unit or the reference for one of these sides says, and whether it names that side.
    fn qualifier<T>(
        &self,
        role: Role,
        sides: &[Side],
        part: impl Fn(Stated) -> Option<T>,
    ) -> Result<Option<(T, bool)>, Error> {
        let with_role = || self.items.iter().filter(move |it| it.key.role == Some(role));
        let own = with_role().find(|it| it.key.side.is_some_and(|side| sides.contains(&side)));
        let is_radius = sides == [Side::Radius];
        let unit = |it: &Item| Stated::parse(&it.property.value).and_then(|it| it.unit);
        // Kilometres and miles are for distances, unless the name says that they are for heights.
        let fits = |it: &Item| {
            if it.key.is_of_heights {
                !is_radius
            } else {
                is_radius || !unit(it).is_some_and(Unit::is_for_distances)
            }
        };
        let is_shared = |it: &&Item| it.key.side.is_none() && fits(it);
        // A file that gives the unit of only one height means it for both, unless that one is a flight level.
        let is_of_other = |it: &&Item| {
            role == Role::Unit
                && !is_radius
                && it.key.side != Some(Side::Radius)
                && fits(it)
                && unit(it) != Some(Unit::FlightLevel)
        };
        let found = own.or(with_role().find(is_shared)).or(with_role().find(is_of_other));
        let Some(Item { property, key, .. }) = found else { return Ok(None) };
        match Stated::parse(&property.value).and_then(part) {
            Some(value) => Ok(Some((value, own.is_some()))),
            // A `reference` may be the number of a document.
            None if role == Role::Reference && key.side.is_none() && !key.is_of_heights => Ok(None),
            None => {
                let known = if role == Role::Unit {
                    "a unit such as m, ft, FL, km or NM"
                } else {
                    "AGL, AMSL or WGS84"
                };
                Err(property.refuse(format!(
                    "{:?} is not {known}; correct it, or name the property in `ignore`",
                    property.value
                )))
            }
        }
    }

    fn stated(&self, at: usize) -> Result<Stated, Error> {
        let property = self.items[at].property;
        Stated::parse(&property.value).ok_or_else(|| not_a_limit(property))
    }

    fn giving(&self, field: &str) -> Vec<usize> {
        (0..self.items.len()).filter(|&at| self.items[at].field == Some(field)).collect()
    }
}

fn field_of(side: Side) -> &'static str {
    match side {
        Side::Floor => "floor",
        Side::Ceiling => "ceiling",
        Side::Radius => "radius",
    }
}

fn not_a_limit(property: &Property) -> Error {
    property.refuse(format!(
        "{:?} is not a limit such as 120, \"400 ft AGL\", \"FL95\", \"SFC\" or \"UNL\"; correct it, or name the property in `ignore`",
        property.value
    ))
}
