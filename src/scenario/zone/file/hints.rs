//! Finds what a zone says of its limits outside the limits themselves: in prose, and in properties of unknown names.

use super::record::{Property, Record, Source};
use crate::lookalike::is_among;
use crate::words::{normalized, words};
use crate::zone::limit::{FOOT, Reference, Stated, Unit};

const PROSE: &str =
    "description desc message comment comments note notes remark remarks restrictionconditions";

/// These say nothing of heights, even if the state is FL or the coordinates are in WGS84.
const LABELS: &str = "name id identifier title state country class crs srs projection";

/// The names of national levels of the sea begin like this.
const SEA_LEVELS: &str = "navd ngvd cgvd egm evrf evrs dhhn nzvd ngf ign69 ln02 lhn95";
const SHORT_SEA_LEVELS: &str = "odn aod maod nap ahd nhn nn masl mamsl orthometric geoid";

/// Returns the unit and the reference that a property's whole value names.
pub(super) fn in_value(property: &Property) -> Stated {
    if words(&property.name).iter().any(|word| is_among(word, LABELS)) {
        return Stated::default();
    }
    let value = normalized(&property.value);
    let is_sea = is_among(&value, SHORT_SEA_LEVELS)
        || SEA_LEVELS.split(' ').any(|level| value.starts_with(level));
    let sea = Stated { reference: is_sea.then_some(Reference::Sea), ..Stated::default() };
    Stated::parse(&property.value).filter(|it| it.number.is_none()).unwrap_or(sea)
}

/// Returns whether a `datum` has a name that is known neither as a vertical one nor as a horizontal one.
pub(super) fn is_unknown_datum(property: &Property) -> bool {
    let value = normalized(&property.value);
    normalized(&property.name).ends_with("datum")
        && value.starts_with(char::is_alphabetic)
        && in_value(property).reference.is_none()
        && !["nad", "etrs", "osgb", "gda", "itrf"].iter().any(|it| value.starts_with(it))
}

/// Returns the unit and the reference that prose gives with no number, as in "All heights in feet".
pub(super) fn in_prose(property: &Property) -> Stated {
    if !is_prose(property) {
        return Stated::default();
    }
    let text = property.value.to_lowercase().replace("sea level", "msl");
    let says = |list: &str| {
        text.split(['\n', '<', '>', ';', ',', '.']).any(|clause| {
            let words = Vec::from_iter(tokens(clause));
            let is_numbered = |word: &&str| word.starts_with(|c: char| c.is_ascii_digit());
            (0..words.len()).any(|at| {
                is_among(words[at], list)
                    && !words[at.saturating_sub(2)..at].iter().any(is_numbered)
            })
        })
    };
    Stated {
        number: None,
        unit: says("ft feet").then_some(Unit::Metres(FOOT)),
        reference: says("amsl msl asl").then_some(Reference::Sea),
    }
}

/// Returns whether a text has something like `50 m` or `FL95` in it.
pub(super) fn has_height_in_prose(record: &Record) -> bool {
    texts(record).any(has_height)
}

/// Returns whether a text seems to say how high one may fly, as "allowed up to 30 m" and "Max altitude: 30" do.
pub(super) fn has_allowance_in_prose(record: &Record) -> bool {
    texts(record).any(|text| {
        let lower = text.to_lowercase();
        let says = |list: &str| tokens(&lower).any(|word| is_among(word, list));
        says("allowed permitted max maximum exceed")
            && (has_height(text) || says("alt altitude height"))
    })
}

fn is_prose(property: &Property) -> bool {
    property.source != Source::Description && is_among(&property.name.to_lowercase(), PROSE)
}

fn texts(record: &Record) -> impl Iterator<Item = &str> {
    let is_text = |it: &&Property| is_prose(it) || it.name.eq_ignore_ascii_case("name");
    let texts = record.properties.iter().filter(is_text);
    texts.flat_map(|it| it.value.split(['\n', '<', '>', ',', ';']))
}

fn tokens(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric()).filter(|it| !it.is_empty())
}

fn has_height(text: &str) -> bool {
    let is_height =
        |text: &str| Stated::parse(text).is_some_and(|it| it.number.is_some() && it.unit.is_some());
    let words = Vec::from_iter(tokens(text));
    words.iter().any(|word| is_height(word))
        || words.windows(2).any(|pair| is_height(&pair.join(" ")))
}
