//! `gcaa check`.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use gcaa_core::allocation::figure;
use gcaa_core::error::printable;
use gcaa_core::mission::{
    Battery, Bursts, Faults, Mission, Noise, Objective, Recharge, Survey, Task, Timing, Vec3,
};
use gcaa_core::strategy::Strategy;
use gcaa_core::survey_report::percent;
use gcaa_scenario::{ImportReport, Scenario};
use serde_json::json;

use super::output::{self, counted, finite_or_dash, or_dash, sparse_table, table};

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
    let tasks = mission.listed_tasks().next().map(|_| tasks(mission));
    let surveys = (!mission.surveys.is_empty()).then(|| surveys(mission));
    let lists = (!scenario.imports.is_empty()).then(|| task_lists(&scenario.imports));
    let zones = Some(mission.airspace.zones()).filter(|it| !it.is_empty()).map(super::zone::table);
    let stations = (!mission.stations.is_empty()).then(|| stations(mission));
    let parts = [
        Some(agents(mission)),
        stations,
        pads(mission),
        tasks,
        lists,
        surveys,
        zones,
        Some(summary(mission, scenario.strategy)),
    ];
    output::print(&Vec::from_iter(parts.into_iter().flatten()).join("\n\n"))
}

fn surveys(mission: &Mission) -> String {
    let row = |survey: &Arc<Survey>| {
        let passes =
            mission.tasks.iter().filter_map(|task| task.pass()).filter(|it| it.survey == survey.no);
        [
            survey.id.clone(),
            figure(survey.swath),
            figure(survey.bounds[0].z),
            passes.clone().count().to_string(),
            figure(passes.fold(0.0, |sum, pass| sum + pass.length())),
            percent(survey.coverable),
        ]
    };
    output::table(
        ["SURVEY", "SWATH", "HEIGHT", "PASSES", "LENGTH", "COVERABLE"],
        mission.surveys.iter().map(row),
    )
}

fn summary(
    mission @ Mission { world, auction, base, agents, tasks, airspace, faults, .. }: &Mission,
    strategy: Strategy,
) -> String {
    let last = tasks.iter().map(|task| task.deadline).fold(0.0, f64::max);
    let [fleet, listed] =
        [counted(agents.len(), "agent"), counted(mission.listed_tasks().count(), "task")];
    let mut lines = vec![
        match mission.surveys.len() {
            0 => format!("Valid: {fleet} and {listed}."),
            count => format!("Valid: {fleet}, {listed} and {}.", counted(count, "survey")),
        },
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
            None if tasks.iter().any(|task| !task.has_deadline()) => {
                "The mission lasts until its agents have done all that they can.".into()
            }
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
    lines.extend(match world.objective {
        Objective::Utility => None,
        Objective::Time if world.open_ended => {
            Some("The objective is to keep the tasks' waits short.".into())
        }
        Objective::Time => Some("The objective is to finish soonest.".into()),
        Objective::Distance => Some("The objective is to fly least.".into()),
    });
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
    lines.extend((faults.extra_drain > 0.0).then(|| {
        format!(
            "Batteries drain {}% faster than their agents are told.",
            figure(100.0 * faults.extra_drain)
        )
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
            or_dash(agent.capacity.map(figure)),
            or_dash(agent.battery.map(|battery| describe(battery, agent.limits.speed))),
            or_dash((agent.appears_at > 0.0).then(|| format!("{} s", figure(agent.appears_at)))),
        ]
    });
    let header = [
        "AGENT",
        "POSITION",
        "MAX SPEED",
        "MAX ACCELERATION",
        "CAPABILITIES",
        "RETURN",
        "CAPACITY",
        "BATTERY",
        "APPEARS",
    ];
    sparse_table(header, rows.collect(), &header[6..])
}

/// How long a battery lasts shows at once if its units are wrong.
fn describe(battery @ Battery { capacity, charge, reserve, .. }: Battery, speed: f64) -> String {
    let seconds = (capacity - reserve) / battery.energy(1.0, speed);
    let lasts = if seconds.is_normal() {
        format!(", {} s at full speed", figure(seconds))
    } else {
        String::new()
    };
    format!("{} of {}, reserve {}{lasts}", figure(charge), figure(capacity), figure(reserve))
}

fn stations(mission: &Mission) -> String {
    let rows = mission.stations.iter().map(|station| {
        let recharge = station.recharge.map(|recharge| match recharge {
            Recharge::Rate(rate) => format!("charges {} a second", figure(rate)),
            Recharge::Swap(time) => format!("swaps in {} s", figure(time)),
        });
        let supplies = if station.has_supplies { "yes" } else { "no" };
        [station.id.clone(), place(station.position), or_dash(recharge), supplies.into()]
    });
    table(["STATION", "POSITION", "BATTERIES", "SUPPLIES"], rows)
}

/// Returns `None` unless vehicles have pads of their own.
fn pads(mission: &Mission) -> Option<String> {
    let rows = mission.agents.iter().flat_map(|agent| {
        let pads = mission.stations.iter().zip(&agent.pads);
        pads.map(|(station, &pad)| [agent.id.clone(), station.id.clone(), place(pad)])
    });
    let rows = Vec::from_iter(rows);
    (!rows.is_empty()).then(|| table(["AGENT", "STATION", "ITS PAD"], rows))
}

fn tasks(mission: &Mission) -> String {
    let row = |task: &Task| {
        let goal = match task.loiter() {
            Some(it) => format!("loop of {} in {} s", figure(it.radius), figure(it.duration)),
            None if task.service_time > 0.0 => format!("{} s at rest", figure(task.service_time)),
            None => "point".into(),
        };
        let timing = if task.timing == Timing::At { "at" } else { "by" };
        let mut deadline = if task.has_deadline() {
            format!("{timing} {} s", figure(task.deadline))
        } else {
            "none".into()
        };
        if task.appears_at > 0.0 {
            deadline += &format!(", from {} s", figure(task.appears_at));
        }
        if task.earliest > 0.0 {
            deadline += &format!(", not before {} s", figure(task.earliest));
        }
        let requires = or_dash(Some(task.requires.join(", ")));
        let [priority, load] =
            [task.priority.into(), task.load].map(|it| or_dash((it > 0.0).then(|| figure(it))));
        let pickup = or_dash(task.pickup.map(|pickup| place(pickup.position)));
        [
            task.id.clone(),
            place(task.position),
            goal,
            deadline,
            figure(task.reward),
            requires,
            priority,
            load,
            pickup,
        ]
    };
    let header = [
        "TASK", "POSITION", "GOAL", "DEADLINE", "REWARD", "REQUIRES", "PRIORITY", "LOAD", "PICKUP",
    ];
    sparse_table(header, mission.listed_tasks().map(|task| row(task)).collect(), &header[6..])
}
