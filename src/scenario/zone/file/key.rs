//! What the name of a property says that it holds. `LOWER_UOM` is the unit of the floor, and `max_alt_ft` is a ceiling in
//! feet.

use crate::lookalike::{Likeness, is_among, terms};
use crate::zone::limit::{Reference, Stated, Unit};

const FLOORS: &str = "floor lower lwr low bottom base min minimum";
const CEILINGS: &str = "ceiling ceil upper upr up top high max maximum";
const HEIGHTS: &str = "alt altitude height hgt elevation elev z level vertical";
const LIMITS: &str = "limit limits lim";
const UNITS: &str = "unit units uom";
const REFERENCES: &str = "ref reference datum code mode type";
const FILLERS: &str = "val value geometry layer extended properties metadata dimensions distance in above zone flight of measure measurement";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Side {
    Floor,
    Ceiling,
    Radius,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Value(Wording),
    Unit,
    Reference,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Wording {
    /// `floor`, `ceiling` and `radius` are this program's own words, which are in metres from the origin by default.
    Own,
    /// `lower` and `upper` bound a volume.
    Bound,
    /// `max_alt` may bound a volume, or be the greatest height that is allowed in it.
    Extreme,
    /// `base` and `top` often mean something else.
    Loose,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Key {
    pub role: Option<Role>,
    /// A unit or a reference that has no side is for all of them.
    pub side: Option<Side>,
    pub is_of_heights: bool,
    /// This is the unit and the reference in the name itself.
    pub stated: Stated,
    pub likeness: Option<Likeness>,
}

impl Key {
    pub fn of(name: &str) -> Self {
        let terms = terms(name);
        let has = |list: &str| terms.iter().any(|term| is_among(term, list));
        let unit = terms.iter().find_map(|term| Unit::named(term));
        let reference = terms.iter().find_map(|term| Reference::named(term));
        let stated = Stated { number: None, unit, reference };
        let is_of_heights = has(HEIGHTS);
        let is_known = |term: &String| {
            [FLOORS, CEILINGS, HEIGHTS, LIMITS, UNITS, REFERENCES, FILLERS, "radius"]
                .iter()
                .any(|it| is_among(term, it))
                || Unit::named(term).is_some()
                || Reference::named(term).is_some()
        };
        let unknown =
            Self { stated, is_of_heights, likeness: Likeness::of(name), ..Self::default() };
        if !terms.iter().all(is_known) {
            return unknown;
        }
        let side = match (has("radius"), has(FLOORS), has(CEILINGS)) {
            (true, false, false) => Some(Side::Radius),
            (false, true, false) => Some(Side::Floor),
            (false, false, true) => Some(Side::Ceiling),
            // openAIP calls a floor a `lowerCeiling`.
            (false, true, true) if has("lower") && has("ceiling") => Some(Side::Floor),
            (false, false, false) => {
                (is_of_heights && has(LIMITS) && !has(UNITS) && !has(REFERENCES))
                    .then_some(Side::Ceiling)
            }
            _ => return unknown,
        };
        let is_measured = is_of_heights || unit.is_some() || reference.is_some();
        let role = if has(UNITS) {
            Role::Unit
        } else if has(REFERENCES) && (side.is_some() || is_of_heights || has("reference datum")) {
            Role::Reference
        } else if side.is_none() {
            return unknown;
        } else if has("lower lwr upper upr") {
            Role::Value(Wording::Bound)
        } else if has("min minimum max maximum") || !(has(FLOORS) || has(CEILINGS) || has("radius"))
        {
            Role::Value(if is_measured || has("floor ceiling") {
                Wording::Extreme
            } else {
                return unknown;
            })
        } else if has("floor ceiling ceil radius") {
            Role::Value(Wording::Own)
        } else {
            Role::Value(if has(LIMITS) { Wording::Bound } else { Wording::Loose })
        };
        Self { role: Some(role), side, ..unknown }
    }
}
