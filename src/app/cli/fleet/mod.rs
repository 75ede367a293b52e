//! `gcaa fleet`.

mod members;

use std::time::Duration;

use anyhow::Result;
use gcaa_core::allocation::{OrderState, OrderStatus};
use gcaa_core::mission::OrderKind;

use super::options::{self, Call};
use super::{Explained, output, process};

/// Give an order to all vehicles or some, or add or remove one
#[derive(clap::Args)]
#[command(after_help = "Examples:
  gcaa fleet launch
  gcaa fleet hold
  gcaa fleet withdraw d2 d3
  gcaa fleet add d4 --position 20,0 --max-speed 15 --endurance 1500
  gcaa fleet remove d2
  gcaa fleet resume --world base.local:7400 --tls tls/operator-main

An order stands until a newer one, and reaches vehicles out of range through their peers.
The exit status is 1 unless every vehicle addressed has obeyed.")]
pub(super) struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Arm the real vehicles that are ready, take off, and start the mission
    Launch(Addressed),
    /// Stop and stay. Each keeps its tasks for as long as it could still do them
    Hold(Addressed),
    /// Go back to work. Only a vehicle that is named is taken back from its pilot
    Resume(Addressed),
    /// Hand the tasks back, and go home. A real vehicle lands there
    Return(Addressed),
    /// Hand the tasks back, and land on the spot. Only for real vehicles
    Land(Addressed),
    /// Hand the tasks back, stop and stay, until `resume`
    Withdraw(Addressed),
    /// Add an agent to the running mission. `gcaa run` starts its daemon, and elsewhere you do
    Add(Box<members::Add>),
    /// Take an agent out of the mission, and free its tasks. A real vehicle goes home
    Remove(members::Remove),
}

#[derive(clap::Args)]
struct Addressed {
    /// The agents' ids [default: all]
    #[arg(value_name = "ID")]
    ids: Vec<String>,
    /// How long to wait for their answers
    #[arg(long, default_value = "10", value_name = "SECONDS", value_parser = options::seconds)]
    wait: Duration,
    #[command(flatten)]
    call: Call,
}

pub(super) fn main(args: Args) -> Result<()> {
    let (kind, Addressed { ids, wait, call: Call { world, json } }) = match args.command {
        Command::Launch(to) => (OrderKind::Launch, to),
        Command::Hold(to) => (OrderKind::Hold, to),
        Command::Resume(to) => (OrderKind::Resume, to),
        Command::Return(to) => (OrderKind::Return, to),
        Command::Land(to) => (OrderKind::Land, to),
        Command::Withdraw(to) => (OrderKind::Withdraw, to),
        Command::Add(add) => return add.run(),
        Command::Remove(remove) => return remove.run(),
    };
    let answers = process::block_on(async { world.connect()?.order(kind, ids, wait).await })?;
    output::print_either(json, &serde_json::json!({ "answers": answers }), || {
        let rows = answers.iter().map(|answer| [answer.id.clone(), in_words(&answer.order)]);
        output::table(["AGENT", "ANSWER"], rows)
    })?;
    let all_obeyed = answers.iter().all(|answer| answer.order.state == OrderState::Obeyed);
    if all_obeyed { Ok(()) } else { Err(Explained(1).into()) }
}

fn in_words(order: &OrderStatus) -> String {
    match order.state {
        OrderState::Obeyed => "obeyed".into(),
        OrderState::Refused => format!("refused: {}", order.refusal.as_deref().unwrap_or_default()),
        OrderState::Pending => {
            "no answer yet; the order stands, and `gcaa status` will show the answer".into()
        }
    }
}
