//! Prints results on standard output: tables for people, and JSON for programs.

use std::io::{ErrorKind, Write};
use std::path::Path;

use anyhow::{Context, Result};
use comfy_table::{ColumnConstraint, Table, Width};
use gcaa_core::Error;
use gcaa_core::aircraft::{Aircraft, Limit};
use gcaa_core::airspace::MinHeight;
use gcaa_core::allocation::{
    AgentAllocation, Allocation, OrderState, Phase, ReasonKind, RouteStopKind, TaskAllocation,
    figure, name_of,
};
use gcaa_core::error::printable;
use gcaa_core::safety::{Breach, Safety};
use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;

use super::Explained;

/// A table lists at most this many breaches. `--json` has them all.
const BREACHES_LISTED: usize = 20;

/// A table shows this many letters of an action's result. `--json` has them all.
const RESULT_SHOWN: usize = 160;

/// Tables wrap to fit a terminal of this many columns.
const TERMINAL_WIDTH: u16 = 80;

pub(super) fn print(text: &str) -> Result<()> {
    let mut stdout = std::io::stdout().lock();
    match writeln!(stdout, "{text}").and_then(|()| stdout.flush()) {
        // `| head` has all that it wants.
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Err(Explained(0).into()),
        written => written.context("cannot write the result"),
    }
}

pub(super) fn print_json(value: &impl Serialize) -> Result<()> {
    print(&serde_json::to_string(value)?)
}

/// Prints the JSON if the user asked for that, and otherwise the text.
pub(super) fn print_either(
    as_json: bool,
    json: &impl Serialize,
    text: impl FnOnce() -> String,
) -> Result<()> {
    if as_json { print_json(json) } else { print(&text()) }
}

pub(super) fn print_allocation(allocation: &Allocation, as_json: bool) -> Result<()> {
    print_either(as_json, allocation, || allocation_text(allocation))
}

/// Lists the files that a command wrote.
pub(super) fn print_paths(paths: &[impl AsRef<Path>]) -> Result<()> {
    paths.iter().try_for_each(|path| print(&path.as_ref().display().to_string()))
}

pub(super) fn warn(warnings: impl IntoIterator<Item = impl AsRef<str>>) {
    for warning in warnings {
        tracing::warn!("{}", printable(warning.as_ref()));
    }
}

pub(super) fn create_folder(folder: &Path) -> Result<(), Error> {
    std::fs::create_dir_all(folder).map_err(|error| {
        Error::new(format!("cannot create this folder: {error}")).in_file(folder.display(), None)
    })
}

pub(super) fn table<const N: usize>(
    header: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> String {
    borderless_table(header, rows).trim_fmt()
}

/// Its last column wraps, to fit a terminal.
pub(super) fn wrapped_table<const N: usize>(
    header: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> String {
    let mut table = borderless_table(header, rows);
    let others: u16 = table.column_max_content_widths()[..N - 1]
        .iter()
        .map(|width| width.min(&TERMINAL_WIDTH) + 2)
        .sum();
    let left = Width::Fixed(TERMINAL_WIDTH.saturating_sub(others).max(TERMINAL_WIDTH / 3) + 2);
    if let Some(last) = table.column_mut(N - 1) {
        last.set_constraint(ColumnConstraint::UpperBoundary(left));
    }
    table.trim_fmt()
}

/// A table without those of its `optional` columns that have nothing in them.
pub(super) fn sparse_table<const N: usize>(
    header: [&str; N],
    rows: Vec<[String; N]>,
    optional: &[&str],
) -> String {
    let is_empty = |column: usize| {
        optional.contains(&header[column]) && rows.iter().all(|row| row[column] == "-")
    };
    let empty = Vec::from_iter((0..N).filter(|&column| is_empty(column)));
    let mut table = borderless_table(header, rows);
    for (index, column) in table.column_iter_mut().enumerate() {
        if empty.contains(&index) {
            column.set_constraint(ColumnConstraint::Hidden);
        }
    }
    table.trim_fmt()
}

fn borderless_table<const N: usize>(
    header: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> Table {
    let mut table = Table::new();
    table.load_preset(comfy_table::presets::NOTHING).set_header(header);
    table.add_rows(rows.into_iter().map(|row| row.map(|cell| printable(&cell))));
    for column in table.column_iter_mut() {
        column.set_padding((0, 2));
    }
    table
}

/// The bar is drawn on standard error, if that is a terminal.
pub(super) fn progress_bar(length: u64) -> ProgressBar {
    let style = ProgressStyle::with_template("{bar:30} {percent:>3}%  {wide_msg}")
        .expect("the template is well formed");
    ProgressBar::new(length).with_style(style)
}

/// Moves a bar of length 1000 to where the mission is.
pub(super) fn show_progress(bar: &ProgressBar, allocation: &Allocation) {
    let end = allocation.progress.as_ref().and_then(|progress| progress.end_time);
    bar.set_position(end.map_or(0, |end| (1000.0 * allocation.time() / end) as u64));
    bar.set_message(headline(allocation));
}

/// Gives the clock and the utility in one line.
pub(super) fn headline(allocation: &Allocation) -> String {
    let Allocation { objective, utility, reward, cost, makespan, distance, .. } = *allocation;
    let score = if objective.is_utility() {
        format!(
            "utility {} = reward {} − cost {}",
            fixed(utility, 4),
            fixed(reward, 4),
            fixed(cost, 4)
        )
    } else {
        let [makespan, distance] = [makespan, distance].map(|it| figure(it.unwrap_or(0.0)));
        format!("reward {}, makespan {makespan} s, distance {distance}", figure(reward))
    };
    let Some(progress) = &allocation.progress else { return score };
    let time = format!("{} s", figure(progress.time));
    match progress.phase {
        Phase::Waiting if progress.missing.is_empty() => "waiting for `gcaa fleet launch`".into(),
        Phase::Waiting => printable(&format!("waiting for {}", progress.missing.join(", "))),
        Phase::Running => format!("at {time}: projected {score}"),
        Phase::Paused => format!("paused at {time}: projected {score}"),
        Phase::Finished => format!("finished at {time}: {score}"),
    }
}

/// Rounds to this many decimals. What rounds to zero has no sign.
pub(super) fn fixed(value: f64, decimals: usize) -> String {
    let size = format!("{:.decimals$}", value.abs());
    if value < 0.0 && size.contains(|digit| !matches!(digit, '0' | '.')) {
        format!("-{size}")
    } else {
        size
    }
}

pub(super) fn coordinates(position: &[f64]) -> String {
    Vec::from_iter(position.iter().map(|&value| fixed(value, 3))).join(", ")
}

pub(super) fn or_dash(text: Option<impl AsRef<str>>) -> String {
    let text = text.as_ref().map_or("", AsRef::as_ref);
    if text.is_empty() { "-" } else { text }.into()
}

/// Shows an infinite value, which stands for no limit, as a dash.
pub(super) fn finite_or_dash(value: f64) -> String {
    or_dash(value.is_finite().then(|| figure(value)))
}

pub(super) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// A reason is a sentence, and so goes in a table of its own.
pub(super) fn task_table(tasks: &[TaskAllocation]) -> String {
    let row = |task: &TaskAllocation| {
        let deadline = or_dash(task.deadline.map(figure));
        let agents = or_dash(Some(task.agents.join(", ")));
        [task.id.clone(), name_of(task.status), figure(task.reward), deadline, agents]
    };
    let listed =
        wrapped_table(["TASK", "STATUS", "REWARD", "DEADLINE", "AGENTS"], tasks.iter().map(row));
    let listed = attempt_table(tasks)
        .into_iter()
        .fold(listed, |listed, table| format!("{listed}\n\n{table}"));
    let reason =
        |task: &TaskAllocation| Some([task.id.clone(), task.reason.as_ref()?.text.clone()]);
    let reasons = Vec::from_iter(tasks.iter().filter_map(reason));
    if reasons.is_empty() {
        return listed;
    }
    let has_had_agent = |task: &TaskAllocation| {
        task.reason.as_ref().is_some_and(|it| {
            matches!(
                it.kind,
                ReasonKind::Undelivered | ReasonKind::AttemptsFailed | ReasonKind::Blocked
            )
        })
    };
    let why =
        if tasks.iter().any(has_had_agent) { "WHY IT IS NOT DONE" } else { "WHY IT HAS NO AGENT" };
    format!("{listed}\n\n{}", wrapped_table(["TASK", why], reasons))
}

/// Lists the attempts at the tasks that have a failure or a result to show.
fn attempt_table(tasks: &[TaskAllocation]) -> Option<String> {
    let is_told =
        |task: &&TaskAllocation| task.attempts.iter().any(|it| !it.success || it.result.is_some());
    let rows = Vec::from_iter(tasks.iter().filter(is_told).flat_map(|task| {
        task.attempts.iter().map(|it| {
            let outcome = if it.success { "succeeded" } else { "failed" };
            let result =
                it.result.as_ref().map(|text| String::from_iter(text.chars().take(RESULT_SHOWN)));
            [task.id.clone(), it.agent.clone(), figure(it.start), outcome.into(), or_dash(result)]
        })
    }));
    (!rows.is_empty()).then(|| wrapped_table(["TASK", "AGENT", "START", "ATTEMPT", "RESULT"], rows))
}

/// Returns `None` if every route is only the task that the agents' table shows.
fn route_table(agents: &[AgentAllocation]) -> Option<String> {
    let rows = agents.iter().flat_map(|agent| {
        let stops = agent.route.iter().enumerate().map(|(number, stop)| {
            let what = match stop.kind {
                RouteStopKind::Pickup => format!("pick up {}", stop.task),
                RouteStopKind::Station => format!("call at {}", stop.id()),
                RouteStopKind::Pass => {
                    let place = |end: Option<[f64; 3]>| {
                        end.map(|[x, y, _]| [x, y].map(|it| amount(Some(it))).join(", "))
                    };
                    let [from, to] = [stop.from, stop.to].map(|end| or_dash(place(end)));
                    format!("{} from {from} to {to}", stop.id())
                }
                _ if stop.failed => format!("{} (failed)", stop.task),
                _ => stop.task.clone(),
            };
            let [battery, load] = [stop.battery, stop.load].map(amount);
            [(number + 1).to_string(), what, figure(stop.start), figure(stop.end), battery, load]
        });
        let home = agent.home.and_then(|home| home.arrival);
        let home =
            home.map(|arrival| ["home", "-", &figure(arrival), "-", "-", "-"].map(String::from));
        stops.chain(home).map(|[number, task, start, end, battery, load]| {
            [agent.id.clone(), number, task, start, end, battery, load]
        })
    });
    let header = ["AGENT", "STOP", "TASK", "START", "END", "BATTERY", "LOAD"];
    agents
        .iter()
        .any(AgentAllocation::has_tour)
        .then(|| sparse_table(header, rows.collect(), &header[5..]))
}

/// Shows a charge, a load or a coordinate. What is left of rounding is 0.
fn amount(value: Option<f64>) -> String {
    or_dash(value.map(|value| figure((value * 1e4).round() / 1e4)))
}

fn amount_of(value: Option<f64>, most: Option<f64>) -> String {
    most.map_or(amount(value), |most| format!("{} of {}", amount(value), figure(most)))
}

/// Returns `None` in a simulated world, which has no real vehicles.
fn vehicle_table(agents: &[AgentAllocation]) -> Option<String> {
    let row = |agent: &AgentAllocation| {
        let vehicle = agent.vehicle.as_ref()?;
        let Aircraft { mode, battery, not_ready, max_speed, max_acceleration, news_age, .. } =
            vehicle;
        let limit = |limit: &Option<Limit>, unit| {
            limit.map(|it| format!("{} {unit} ({})", figure(it.value), name_of(it.source)))
        };
        let limits = limit(max_speed, "m/s").map(|speed| match limit(max_acceleration, "m/s²") {
            Some(acceleration) => format!("plans within {speed}, {acceleration}"),
            None => format!("plans at {speed}"),
        });
        Some([
            agent.id.clone(),
            vehicle.stage_name(),
            or_dash(mode.as_deref()),
            or_dash(battery.map(|share| format!("{:.0}%", 100.0 * share))),
            format!("{news_age:.1} s ago"),
            or_dash(not_ready.as_ref().map(|cause| format!("not ready: {cause}")).or(limits)),
        ])
    };
    let rows: Vec<_> = agents.iter().filter_map(row).collect();
    (!rows.is_empty())
        .then(|| table(["AGENT", "VEHICLE", "MODE", "BATTERY", "LAST HEARD", "NOTE"], rows))
}

/// Lists the orders that have not been obeyed, if there are any.
fn order_table(agents: &[AgentAllocation]) -> Option<String> {
    let row = |agent: &AgentAllocation| {
        let order = agent.order.as_ref().filter(|order| order.state != OrderState::Obeyed)?;
        let answer =
            order.refusal.as_ref().map_or("none yet".into(), |reason| format!("refused: {reason}"));
        Some([agent.id.clone(), name_of(order.kind), answer])
    };
    let rows: Vec<_> = agents.iter().filter_map(row).collect();
    (!rows.is_empty()).then(|| table(["AGENT", "ORDER", "ANSWER"], rows))
}

/// Gives the closest approach, and the first breaches.
fn safety_text(Safety { closest_approach, breaches, no_separation }: &Safety) -> String {
    let row = |breach: &Breach| {
        let what = match (&breach.zone, breach.distance) {
            (Some(zone), _) if zone == MinHeight::NAME => format!("flew below {zone}"),
            (Some(zone), _) if breach.caught => format!("caught by zone {zone}"),
            (Some(zone), _) => format!("broke zone {zone}"),
            (None, distance) => {
                let verb = if breach.caught { "started" } else { "came" };
                format!("{verb} within {}", figure(distance.unwrap_or(0.0)))
            }
        };
        [breach.agents.join(", "), what, figure(breach.start), figure(breach.end)]
    };
    let is_unguarded = *no_separation && closest_approach.is_some();
    let closest = match closest_approach.map(figure) {
        Some(distance) if is_unguarded => {
            format!("; no separation is set, and two vehicles came within {distance}")
        }
        Some(distance) => format!("; the closest approach was {distance}"),
        None => String::new(),
    };
    let listed = table(
        ["AGENTS", "BREACH", "FROM", "UNTIL"],
        breaches.iter().take(BREACHES_LISTED).map(row),
    );
    match breaches.len() {
        0 if is_unguarded => format!("no zone was broken{closest}"),
        0 => format!("no breach{closest}"),
        1 => format!("{listed}\n1 breach{closest}"),
        count => format!("{listed}\n{count} breaches{closest}"),
    }
}

fn allocation_text(allocation: &Allocation) -> String {
    let agents = allocation.agents.iter().map(|agent| {
        let position = match (agent.geodetic, agent.position) {
            (Some(point), _) => {
                let [lat, lon] = [point.lat, point.lon].map(|degrees| fixed(degrees, 6));
                Some(format!("lat {lat}, lon {lon}, alt {}", fixed(point.alt, 1)))
            }
            (None, Some([x, y, 0.0])) => Some(coordinates(&[x, y])),
            (None, position) => position.map(|position| coordinates(&position)),
        };
        [
            agent.id.clone(),
            or_dash(agent.task.as_ref()),
            name_of(agent.status),
            amount_of(agent.battery, agent.battery_capacity),
            amount_of(agent.load, agent.capacity),
            or_dash(agent.station.as_ref()),
            or_dash(position),
        ]
    });
    let header = ["AGENT", "TASK", "STATUS", "BATTERY", "LOAD", "STATION", "POSITION"];
    let mut parts = vec![sparse_table(header, agents.collect(), &header[3..6])];
    parts.extend(vehicle_table(&allocation.agents));
    parts.extend(order_table(&allocation.agents));
    parts.extend(route_table(&allocation.agents));
    parts.extend((!allocation.tasks.is_empty()).then(|| task_table(&allocation.tasks)));
    parts.extend(
        (!allocation.surveys.is_empty()).then(|| super::survey::table(&allocation.surveys)),
    );
    parts.extend(allocation.safety.as_ref().map(safety_text));
    let rounds = match allocation.rounds {
        Some(rounds) if allocation.strategy.is_decentralized() => {
            format!(" in {}", counted(rounds as usize, "round"))
        }
        _ => String::new(),
    };
    parts.push(format!("{}{rounds}, {}", allocation.strategy, headline(allocation)));
    parts.join("\n\n")
}
