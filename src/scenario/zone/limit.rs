//! A floor, a ceiling or a radius as airspace is published: `400 ft AGL`, `FL95`, `SFC`, `UNL`, `2 NM`.

use serde::{Deserialize, Serialize};

use crate::AltReference;
use crate::lookalike::{is_among, terms};
use crate::words::words;

pub(super) const FOOT: f64 = 0.3048;

/// The unit of a zone's heights.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
pub enum AltUnit {
    M,
    Ft,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Limit {
    /// It is infinite for a ceiling that is unlimited.
    pub metres: f64,
    pub reference: Reference,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reference {
    Origin,
    Ground,
    Sea,
    Ellipsoid,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Unit {
    Metres(f64),
    /// This is hundreds of feet, by the pressure of the standard atmosphere.
    FlightLevel,
}

/// This is as much of a limit as one name or one value states.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Stated {
    pub number: Option<f64>,
    pub unit: Option<Unit>,
    pub reference: Option<Reference>,
}

impl From<AltUnit> for Unit {
    fn from(unit: AltUnit) -> Self {
        Self::Metres(if unit == AltUnit::Ft { FOOT } else { 1.0 })
    }
}

impl From<AltReference> for Reference {
    fn from(reference: AltReference) -> Self {
        match reference {
            AltReference::Ellipsoid => Self::Ellipsoid,
            AltReference::Origin => Self::Origin,
            AltReference::Sea => Self::Sea,
        }
    }
}

impl Unit {
    pub const METRE: Self = Self::Metres(1.0);

    pub fn named(word: &str) -> Option<Self> {
        let units = [
            ("m mtr metre metres meter meters", Self::METRE),
            ("ft feet foot", Self::Metres(FOOT)),
            ("km kilometre kilometres kilometer kilometers", Self::Metres(1e3)),
            ("nm nmi nautical", Self::Metres(1852.0)),
            ("mi sm mile miles", Self::Metres(1609.344)),
            ("yd yard yards", Self::Metres(0.9144)),
            ("fl", Self::FlightLevel),
        ];
        units.into_iter().find(|(words, _)| is_among(word, words)).map(|(_, unit)| unit)
    }

    /// No height is published in kilometres or miles.
    pub fn is_for_distances(self) -> bool {
        matches!(self, Self::Metres(metres) if metres > 1.0)
    }

    pub fn metres(self) -> f64 {
        match self {
            Self::Metres(metres) => metres,
            Self::FlightLevel => 100.0 * FOOT,
        }
    }
}

impl Reference {
    pub fn named(word: &str) -> Option<Self> {
        let references = [
            ("agl gnd ground sfc asfc surface terrain aal", Self::Ground),
            ("amsl msl asl sea qnh std egm96 absolute", Self::Sea),
            ("wgs84 wgs w84 hae ellipsoid ellipsoidal", Self::Ellipsoid),
            ("origin takeoff ato", Self::Origin),
        ];
        references.into_iter().find(|(words, _)| is_among(word, words)).map(|(_, it)| it)
    }
}

impl Stated {
    /// Returns `None` if any of the text is not understood.
    pub fn parse(text: &str) -> Option<Self> {
        if let Ok(number) = text.trim().parse::<f64>() {
            return number.is_finite().then_some(Self { number: Some(number), ..Self::default() });
        }
        let text = text.replace(['\'', '’', '′'], " ft ").replace('−', "-");
        Self::of_words(&text).or_else(|| {
            let first = text.find(|c: char| c.is_ascii_digit() || c == '-')?;
            let is_numeral = |c: char| c.is_ascii_digit() || c.is_whitespace() || "-.,".contains(c);
            let after = text[first..].trim_start_matches(is_numeral);
            let stated = Self::of_words(&format!("{} {after}", &text[..first]))?;
            let digits = text[first..text.len() - after.len()].trim();
            let number = number(digits, stated.unit == Some(Unit::Metres(FOOT)))?;
            stated.number.is_none().then_some(Self { number: Some(number), ..stated })
        })
    }

    pub fn or(self, other: Self) -> Self {
        Self {
            number: self.number.or(other.number),
            unit: self.unit.or(other.unit),
            reference: self.reference.or(other.reference),
        }
    }

    fn of_words(text: &str) -> Option<Self> {
        let is_numbered = |word: &String| {
            word.contains(char::is_numeric) && !is_among(word, "84 wgs84 w84 egm96")
        };
        if words(text).iter().any(is_numbered) {
            return None;
        }
        let mut stated = Self::default();
        let words = terms(text).join(" ").replace("flight level", "fl").replace("wgs 84", "wgs84");
        let words = words.replace("nautical miles", "nm").replace("nautical mile", "nm");
        for word in words.split_whitespace() {
            // An AIP writes ALT for a height above the sea, and HEI for one above the ground.
            let word = match word {
                "alt" => "amsl",
                "hei" => "agl",
                other => other,
            };
            if let Some(unit) = Unit::named(word) {
                stated.unit.replace(unit).is_none_or(|old| old == unit).then_some(())?;
            } else if let Some(reference) = Reference::named(word) {
                stated
                    .reference
                    .replace(reference)
                    .is_none_or(|old| old == reference)
                    .then_some(())?;
            } else if is_among(word, "unl unltd unlim unlimited") {
                stated.number = Some(f64::INFINITY);
            } else if !is_among(word, "above level mean the relative clamp to statute") {
                return None;
            }
        }
        Some(stated)
    }
}

/// Reads digits that may be grouped. `1,250` is ambiguous unless it is in feet, which are never given to thousandths.
fn number(digits: &str, is_in_feet: bool) -> Option<f64> {
    let mut groups = digits.split(|c: char| c == ',' || c.is_whitespace()).skip(1);
    let is_grouped = groups.all(|group| group.split('.').next().is_some_and(|it| it.len() == 3));
    let plain = if !is_grouped {
        digits.replace(',', ".")
    } else if is_in_feet || !digits.contains(',') {
        digits.replace(|c: char| c == ',' || c.is_whitespace(), "")
    } else {
        return None;
    };
    plain.parse().ok().filter(|number: &f64| number.is_finite())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_limit_is_read_as_charts_write_it_or_not_at_all() {
        let (feet, sea, ground) =
            (Some(Unit::Metres(FOOT)), Some(Reference::Sea), Some(Reference::Ground));
        let cases = [
            ("400' AGL", Some(400.0), feet, ground),
            ("2,500 FT ALT", Some(2500.0), feet, sea),
            ("2000FTSFC", Some(2000.0), feet, ground),
            ("1 500 m a.s.l.", Some(1500.0), Some(Unit::METRE), sea),
            ("-3,5m WGS-84", Some(-3.5), Some(Unit::METRE), Some(Reference::Ellipsoid)),
            ("FL 095", Some(95.0), Some(Unit::FlightLevel), None),
            ("FL95", Some(95.0), Some(Unit::FlightLevel), None),
            ("2 nautical miles", Some(2.0), Some(Unit::Metres(1852.0)), None),
            ("Surface", None, None, ground),
            ("UNLTD", Some(f64::INFINITY), None, None),
        ];
        for (text, number, unit, reference) in cases {
            assert_eq!(Stated::parse(text), Some(Stated { number, unit, reference }), "{text}");
        }
        for text in [
            "1,250 m",
            "by NOTAM",
            "100-200 ft",
            "400 ft AGL or 900 ft AMSL",
            "5 m ft",
            "NaN",
            "1 2",
        ] {
            assert_eq!(Stated::parse(text), None, "{text}");
        }
    }
}
