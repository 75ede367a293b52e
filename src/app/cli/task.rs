//! `gcaa task`.

use std::collections::{BTreeMap, HashSet};
use std::path::PathBuf;

use anyhow::Result;
use gcaa_core::allocation::{TaskAllocation, and_more};
use gcaa_core::mission::Loiter;
use gcaa_scenario::{
    AltReference, ColumnNames, Ids, PickupEntry, TaskContext, TaskEntry, TaskList, Uses,
};
use gcaa_sim::world::place_warnings;
use serde_json::json;

use super::options::{Call, Server};
use super::{output, process};
use crate::proto;

/// Add, cancel, list or import the tasks of a running mission
#[derive(clap::Args)]
#[command(after_help = "Examples:
  gcaa task add bridge --position 0.4,0.6 --deadline-in 5 --reward 1
  gcaa task add mast --lat 55.91 --lon -2.31 --timing by --deadline-in 600 --reward 100
  gcaa task add parcel --pickup 40,0 --position 300,120 --load 2
  gcaa task import turbines.csv --column id=Title --timing by --deadline-in 600 --reward 100
  gcaa task cancel bridge
  gcaa task list

Repeating a command is harmless.")]
pub(super) struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Add one task
    #[command(allow_negative_numbers = true)]
    Add {
        /// An id that no other task has, unless this repeats a task that was cancelled
        id: String,
        /// Where, as two or three numbers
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
        #[command(flatten)]
        flags: Flags,
        #[command(flatten)]
        call: Call,
    },
    /// Add every task in a CSV, GeoJSON, KML or GPX file, or none. The flags are defaults for what it lacks
    #[command(allow_negative_numbers = true)]
    Import {
        /// A CSV, GeoJSON, KML, KMZ, GPX or .plan file
        file: PathBuf,
        /// The file's name for a field, such as id=Title. May be repeated, and the columns for alt are added together
        #[arg(long, value_name = "FIELD=NAME", value_parser = mapping)]
        column: Vec<(String, String)>,
        /// A column to leave unread, with no warning. May be repeated
        #[arg(long, value_name = "NAME")]
        ignore: Vec<String>,
        /// Put each task this far east, north and up from its point
        #[arg(long, value_name = "X,Y[,Z]", value_delimiter = ',', allow_hyphen_values = true)]
        offset: Option<Vec<f64>>,
        /// Put this before every id
        #[arg(long, value_name = "TEXT")]
        id_prefix: Option<String>,
        /// What the file's heights, and --alt, are above [default: what its header says, or else the ellipsoid]
        #[arg(long)]
        alt_reference: Option<AltReference>,
        #[command(flatten)]
        flags: Flags,
        #[command(flatten)]
        call: Call,
    },
    /// Call a task off, and free its agents
    Cancel {
        /// The task's id
        id: String,
        #[command(flatten)]
        call: Call,
    },
    /// Show every task's status, and why any has no agent
    List(Call),
}

/// The keys of a scenario's task, as flags.
#[derive(clap::Args)]
struct Flags {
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
    fn from(Flags { keys, loiter_radius, loiter_duration, pickup }: Flags) -> Self {
        let loiter = loiter_radius.zip(loiter_duration);
        let pickup = Some(pickup.into()).filter(|pickup| *pickup != PickupEntry::default());
        Self {
            loiter: loiter.map(|(radius, duration)| Loiter { radius, duration }),
            pickup,
            ..keys
        }
    }
}

pub(super) fn mapping(text: &str) -> Result<(String, String), String> {
    let (field, name) = text.split_once('=').ok_or("give FIELD=NAME, such as id=Title")?;
    Ok((field.into(), name.into()))
}

fn columns(mappings: Vec<(String, String)>) -> BTreeMap<String, ColumnNames> {
    let heights = mappings.iter().filter(|(field, _)| field == "alt").map(|(_, name)| name.clone());
    let sum = Some(Vec::from_iter(heights)).filter(|names| names.len() > 1);
    let each = mappings.into_iter().map(|(field, name)| (field, ColumnNames::One(name)));
    each.chain(sum.map(|names| ("alt".into(), ColumnNames::Sum(names)))).collect()
}

pub(super) fn main(args: Args) -> Result<()> {
    process::block_on(async {
        match args.command {
            Command::Add { id, position, lat, lon, flags, call } => {
                let server = call.world.connect()?;
                let entry = TaskEntry { id: Some(id), position, lat, lon, ..flags.into() };
                entry.check_shape()?;
                if entry.alt.is_some() || entry.position.as_ref().is_some_and(|it| it.len() > 2) {
                    warn_of_height(&server, &entry).await?;
                }
                add(&server, vec![entry], call.json).await
            }
            Command::Import {
                file,
                column,
                ignore,
                offset,
                id_prefix,
                alt_reference,
                flags,
                call,
            } => {
                let list = TaskList {
                    path: file,
                    columns: columns(column),
                    ignore,
                    offset,
                    id_prefix: id_prefix.unwrap_or_default(),
                    alt_reference,
                    defaults: flags.into(),
                    ..TaskList::default()
                };
                list.check()?;
                let server = call.world.connect()?;
                add(&server, read_list(&server, list).await?, call.json).await
            }
            Command::Cancel { id, call } => cancel(&call.world.connect()?, id, call.json).await,
            Command::List(call) => list(&call.world.connect()?, call.json).await,
        }
    })
}

/// Whatever else is wrong with it is for the world to say.
async fn warn_of_height(server: &Server, entry: &TaskEntry) -> Result<()> {
    let mission = server.scenario().await?.mission;
    let task = TaskContext::of_running(&mission, None).task(entry, 0);
    output::warn(place_warnings(&mission, task.iter()));
    Ok(())
}

/// The world checks every task again, and against its clock. Only here can an error name its line.
async fn read_list(server: &Server, list: TaskList) -> Result<Vec<TaskEntry>> {
    let scenario = server.scenario().await?;
    let context = TaskContext::of_running(&scenario.mission, None);
    let list = TaskList { uses: Uses::of(&scenario.file), ..list };
    let mut ids = Ids::new("task");
    let mut tasks = Vec::new();
    let (entries, report) = list.read(context.origin, |entry| {
        let task = context.task(entry, 0)?;
        ids.add(&task.id).map(|()| tasks.push(task))
    })?;
    let doubt = scenario.origin_warning(&report);
    let places = place_warnings(&scenario.mission, tasks.iter());
    output::warn(report.warnings.into_iter().chain(doubt).chain(places));
    Ok(entries)
}

async fn add(server: &Server, entries: Vec<TaskEntry>, as_json: bool) -> Result<()> {
    let request = proto::AddTasksRequest { tasks: entries.into_iter().map(Into::into).collect() };
    let proto::AddTasksResponse { added, unchanged } =
        server.reply(server.world().add_tasks(request).await)?;
    if !unchanged.is_empty() {
        warn_of_expired(server, &unchanged).await?;
    }
    let json = json!({ "added": added, "unchanged": unchanged });
    output::print_either(as_json, &json, || match (&added[..], &unchanged[..]) {
        ([id], []) => format!("added {id:?}"),
        ([], [id]) => format!(
            "{id:?} was already added, and is left as it is; to have it done again, choose another id"
        ),
        (_, []) => format!("added {} tasks", added.len()),
        _ => format!("added {} tasks, and {} were already added", added.len(), unchanged.len()),
    })
}

/// A repeated request must succeed, but should not leave anyone waiting for work that will not be done.
async fn warn_of_expired(server: &Server, ids: &[String]) -> Result<()> {
    let ids = HashSet::<&String>::from_iter(ids);
    let tasks = server.reply(server.world().list_tasks(proto::ListTasksRequest {}).await)?.tasks;
    let mut expired = tasks
        .iter()
        .filter(|task| task.status() == proto::TaskStatus::Expired && ids.contains(&task.id));
    output::warn(expired.next().map(|first| {
        let more = and_more(expired.count());
        format!("task {:?}{more} expired undone; to try again, choose another id", first.id)
    }));
    Ok(())
}

async fn cancel(server: &Server, id: String, as_json: bool) -> Result<()> {
    let request = proto::CancelTaskRequest { id: id.clone() };
    let unchanged = server.reply(server.world().cancel_task(request).await)?.unchanged;
    output::print_either(as_json, &json!({ "id": id, "unchanged": unchanged }), || {
        if unchanged {
            format!("{id:?} was already cancelled")
        } else {
            format!("cancelled {id:?}")
        }
    })
}

async fn list(server: &Server, as_json: bool) -> Result<()> {
    let proto::ListTasksResponse { time, tasks } =
        server.reply(server.world().list_tasks(proto::ListTasksRequest {}).await)?;
    let tasks = tasks.into_iter().map(TaskAllocation::from_wire).collect::<Result<Vec<_>, _>>()?;
    let json = json!({ "time": time, "tasks": tasks });
    output::print_either(as_json, &json, || output::task_table(&tasks))
}
