//! `gcaa check`.

use std::path::PathBuf;

use anyhow::Result;
use gcaa_core::allocation::figure;
use gcaa_core::error::printable;
use gcaa_core::mission::{Bursts, Faults, Mission, Noise, Task, Timing, Vec3};
use gcaa_core::strategy::Strategy;
use gcaa_scenario::{ImportReport, Scenario};
use serde_json::json;

use super::output::{self, counted, finite_or_dash, or_dash, table};

/// Validate a scenario, and say what it means
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gcaa check mission.toml")]
pub(super) struct Args {
    /// A scenario file, in TOML or JSON
    scenario: PathBuf,
    /// Print the scenario as one JSON document, with its task lists inlined, and any warnings
    #[arg(long)]
    json: bool,
}

pub(super) fn main(args: Args) -> Result<()> {
    let scenario = Scenario::load(&args.scenario)?;
    let warnings = gcaa_sim::check(&scenario)?;
    output::warn(&warnings);
    if args.json {
        return output::print_json(
            &json!({ "scenario": scenario.file, "task_lists": scenario.imports, "warnings": warnings }),
        );
    }
    let mission = &scenario.mission;
    let tasks = (!mission.tasks.is_empty()).then(|| tasks(mission));
    let lists = (!scenario.imports.is_empty()).then(|| task_lists(&scenario.imports));
    let zones = Some(mission.airspace.zones()).filter(|it| !it.is_empty()).map(super::zone::table);
    let parts =
        [Some(agents(mission)), tasks, lists, zones, Some(summary(mission, scenario.strategy))];
    output::print(&Vec::from_iter(parts.into_iter().flatten()).join("\n\n"))
}

fn summary(
    Mission { world, auction, base, agents, tasks, airspace, faults, .. }: &Mission,
    strategy: Strategy,
) -> String {
    let last = tasks.iter().map(|task| task.deadline).fold(0.0, f64::max);
    let mut lines = vec![
        format!("Valid: {} and {}.", counted(agents.len(), "agent"), counted(tasks.len(), "task")),
        format!(
            "Strategy {}, an auction every {} s, step {} s, range {}.",
            strategy,
            auction.period.max(world.step),
            world.step,
            world.range.map_or("unlimited".into(), |range| range.to_string())
        ),
        match world.duration {
            Some(duration) => format!("The mission lasts {duration} s."),
            None if world.open_ended => "The mission has no end, and waits for work.".into(),
            None if agents.iter().any(|agent| agent.home.is_some()) => format!(
                "The mission lasts until its last task is over, by {} s, and its agents are home.",
                figure(last)
            ),
            None => format!(
                "The mission lasts until its last task is over, {} s at most.",
                figure(last)
            ),
        },
    ];
    if world.reuse_agents {
        lines.push("An agent takes another task when it has finished one.".into());
    }
    lines.extend(world.separation.map(|separation| format!("Vehicles keep {separation} apart.")));
    lines.extend(airspace.min_height().map(|it| {
        format!(
            "Vehicles travel at z = {} or higher, and go straight down to what is lower.",
            figure(it.cruise())
        )
    }));
    if !airspace.zones().is_empty() {
        lines.push(format!("Paths keep {} from the zones.", figure(airspace.margin())));
    }
    lines.extend(base.map(|base| {
        let range =
            base.range.or(world.range).map_or("any range".into(), |range| format!("range {range}"));
        let [x, y, z] = [0, 1, 2].map(|axis| figure(base.position[axis]));
        format!(
            "The base is at {x}, {y}, {z}, and is heard at {range}. It announces tasks by radio."
        )
    }));
    lines.extend(world.origin.map(|at| {
        format!(
            "Positions are metres east, north and up from lat {}, lon {}, alt {}.",
            at.lat, at.lon, at.alt
        )
    }));
    if faults.needs_clock() {
        let Faults { loss, delay, jitter, duplication, .. } = faults;
        let partitions = counted(faults.partitions.len(), "partition");
        let outages = faults.outages.len();
        let kinds = if outages == 1 { "crash or pause" } else { "crashes or pauses" };
        lines.push(format!("Faults: loss {loss}, delay {delay} ± {jitter} s, duplication {duplication}, {partitions}, {outages} {kinds}."));
    }
    lines.extend(faults.bursts.map(|Bursts { share, duration }| {
        format!("Bursts of loss take {share} of the time, {duration} s at a stretch.")
    }));
    let Noise { position, velocity, disturbance } = faults.noise;
    lines.extend((faults.noise != Noise::default()).then(|| {
        format!("Noise: {position} in position, {velocity} in velocity, and a disturbance of {disturbance}.")
    }));
    lines.join("\n")
}

/// Shows which column gave which field.
fn task_lists(imports: &[ImportReport]) -> String {
    let list = |ImportReport { path, columns, ignored, .. }: &ImportReport| {
        let read = columns.iter().map(|it| [it.column.clone(), it.field.into(), it.note.clone()]);
        let ignored = ignored.iter().map(|column| [column.clone(), "-".into(), "ignored".into()]);
        format!("{}:\n{}", printable(path), table(["COLUMN", "FIELD", "NOTE"], read.chain(ignored)))
    };
    Vec::from_iter(imports.iter().map(list)).join("\n\n")
}

fn place(position: Vec3) -> String {
    output::coordinates(position.as_slice())
}

fn agents(mission: &Mission) -> String {
    let rows = mission.agents.iter().map(|agent| {
        let capabilities = or_dash(Some(agent.capabilities.join(", ")));
        let home = agent.home.map(|home| {
            let by = home.by.map_or(String::new(), |by| format!(" by {} s", figure(by)));
            let is_start = home.position == agent.start.position;
            format!("to {}{by}", if is_start { "start".into() } else { place(home.position) })
        });
        [
            agent.id.clone(),
            place(agent.start.position),
            finite_or_dash(agent.limits.speed),
            finite_or_dash(agent.limits.acceleration),
            capabilities,
            or_dash(home),
        ]
    });
    table(["AGENT", "POSITION", "MAX SPEED", "MAX ACCELERATION", "CAPABILITIES", "RETURN"], rows)
}

fn tasks(mission: &Mission) -> String {
    let row = |task: &Task| {
        let goal = match task.loiter() {
            Some(it) => format!("loop of {} in {} s", figure(it.radius), figure(it.duration)),
            None if task.service_time > 0.0 => format!("{} s at rest", figure(task.service_time)),
            None => "point".into(),
        };
        let timing = if task.timing == Timing::At { "at" } else { "by" };
        let mut deadline = format!("{timing} {} s", figure(task.deadline));
        if task.appears_at > 0.0 {
            deadline += &format!(", from {} s", figure(task.appears_at));
        }
        if task.earliest > 0.0 {
            deadline += &format!(", not before {} s", figure(task.earliest));
        }
        let requires = or_dash(Some(task.requires.join(", ")));
        [task.id.clone(), place(task.position), goal, deadline, figure(task.reward), requires]
    };
    table(
        ["TASK", "POSITION", "GOAL", "DEADLINE", "REWARD", "REQUIRES"],
        mission.tasks.iter().map(|task| row(task)),
    )
}
