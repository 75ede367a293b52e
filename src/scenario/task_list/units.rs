//! The words that a header may add to a field's name: a unit, a hemisphere, or what a height is above.

use std::f64::consts::PI;

use super::field::Quantity;

/// Each unit has a name, a size in metres, seconds, degrees or radians, and other words for it.
type Units = &'static [(&'static str, f64, &'static [&'static str])];

const LENGTHS: Units = &[
    ("metres", 1.0, &["m", "metre", "meter", "meters"]),
    ("millimetres", 1e-3, &["mm", "millimeters"]),
    ("centimetres", 1e-2, &["cm", "centimeters"]),
    ("kilometres", 1e3, &["km", "kilometers"]),
    ("inches", 0.0254, &["in", "inch"]),
    ("feet", 0.3048, &["ft", "foot"]),
    ("yards", 0.9144, &["yd", "yds"]),
    ("miles", 1609.344, &["mi", "mile"]),
    ("nautical miles", 1852.0, &["nmi", "nm"]),
];

const TIMES: Units = &[
    ("seconds", 1.0, &["s", "sec", "secs", "second"]),
    ("milliseconds", 1e-3, &["ms", "msec"]),
    ("minutes", 60.0, &["min", "mins", "minute"]),
    ("hours", 3600.0, &["h", "hr", "hrs", "hour"]),
    ("days", 86_400.0, &["d", "day"]),
];

const ANGLES: Units = &[
    ("degrees", 1.0, &["deg", "degs", "degree", "dd", "dms", "ddm"]),
    ("radians", 180.0 / PI, &["rad", "radian"]),
    ("ten-millionths of a degree", 1e-7, &["e7"]),
];

const HEADINGS: Units =
    &[("radians", 1.0, &["rad", "radian"]), ("degrees", PI / 180.0, &["deg", "degs", "degree"])];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Unit {
    pub name: &'static str,
    pub size: f64,
}

/// What a height is measured from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Datum {
    Ellipsoid,
    Sea,
    Origin,
    Ground,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Meaning {
    Unit(Unit),
    Above(Datum),
    /// The word names the hemisphere with this sign.
    Side(f64),
    /// The word says that the hemisphere has this sign in the column.
    Sign(f64),
    Nothing,
}

/// Returns `None` if the word means nothing for this quantity. "Ground" is a datum only if a height `is_above` it.
pub(super) fn meaning(word: &str, quantity: Quantity, is_above: bool) -> Option<Meaning> {
    use Quantity::{Height, Latitude, Length, Longitude};
    let meaning = match (quantity, word) {
        (Latitude, "n" | "north") | (Longitude, "e" | "east") => Meaning::Side(1.0),
        (Latitude, "s" | "south") | (Longitude, "w" | "west") => Meaning::Side(-1.0),
        (Latitude | Longitude, "decimal" | "dec" | "ns" | "ew" | "epsg" | "epsg4326" | "4326") => {
            Meaning::Nothing
        }
        (Latitude | Longitude | Height, "gps" | "wgs84" | "wgs" | "84") => Meaning::Nothing,
        (Latitude | Longitude, "positive" | "pos" | "plus") => Meaning::Sign(1.0),
        (Latitude | Longitude, "negative" | "neg" | "minus") => Meaning::Sign(-1.0),
        (Latitude | Longitude, "d" | "for" | "is") | (_, "plus") => Meaning::Nothing,
        (Height, "agl" | "magl") => Meaning::Above(Datum::Ground),
        (Height, "ground" | "terrain" | "surface") if is_above => Meaning::Above(Datum::Ground),
        (Height, "rel" | "relative" | "ato" | "atl" | "ahl") => Meaning::Above(Datum::Origin),
        (Height, "takeoff" | "take" | "off" | "launch" | "home" | "origin" | "start")
            if is_above =>
        {
            Meaning::Above(Datum::Origin)
        }
        (
            Height,
            "msl" | "amsl" | "asl" | "masl" | "mamsl" | "sea" | "sealevel" | "egm96"
            | "orthometric",
        ) => Meaning::Above(Datum::Sea),
        (Height, "hae" | "ellipsoid" | "ellipsoidal" | "abs" | "absolute") => {
            Meaning::Above(Datum::Ellipsoid)
        }
        (Height, "above" | "over" | "from" | "to" | "the" | "mean" | "level" | "point" | "up") => {
            Meaning::Nothing
        }
        (Length | Height, "east" | "north" | "enu" | "local") => Meaning::Nothing,
        _ => Meaning::Unit(unit(word, quantity)?),
    };
    Some(meaning)
}

/// Returns the name of the unit, whatever it measures.
pub(super) fn any_unit(word: &str) -> Option<&'static str> {
    let quantities = [Quantity::Length, Quantity::Time, Quantity::Latitude];
    quantities.into_iter().find_map(|quantity| unit(word, quantity)).map(|unit| unit.name)
}

/// Returns whether the word names the minutes or the seconds of an angle.
pub(super) fn is_part_of_degree(word: &str) -> bool {
    ["m", "mm", "min", "mins", "minutes", "sec", "secs", "seconds"].contains(&word)
}

fn unit(word: &str, quantity: Quantity) -> Option<Unit> {
    let units = match quantity {
        Quantity::Latitude | Quantity::Longitude => ANGLES,
        Quantity::Length | Quantity::Height => LENGTHS,
        Quantity::Time => TIMES,
        Quantity::Heading => HEADINGS,
        Quantity::Number | Quantity::Text => &[],
    };
    let found = units.iter().find(|(name, _, others)| *name == word || others.contains(&word));
    found.map(|&(name, size, _)| Unit { name, size })
}
