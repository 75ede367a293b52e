//! `gcaa fleet add` and `gcaa fleet remove`.

use anyhow::Result;
use gcaa_scenario::{AgentEntry, BatteryEntry, Chances, PlaceEntry, PointEntry, ReturnTo};
use serde_json::json;

use crate::cli::options::Call;
use crate::cli::{output, process};

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub(super) struct Add {
    /// An id that no other agent has, unless that one has been removed
    id: String,
    /// Where it starts, as two or three numbers
    #[arg(
        long,
        value_name = "X,Y[,Z]",
        value_delimiter = ',',
        allow_hyphen_values = true,
        required_unless_present = "lat"
    )]
    position: Option<Vec<f64>>,
    /// Degrees north, in place of --position
    #[arg(long, requires = "lon")]
    lat: Option<f64>,
    /// Degrees east
    #[arg(long, requires = "lat")]
    lon: Option<f64>,
    /// Metres above the ellipsoid [default: the origin's]
    #[arg(long)]
    alt: Option<f64>,
    /// Its velocity at the start [default: at rest]
    #[arg(long, value_name = "X,Y[,Z]", value_delimiter = ',', allow_hyphen_values = true)]
    velocity: Option<Vec<f64>>,
    /// When a simulated vehicle appears, in seconds of mission time [default: now]
    #[arg(long, value_name = "SECONDS")]
    appears_at: Option<f64>,
    /// Its greatest speed [default: no limit]
    #[arg(long, value_name = "SPEED")]
    max_speed: Option<f64>,
    /// Its greatest acceleration [default: no limit]
    #[arg(long, value_name = "ACCELERATION")]
    max_acceleration: Option<f64>,
    /// Names that tasks may require
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    capabilities: Option<Vec<String>>,
    /// Its chance of succeeding at a task [default: 1]
    #[arg(long, value_name = "CHANCE")]
    success: Option<f64>,
    /// Draw each chance from this seed, between 0 and --success
    #[arg(long, value_name = "SEED")]
    success_seed: Option<u64>,
    /// Its chance at one task, such as bridge=0.9. May be repeated
    #[arg(long, value_name = "TASK=CHANCE", value_parser = chance)]
    success_by_task: Vec<(String, f64)>,
    /// Where it must end: "start", or a position [default: its start, if it has --return-by or a battery]
    #[arg(long, value_name = "start|X,Y[,Z]", value_parser = return_to, allow_hyphen_values = true)]
    return_to: Option<ReturnTo>,
    /// Degrees north, in place of --return-to
    #[arg(long, value_name = "LAT", requires = "return_lon", conflicts_with = "return_to")]
    return_lat: Option<f64>,
    /// Degrees east
    #[arg(long, value_name = "LON", requires = "return_lat")]
    return_lon: Option<f64>,
    /// Metres above the ellipsoid [default: the origin's]
    #[arg(long, value_name = "ALT", requires = "return_lat")]
    return_alt: Option<f64>,
    /// When it must be there, in seconds of mission time
    #[arg(long, value_name = "SECONDS")]
    return_by: Option<f64>,
    /// The most cargo aboard [default: no limit]
    #[arg(long, value_name = "LOAD")]
    capacity: Option<f64>,
    /// How long its battery lasts, in place of the --battery flags
    #[arg(long, value_name = "SECONDS", conflicts_with = "battery_capacity")]
    endurance: Option<f64>,
    /// The energy of a full battery, in any unit
    #[arg(long, value_name = "ENERGY")]
    battery_capacity: Option<f64>,
    /// The energy that it starts with [default: full]
    #[arg(long, value_name = "ENERGY", requires = "battery_capacity")]
    battery_charge: Option<f64>,
    /// The energy that no plan uses [default: a fifth of the capacity]
    #[arg(long, value_name = "ENERGY", requires = "battery_capacity")]
    battery_reserve: Option<f64>,
    /// The energy used in each second that it is not parked [default: 0]
    #[arg(long, value_name = "ENERGY", requires = "battery_capacity")]
    battery_per_second: Option<f64>,
    /// The energy used for each length flown [default: 0]
    #[arg(long, value_name = "ENERGY", requires = "battery_capacity")]
    battery_per_distance: Option<f64>,
    #[command(flatten)]
    call: Call,
}

#[derive(clap::Args)]
pub(super) struct Remove {
    /// The agent's id
    id: String,
    #[command(flatten)]
    call: Call,
}

impl Add {
    pub fn run(self) -> Result<()> {
        let point = PointEntry { lat: self.return_lat, lon: self.return_lon, alt: self.return_alt };
        let battery = BatteryEntry {
            capacity: self.battery_capacity,
            charge: self.battery_charge,
            reserve: self.battery_reserve,
            per_second: self.battery_per_second,
            per_distance: self.battery_per_distance,
        };
        let entry = AgentEntry {
            id: Some(self.id.clone()),
            position: self.position,
            lat: self.lat,
            lon: self.lon,
            alt: self.alt,
            velocity: self.velocity,
            appears_at: self.appears_at,
            success: self.success,
            success_seed: self.success_seed,
            capabilities: self.capabilities,
            max_speed: self.max_speed,
            max_acceleration: self.max_acceleration,
            return_to: self
                .return_to
                .or(point.lat.map(|_| ReturnTo::Place(PlaceEntry::Point(point)))),
            return_by: self.return_by,
            capacity: self.capacity,
            endurance: self.endurance,
            battery: battery.capacity.map(|_| battery),
            success_by_task: Some(Chances(self.success_by_task)),
        };
        let is_new =
            process::block_on(async { self.call.world.connect()?.add_agent(entry).await })?;
        print_change("added", &self.id, is_new, self.call.json)
    }
}

impl Remove {
    pub fn run(self) -> Result<()> {
        let Self { id, call } = self;
        let is_new =
            process::block_on(async { call.world.connect()?.remove_agent(id.clone()).await })?;
        print_change("removed", &id, is_new, call.json)
    }
}

fn print_change(done: &str, id: &str, is_new: bool, as_json: bool) -> Result<()> {
    output::print_either(as_json, &json!({ "id": id, "unchanged": !is_new }), || {
        if is_new { format!("{done} {id:?}") } else { format!("{id:?} was already {done}") }
    })
}

fn chance(text: &str) -> Result<(String, f64), String> {
    let parts =
        text.rsplit_once('=').and_then(|(task, chance)| Some((task.into(), chance.parse().ok()?)));
    parts.ok_or("give TASK=CHANCE, such as bridge=0.9".into())
}

fn return_to(text: &str) -> Result<ReturnTo, String> {
    if text == "start" {
        return Ok(ReturnTo::START);
    }
    let numbers = text.split(',').map(|number| number.trim().parse()).collect::<Result<_, _>>();
    let numbers = numbers.map_err(|_| "give \"start\", or a position such as 40,-10")?;
    Ok(ReturnTo::Place(PlaceEntry::Position(numbers)))
}
