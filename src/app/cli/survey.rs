//! `gcaa survey`.

use anyhow::Result;
use gcaa_core::allocation::name_of;
use gcaa_core::survey_report::{SurveyProgress, percent};
use gcaa_scenario::{SurveyEntry, UserData};
use serde_json::json;

use super::options::Call;
use super::outline::Outline;
use super::output::{self, or_dash, wrapped_table};
use super::process;

/// Add, cancel or list the surveys of a running mission
#[derive(clap::Args)]
#[command(after_help = "Examples:
  gcaa survey add north --polygon 0,0 800,0 800,500 0,500 --swath 40 --overlap 0.2
  gcaa survey add wood --path wood.kml --swath 30 --height 60 --action photo
  gcaa survey add fence --line 0,0 400,0 400,250 --swath 10 --speed 4
  gcaa survey cancel north
  gcaa survey list

Repeating a command is harmless.")]
pub(super) struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Add an area to cover, or a line to follow
    #[command(group = clap::ArgGroup::new("shape").required(true))]
    Add {
        /// An id that no other survey has
        id: String,
        #[command(flatten)]
        keys: Box<Keys>,
        #[command(flatten)]
        call: Call,
    },
    /// Call off what is left of a survey
    Cancel {
        /// The survey's id
        id: String,
        #[command(flatten)]
        call: Call,
    },
    /// List the surveys, with the share of each that is covered
    List(Call),
}

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
struct Keys {
    #[command(flatten)]
    outline: Outline,
    /// The points of a line to follow, in order
    #[arg(long, value_name = "X,Y", num_args = 1.., group = "shape")]
    line: Vec<String>,
    /// A GeoJSON, KML, KMZ or .plan file that has its area or its lines
    #[arg(long, value_name = "FILE", group = "shape")]
    path: Option<String>,
    /// The width that one pass covers
    #[arg(long)]
    swath: Option<f64>,
    /// The share of that width which the next pass covers again [default: 0]
    #[arg(long, value_name = "SHARE")]
    overlap: Option<f64>,
    /// The z at which it is flown [default: the agents']
    #[arg(long)]
    height: Option<f64>,
    /// The most speed while covering [default: each vehicle's limit]
    #[arg(long)]
    speed: Option<f64>,
    /// What covering all of it pays
    #[arg(long)]
    reward: Option<f64>,
    /// No pass begins before this mission time
    #[arg(long, value_name = "SECONDS")]
    earliest: Option<f64>,
    /// No pass ends after this mission time
    #[arg(long, value_name = "SECONDS")]
    deadline: Option<f64>,
    /// The deadline, in seconds from when it appears
    #[arg(long, value_name = "SECONDS")]
    deadline_in: Option<f64>,
    /// When the agents learn of it [default: at once]
    #[arg(long, value_name = "SECONDS")]
    appears_at: Option<f64>,
    /// The capabilities that an agent needs
    #[arg(long, value_name = "LABELS", value_delimiter = ',')]
    requires: Option<Vec<String>>,
    /// What the vehicle does along each pass
    #[arg(long, value_name = "NAME")]
    action: Option<String>,
    /// Your own values, which are passed to the action
    #[arg(long, value_name = "JSON")]
    data: Option<UserData>,
}

pub(super) fn main(args: Args) -> Result<()> {
    process::block_on(async {
        match args.command {
            Command::Add { id, keys, call } => add(keys.entry(id)?, &call).await,
            Command::Cancel { id, call } => cancel(id, &call).await,
            Command::List(call) => list(&call).await,
        }
    })
}

impl Keys {
    fn entry(self, id: String) -> Result<SurveyEntry> {
        let outline = self.outline;
        Ok(SurveyEntry {
            id: Some(id),
            polygon: outline.polygon()?,
            circle: outline.circle()?,
            line: outline.places("--line", &self.line)?,
            path: self.path,
            requires: self.requires,
            action: self.action,
            data: self.data,
            swath: self.swath,
            overlap: self.overlap,
            height: self.height,
            speed: self.speed,
            reward: self.reward,
            earliest: self.earliest,
            deadline: self.deadline,
            deadline_in: self.deadline_in,
            appears_at: self.appears_at,
            ..SurveyEntry::default()
        })
    }
}

async fn add(entry: SurveyEntry, call: &Call) -> Result<()> {
    let (survey, is_new) = call.world.connect()?.add_survey(entry).await?;
    let unchanged = !is_new;
    let SurveyProgress { id, passes, coverable, .. } = &survey;
    output::print_either(
        call.json,
        &json!({ "id": id, "unchanged": unchanged, "survey": survey }),
        || {
            if unchanged {
                format!("{id:?} was already added")
            } else {
                format!(
                    "added {id:?}, in {} that will cover {}",
                    passes_text(*passes as usize),
                    percent(*coverable)
                )
            }
        },
    )
}

async fn cancel(id: String, call: &Call) -> Result<()> {
    let unchanged = !call.world.connect()?.cancel_survey(id.clone()).await?;
    output::print_either(call.json, &json!({ "id": id, "unchanged": unchanged }), || {
        if unchanged {
            format!("{id:?} was already cancelled")
        } else {
            format!("cancelled {id:?}")
        }
    })
}

async fn list(call: &Call) -> Result<()> {
    let surveys = call.world.connect()?.surveys().await?;
    output::print_either(call.json, &json!({ "surveys": surveys }), || {
        if surveys.is_empty() { "no surveys".into() } else { table(&surveys) }
    })
}

pub(super) fn table(surveys: &[SurveyProgress]) -> String {
    let row = |it: &SurveyProgress| {
        [
            it.id.clone(),
            name_of(it.status),
            percent(it.covered),
            or_dash(Some(it.agents.join(", "))),
        ]
    };
    let listed = wrapped_table(["SURVEY", "STATUS", "COVERED", "AGENTS"], surveys.iter().map(row));
    let reasons =
        Vec::from_iter(surveys.iter().filter_map(|it| Some([it.id.clone(), it.reason.clone()?])));
    if reasons.is_empty() {
        return listed;
    }
    format!("{listed}\n\n{}", wrapped_table(["SURVEY", "WHAT IS LEFT OUT"], reasons))
}

fn passes_text(count: usize) -> String {
    format!("{count} pass{}", if count == 1 { "" } else { "es" })
}
