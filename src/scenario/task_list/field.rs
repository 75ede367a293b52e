//! The fields of a task that a column can give.

use crate::TaskEntry;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Field {
    Id,
    Lat,
    Lon,
    Alt,
    /// This is one of the columns that the user adds together to make the height.
    AltPart(u8),
    X,
    Y,
    Z,
    /// These give N or S, and E or W, in a column of their own.
    LatHemisphere,
    LonHemisphere,
    /// This is KML's word for what a height is above.
    AltitudeMode,
    /// This is one of [`TaskEntry::numbers`], by its key.
    Number(&'static str),
    Timing,
    Requires,
    MaxAgents,
    LoiterRadius,
    LoiterDuration,
    Priority,
    /// This is a field of the task's pickup, by its index in `PICKUP_FIELDS`.
    Pickup(usize),
    /// This is one of `TERMS`, by its key.
    Term(&'static str),
}

const TERMS: [&str; 11] = [
    "action",
    "data",
    "max_attempts",
    "agents",
    "min_agents",
    "after",
    "min_gap",
    "max_gap",
    "starts_with",
    "min_offset",
    "max_offset",
];

/// The names of a pickup's fields, and the task's own field that each is read as.
const PICKUP_FIELDS: [(&[&str], Field); 9] = [
    (&["pickup_lat", "pickup_latitude"], Field::Lat),
    (&["pickup_lon", "pickup_lng", "pickup_long", "pickup_longitude"], Field::Lon),
    (&["pickup_alt", "pickup_altitude"], Field::Alt),
    (&["pickup_x"], Field::X),
    (&["pickup_y"], Field::Y),
    (&["pickup_z"], Field::Z),
    (&["pickup_earliest"], Field::Number("earliest")),
    (&["pickup_deadline"], Field::Number("deadline")),
    (&["pickup_service_time"], Field::Number("service_time")),
];

/// A field's quantity decides which units its header may state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Quantity {
    Latitude,
    Longitude,
    Length,
    Height,
    Time,
    Heading,
    Number,
    Text,
}

impl Field {
    pub fn all() -> Vec<Self> {
        let mut all = vec![Self::Id, Self::Lat, Self::Lon, Self::Alt, Self::X, Self::Y, Self::Z];
        all.extend(TaskEntry::default().numbers().map(|(key, _)| Self::Number(key)));
        all.extend([Self::Timing, Self::Requires, Self::MaxAgents]);
        all.extend([Self::LoiterRadius, Self::LoiterDuration, Self::Priority]);
        all.extend((0..PICKUP_FIELDS.len()).map(Self::Pickup));
        all.extend(TERMS.map(Self::Term));
        all.extend([Self::LatHemisphere, Self::LonHemisphere, Self::AltitudeMode]);
        all
    }

    /// A pickup's numbers are written as the task's own are.
    pub fn read_as(self) -> Self {
        if let Self::Pickup(index) = self { PICKUP_FIELDS[index].1 } else { self }
    }

    pub fn name(self) -> &'static str {
        self.names()[0]
    }

    /// Lists its own name, and then the other usual names for it.
    pub fn names(&self) -> &[&'static str] {
        match self {
            Self::Id => &["id", "task_id", "name", "title"],
            Self::Lat => &["lat", "latitude"],
            Self::Lon => &["lon", "lng", "long", "longitude"],
            Self::Alt | Self::AltPart(_) => &["alt", "altitude"],
            Self::X => &["x"],
            Self::Y => &["y"],
            Self::Z => &["z"],
            Self::LatHemisphere => &["lat_hemisphere", "n_s", "s_n", "north_south"],
            Self::LonHemisphere => &["lon_hemisphere", "e_w", "w_e", "east_west"],
            Self::AltitudeMode => &["altitude_mode"],
            Self::Number("earliest") => &[
                "earliest",
                "tw_start",
                "tw_begin",
                "tw_open",
                "tw_early",
                "time_window_start",
                "time_window_open",
                "window_start",
                "window_open",
                "earliest_start",
                "earliest_time",
                "ready_time",
                "not_before",
            ],
            Self::Number("deadline") => &[
                "deadline",
                "tw_end",
                "tw_close",
                "tw_late",
                "time_window_end",
                "time_window_close",
                "window_end",
                "window_close",
                "latest_finish",
                "latest_time",
                "due_time",
                "not_after",
            ],
            Self::Number(key) | Self::Term(key) => std::slice::from_ref(key),
            Self::Timing => &["timing"],
            Self::Requires => &["requires"],
            Self::MaxAgents => &["max_agents"],
            Self::LoiterRadius => &["loiter_radius"],
            Self::LoiterDuration => &["loiter_duration"],
            Self::Priority => &["priority"],
            Self::Pickup(index) => PICKUP_FIELDS[*index].0,
        }
    }

    /// These names may mean the field, or something else: an elevation may be the ground's, and a height a mast's.
    pub fn ambiguous_names(self) -> &'static [&'static str] {
        match self {
            Self::Alt => &["height", "elevation", "elev", "ele", "agl", "amsl", "msl"],
            Self::Number("deadline") => &["due"],
            Self::Number("reward") => &["priority", "prize", "profit", "score"],
            Self::Number("service_time") => &["service", "duration", "dwell"],
            Self::Number("heading") => &["yaw", "theta"],
            Self::Number("load") => &["demand", "weight", "payload"],
            _ => &[],
        }
    }

    pub fn quantity(self) -> Quantity {
        match self.read_as() {
            Self::Lat => Quantity::Latitude,
            Self::Lon => Quantity::Longitude,
            Self::Alt | Self::AltPart(_) | Self::Z => Quantity::Height,
            Self::X | Self::Y | Self::LoiterRadius | Self::Number("commit_radius") => {
                Quantity::Length
            }
            Self::LoiterDuration
            | Self::Number(
                "appears_at" | "earliest" | "deadline" | "deadline_in" | "commit_time"
                | "service_time",
            ) => Quantity::Time,
            Self::Number("heading") => Quantity::Heading,
            Self::Term("min_gap" | "max_gap" | "min_offset" | "max_offset") => Quantity::Time,
            Self::Term("max_attempts" | "min_agents") => Quantity::Number,
            Self::Number(_) | Self::MaxAgents | Self::Priority => Quantity::Number,
            _ => Quantity::Text,
        }
    }

    /// Returns whether it opens or closes a time window.
    pub fn is_window(self) -> bool {
        matches!(self, Self::Number("earliest" | "deadline"))
    }

    pub fn is_angle(self) -> bool {
        matches!(self, Self::Lat | Self::Lon)
    }

    /// Returns the field that gives an angle's hemisphere.
    pub fn side(self) -> Option<Self> {
        match self {
            Self::Lat => Some(Self::LatHemisphere),
            Self::Lon => Some(Self::LonHemisphere),
            _ => None,
        }
    }

    /// Returns whether a feature's geometry gives this field.
    pub fn is_position(self) -> bool {
        use Field::{Lat, LatHemisphere, Lon, LonHemisphere, X, Y, Z};
        matches!(self, Lat | Lon | X | Y | Z | LatHemisphere | LonHemisphere)
    }
}
