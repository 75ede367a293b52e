//! `gcaa task`.

mod changes;
mod events;
mod flags;
mod table;

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::Result;
use changes::Patch;
use flags::{Flags, Place};
use gcaa_scenario::{AltReference, ColumnNames, TaskList};
use serde_json::json;

use super::options::Call;
use super::{output, process};
use crate::client::{Added, Server};

/// Add, import, edit, cancel, retry, list or follow the tasks of a running mission
#[derive(clap::Args)]
#[command(after_help = "Examples:
  gcaa task add bridge --position 0.4,0.6 --deadline-in 5 --reward 1
  gcaa task add mast --lat 55.91 --lon -2.31 --timing by --deadline-in 600 --reward 100
  gcaa task add parcel --pickup 40,0 --position 300,120 --load 2
  gcaa task import turbines.csv --column id=Title --timing by --deadline-in 600 --reward 100
  gcaa task add lift --position 80,40 --after inspect --min-agents 2 --action grab
  gcaa task edit bridge --deadline-in 60 --agents d1,d2
  gcaa task cancel bridge
  gcaa task retry bridge
  gcaa task list --csv
  gcaa task events --after 120

Repeating a command is harmless, except that `retry` opens a task again each time that it is over.")]
pub(super) struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Add one task
    #[command(allow_negative_numbers = true, mut_arg("position", |it| it.required_unless_present("lat")))]
    Add {
        /// An id that no other task has, unless this repeats a task that was cancelled
        id: String,
        #[command(flatten)]
        place: Place,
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
    /// Change a task that is not over. What no flag names stays as it is
    #[command(allow_negative_numbers = true)]
    Edit(Patch),
    /// Open a task that is over again, with those that failed because of it. It has as long from now as it had at first
    #[command(allow_negative_numbers = true)]
    Retry(Patch),
    /// Call a task off, and free its agents
    Cancel {
        /// The task's id
        id: String,
        #[command(flatten)]
        call: Call,
    },
    /// Show every task's status, and why any has no agent
    List {
        /// Print CSV, with each task's times, attempts and result
        #[arg(long, conflicts_with = "json")]
        csv: bool,
        #[command(flatten)]
        call: Call,
    },
    /// Print what has happened to the tasks, and each new event as it comes, until the mission is over
    Events(events::Args),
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
            Command::Add { id, place, flags, call } => print_added(
                &call.world.connect()?.add_tasks(vec![flags.entry(id, place)]).await?,
                call.json,
            ),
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
                print_added(&call.world.connect()?.import_tasks(list).await?, call.json)
            }
            Command::Cancel { id, call } => cancel(&call.world.connect()?, id, call.json).await,
            Command::Edit(patch) => patch.edit().await,
            Command::Retry(patch) => patch.retry().await,
            Command::List { csv, call } => list(&call.world.connect()?, call.json, csv).await,
            Command::Events(args) => events::follow(args).await,
        }
    })
}

fn print_added(all @ Added { added, unchanged }: &Added, as_json: bool) -> Result<()> {
    output::print_either(as_json, all, || match (&added[..], &unchanged[..]) {
        ([id], []) => format!("added {id:?}"),
        ([], [id]) => format!(
            "{id:?} was already added, and is left as it is; to have it done again, use `gcaa task retry`"
        ),
        (_, []) => format!("added {} tasks", added.len()),
        _ => format!("added {} tasks, and {} were already added", added.len(), unchanged.len()),
    })
}

async fn cancel(server: &Server, id: String, as_json: bool) -> Result<()> {
    let unchanged = !server.cancel_task(id.clone()).await?;
    output::print_either(as_json, &json!({ "id": id, "unchanged": unchanged }), || {
        if unchanged {
            format!("{id:?} was already cancelled")
        } else {
            format!("cancelled {id:?}")
        }
    })
}

async fn list(server: &Server, as_json: bool, as_csv: bool) -> Result<()> {
    let (time, tasks) = server.tasks().await?;
    if as_csv {
        return output::print(table::csv(&tasks)?.trim_end_matches('\n'));
    }
    let json = json!({ "time": time, "tasks": tasks });
    output::print_either(as_json, &json, || output::task_table(&tasks))
}
