//! What the reader of a zone file has to tell its user. A note is given once, with the zones that it is about.

use std::collections::BTreeMap;

use crate::lookalike::{Likeness, listed};
use crate::zone::{BURIED, REPAIRED};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Note {
    /// This one is about the names of properties, and the rest are about zones.
    Unread(Likeness, String),
    FacilityMap,
    NeedsPermission,
    Unrestricted,
    HeightInConditions,
    OpenAbove,
    HeightInProse,
    UnreadHeights,
    Extruded,
    NoReference,
    AboveGround,
    FlightLevel,
    Disagreeing,
    Overlapping,
    Buried,
    RadiusInFeet,
    Repaired,
    NoArea,
}

#[derive(Default)]
pub(super) struct Notes(BTreeMap<Note, Vec<String>>);

impl Notes {
    pub fn add(&mut self, note: Note, zone: &str) {
        let (note, subject) = match note {
            Note::Unread(likeness, name) => (Note::Unread(likeness, String::new()), name),
            note => (note, zone.into()),
        };
        self.0.entry(note).or_default().push(subject);
    }

    pub fn warnings(self) -> impl Iterator<Item = String> {
        self.0.into_iter().map(|(note, mut subjects)| {
            subjects.sort();
            subjects.dedup();
            note.warning(&listed(subjects))
        })
    }
}

impl Note {
    fn warning(&self, subjects: &str) -> String {
        let text = match self {
            Self::Unread(Likeness::Time, _) => {
                return format!(
                    "the times in {subjects} are not read, so a zone with any of them stands throughout the mission, unless you give the file an earliest or an until; a zone's own earliest and until are seconds, such as 1200.0, `except` leaves a zone out, and `ignore` silences this"
                );
            }
            Self::Unread(likeness, _) => {
                return format!(
                    "what looks like {} is not read, in {subjects}; map it with properties = {{ ceiling = \"…\" }} or the like, or name it in `ignore`",
                    likeness.noun()
                );
            }
            Self::FacilityMap => {
                "it is a UAS facility map, so each cell is closed above its CEILING, in feet; flying below that still needs the FAA's authorization"
            }
            Self::NeedsPermission => {
                "a zone that may be entered with authorization or on conditions is kept out of; name those that you may enter in `except`"
            }
            Self::Unrestricted => {
                "a zone with NO_RESTRICTION is only for information, and is left out"
            }
            Self::HeightInConditions => {
                "its upper limit may be the greatest height that its conditions or its description allow, so it is closed at every height"
            }
            Self::OpenAbove => {
                "it is closed up to its upper limit and open above, but that limit may be the greatest height at which one may fly; map it with properties = { floor = \"…\" } to keep out above it, or as the ceiling to confirm this reading"
            }
            Self::Buried => BURIED,
            Self::HeightInProse => {
                "a height in its name or description is not read; give it a floor or a ceiling"
            }
            Self::UnreadHeights => {
                "the heights of its corners could be a floor or a ceiling, and are not read; give it one of those"
            }
            Self::Extruded => {
                "it is drawn as a solid, whose heights are read as its floor and its ceiling"
            }
            Self::NoReference => {
                "nothing says what its limits are above, so they are read as above the origin; set alt_reference to \"origin\" or \"sea\""
            }
            Self::AboveGround => {
                "limits above the ground are read as above the origin, since the ground is taken as level; if it is, alt_reference = \"origin\" says so"
            }
            Self::FlightLevel => {
                "a flight level is read as a height above the sea, from which the weather moves it by about 8 m for each hPa"
            }
            Self::Disagreeing => "a limit is given in ways that differ, and the stricter is read",
            Self::Overlapping => {
                "here its floor would be above its ceiling, as they start from different levels, so it is closed from the ground up to the floor"
            }
            Self::RadiusInFeet => {
                "its radius is read in feet, as its uomDimensions says; check that it is not in metres"
            }
            Self::Repaired => REPAIRED,
            Self::NoArea => "a point or an open line encloses nothing, and is left out",
        };
        format!("{text} ({subjects})")
    }
}
