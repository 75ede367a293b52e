//! A task's keys, as the flags of `gcaa task`.

use gcaa_core::mission::Loiter;
use gcaa_core::work_report::{After, StartsWith};
use gcaa_scenario::{AfterEntry, PickupEntry, StartsWithEntry, TaskEntry};

#[derive(clap::Args)]
pub(super) struct Place {
    /// Where, as two or three numbers
    #[arg(long, value_name = "X,Y[,Z]", value_delimiter = ',', allow_hyphen_values = true)]
    pub position: Option<Vec<f64>>,
    /// Degrees north, in place of --position
    #[arg(long, requires = "lon")]
    pub lat: Option<f64>,
    /// Degrees east
    #[arg(long, requires = "lat")]
    pub lon: Option<f64>,
}

#[derive(clap::Args)]
pub(super) struct Flags {
    #[command(flatten)]
    keys: TaskEntry,
    /// Fly a loop of this radius about the position
    #[arg(long, value_name = "RADIUS", requires = "loiter_duration")]
    loiter_radius: Option<f64>,
    /// The time that the loop takes
    #[arg(long, value_name = "SECONDS", requires = "loiter_radius")]
    loiter_duration: Option<f64>,
    #[command(flatten)]
    pickup: PickupFlags,
    #[command(flatten)]
    ties: TieFlags,
}

#[derive(clap::Args)]
struct TieFlags {
    /// It starts once these tasks have succeeded
    #[arg(long, value_name = "IDS", value_delimiter = ',')]
    after: Option<Vec<String>>,
    /// The least time from the end of each of those (default: 0)
    #[arg(long, value_name = "SECONDS", requires = "after")]
    min_gap: Option<f64>,
    /// The most time from the end of each of those
    #[arg(long, value_name = "SECONDS", requires = "after")]
    max_gap: Option<f64>,
    /// It starts together with this task, and both are done or neither
    #[arg(long, value_name = "ID")]
    starts_with: Option<String>,
    /// The least time from that task's start to this one's (default: 0)
    #[arg(long, value_name = "SECONDS", requires = "starts_with")]
    min_offset: Option<f64>,
    /// The most time from that task's start to this one's (default: --min-offset)
    #[arg(long, value_name = "SECONDS", requires = "starts_with")]
    max_offset: Option<f64>,
}

#[derive(clap::Args)]
struct PickupFlags {
    /// One vehicle collects the task's parcel here first
    #[arg(long, value_name = "X,Y[,Z]", value_delimiter = ',', allow_hyphen_values = true)]
    pickup: Option<Vec<f64>>,
    /// Degrees north, in place of --pickup
    #[arg(long, value_name = "LAT", requires = "pickup_lon", conflicts_with = "pickup")]
    pickup_lat: Option<f64>,
    /// Degrees east
    #[arg(long, value_name = "LON", requires = "pickup_lat")]
    pickup_lon: Option<f64>,
    /// Metres above the ellipsoid (default: the origin's)
    #[arg(long, value_name = "ALT")]
    pickup_alt: Option<f64>,
    /// The pickup may not begin sooner, in seconds of mission time
    #[arg(long, value_name = "SECONDS")]
    pickup_earliest: Option<f64>,
    /// The pickup must be over by this time, in seconds of mission time
    #[arg(long, value_name = "SECONDS")]
    pickup_deadline: Option<f64>,
    /// The time that the pickup takes (default: 0)
    #[arg(long, value_name = "SECONDS")]
    pickup_service_time: Option<f64>,
}

impl From<PickupFlags> for PickupEntry {
    fn from(flags: PickupFlags) -> Self {
        Self {
            position: flags.pickup,
            lat: flags.pickup_lat,
            lon: flags.pickup_lon,
            alt: flags.pickup_alt,
            earliest: flags.pickup_earliest,
            deadline: flags.pickup_deadline,
            service_time: flags.pickup_service_time,
        }
    }
}

impl From<Flags> for TaskEntry {
    fn from(Flags { keys, loiter_radius, loiter_duration, pickup, ties }: Flags) -> Self {
        let TieFlags { after, min_gap, max_gap, starts_with, min_offset, max_offset } = ties;
        let prerequisite = |task| AfterEntry::Table(After { task, min_gap, max_gap });
        let loiter = loiter_radius.zip(loiter_duration);
        let pickup = Some(pickup.into()).filter(|pickup| *pickup != PickupEntry::default());
        Self {
            loiter: loiter.map(|(radius, duration)| Loiter { radius, duration }),
            pickup,
            after: after.map(|ids| ids.into_iter().map(prerequisite).collect()),
            starts_with: starts_with
                .map(|task| StartsWithEntry::Table(StartsWith { task, min_offset, max_offset })),
            ..keys
        }
    }
}

impl Flags {
    pub fn entry(self, id: String, Place { position, lat, lon }: Place) -> TaskEntry {
        TaskEntry { id: Some(id), position, lat, lon, ..self.into() }
    }
}
