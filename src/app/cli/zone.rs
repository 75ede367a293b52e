//! `gcaa zone`.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use gcaa_core::Error;
use gcaa_core::airspace::{Shape, Zone, ZoneKind};
use gcaa_core::allocation::{figure, name_of};
use gcaa_scenario::{AltReference, AltUnit, ZoneEntry, ZoneFile, Zones};
use serde_json::json;

use super::options::Call;
use super::outline::Outline;
use super::{output, process};
use crate::client::{Added, Server};

/// Add, remove, list or import the zones of a running mission
#[derive(clap::Args)]
#[command(after_help = "Examples:
  gcaa zone add yard --polygon 100,100 190,100 190,190 100,190
  gcaa zone add crane --circle 250,40 --radius 30 --ceiling 60
  gcaa zone add field --kind keep_in --lat-lon --circle 55.91,-2.31 --radius 800
  gcaa zone add blast --circle 80,60 --radius 50 --earliest 300 --until 420
  gcaa zone import fence.plan
  gcaa zone remove yard
  gcaa zone list

Repeating a command is harmless.")]
pub(super) struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Add one zone
    #[command(group = clap::ArgGroup::new("shape").required(true))]
    Add {
        /// An id that no other zone has
        id: String,
        #[command(flatten)]
        outline: Outline,
        #[command(flatten)]
        flags: Flags,
        #[command(flatten)]
        call: Call,
    },
    /// Add every zone of a file that is near the mission, or none. The flags are for those that lack them
    Import {
        /// A GeoJSON, ED-269, ED-318, KML, KMZ or .plan file
        file: PathBuf,
        /// A name for the zones that the file does not name [default: the file's]
        #[arg(long)]
        id: Option<String>,
        #[command(flatten)]
        reading: Reading,
        #[command(flatten)]
        flags: Flags,
        #[command(flatten)]
        call: Call,
    },
    /// Lift a zone
    Remove {
        /// The zone's id
        id: String,
        #[command(flatten)]
        call: Call,
    },
    /// Show the zones, including those that have yet to begin or have ended
    List(Call),
}

#[derive(clap::Args)]
struct Flags {
    /// Whether vehicles must stay outside it or inside [default: keep_out]
    #[arg(long)]
    kind: Option<Kind>,
    /// The least height that it holds
    #[arg(long, allow_negative_numbers = true)]
    floor: Option<f64>,
    /// The greatest height that it holds
    #[arg(long, allow_negative_numbers = true)]
    ceiling: Option<f64>,
    /// When it begins, in seconds since the mission began [default: at once]
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true)]
    earliest: Option<f64>,
    /// When it ends, in seconds since the mission began [default: never]
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true)]
    until: Option<f64>,
    /// What its heights are above [default: the origin]
    #[arg(long)]
    alt_reference: Option<AltReference>,
    /// The unit of its heights [default: m]
    #[arg(long)]
    alt_unit: Option<AltUnit>,
}

/// These say how to read a file.
#[derive(clap::Args)]
struct Reading {
    /// The file's name for a field, such as floor=MAX_ALT. May be repeated
    #[arg(long, value_name = "FIELD=NAME", value_parser = super::task::mapping)]
    property: Vec<(String, String)>,
    /// A property to leave unread, with no warning. May be repeated
    #[arg(long, value_name = "NAME")]
    ignore: Vec<String>,
    /// Leave out the zones with this id, name or restriction. May be repeated
    #[arg(long, value_name = "NAME")]
    except: Vec<String>,
    /// Read only the zones this near the scenario's agents and tasks, and keep vehicles within that
    #[arg(long, value_name = "METRES")]
    reach: Option<f64>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
#[value(rename_all = "snake_case")]
enum Kind {
    #[value(alias = "keep-out")]
    KeepOut,
    #[value(alias = "keep-in")]
    KeepIn,
}

impl Flags {
    fn entry(self, id: Option<String>) -> ZoneEntry {
        ZoneEntry {
            id,
            kind: self.kind.map(|kind| match kind {
                Kind::KeepOut => ZoneKind::KeepOut,
                Kind::KeepIn => ZoneKind::KeepIn,
            }),
            floor: self.floor,
            ceiling: self.ceiling,
            earliest: self.earliest,
            until: self.until,
            alt_reference: self.alt_reference,
            alt_unit: self.alt_unit,
            ..ZoneEntry::default()
        }
    }
}

pub(super) fn main(args: Args) -> Result<()> {
    process::block_on(async {
        match args.command {
            Command::Add { id, outline, flags, call } => {
                let entry = ZoneEntry {
                    polygon: outline.polygon()?,
                    circle: outline.circle()?,
                    ..flags.entry(Some(id))
                };
                add(&call, |zones| zones.add(&entry)).await
            }
            Command::Import { file, id, reading, flags, call } => {
                let defaults = ZoneEntry {
                    properties: Some(reading.property.into_iter().collect()),
                    ignore: Some(reading.ignore),
                    except: Some(reading.except),
                    reach: reading.reach,
                    ..flags.entry(id)
                };
                let file = ZoneFile { path: file, defaults };
                file.check()?;
                add(&call, |zones| file.read(zones).map(drop)).await
            }
            Command::Remove { id, call } => remove(&call.world.connect()?, id, call.json).await,
            Command::List(call) => list(&call.world.connect()?, call.json).await,
        }
    })
}

async fn add(call: &Call, read: impl FnOnce(&mut Zones) -> Result<(), Error>) -> Result<()> {
    let all = call.world.connect()?.add_zones(read).await?;
    let Added { added, unchanged } = &all;
    output::print_either(call.json, &all, || match (&added[..], &unchanged[..]) {
        ([], []) => "added no zones".into(),
        ([id], []) => format!("added {id:?}"),
        ([], [id]) => format!("{id:?} already stands"),
        (_, []) => format!("added {} zones", added.len()),
        _ => format!("added {} zones, and {} already stood", added.len(), unchanged.len()),
    })
}

async fn remove(server: &Server, id: String, as_json: bool) -> Result<()> {
    let unchanged = !server.remove_zone(id.clone()).await?;
    output::print_either(as_json, &json!({ "id": id, "unchanged": unchanged }), || {
        if unchanged { format!("{id:?} was already removed") } else { format!("removed {id:?}") }
    })
}

async fn list(server: &Server, as_json: bool) -> Result<()> {
    let airspace = server.airspace().await?;
    let entries = Vec::from_iter(airspace.zones().iter().map(|zone| ZoneEntry::from(&**zone)));
    output::print_either(as_json, &json!({ "margin": airspace.margin(), "zones": entries }), || {
        if entries.is_empty() { "there are no zones".into() } else { table(airspace.zones()) }
    })
}

pub(super) fn table(zones: &[Arc<Zone>]) -> String {
    let row = |zone: &Arc<Zone>| {
        let shape = match &zone.shape {
            Shape::Circle { centre, radius } => {
                let [radius, x, y] = [*radius, centre.x, centre.y].map(figure);
                format!("radius {radius} about {x}, {y}")
            }
            shape => format!("{} corners", shape.corners()),
        };
        let [floor, ceiling] = [zone.floor, zone.ceiling].map(output::finite_or_dash);
        [zone.id.clone(), name_of(zone.kind), shape, floor, ceiling]
    };
    if !zones.iter().any(|zone| zone.is_timed()) {
        return output::table(["ZONE", "KIND", "SHAPE", "FLOOR", "CEILING"], zones.iter().map(row));
    }
    let with_times = |zone: &Arc<Zone>| {
        let [id, kind, shape, floor, ceiling] = row(zone);
        [id, kind, shape, floor, ceiling, figure(zone.earliest), output::finite_or_dash(zone.until)]
    };
    let heads = ["ZONE", "KIND", "SHAPE", "FLOOR", "CEILING", "EARLIEST", "UNTIL"];
    output::table(heads, zones.iter().map(with_times))
}
