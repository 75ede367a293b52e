//! `gcaa status`.

use anyhow::Result;
use gcaa_core::aircraft::Aircraft;
use gcaa_core::allocation::figure;
use serde_json::{Value, json};

use super::options::DaemonChoice;
use super::output::{self, or_dash, table};
use super::process;
use crate::proto;

/// Show a running mission's allocation, as the world or one agent sees it
#[derive(clap::Args)]
#[command(after_help = "Examples:
  gcaa status
  gcaa status --world base.local:7400 --tls tls/viewer-main --json
  gcaa status --agent 127.0.0.1:7401")]
pub(super) struct Args {
    #[command(flatten)]
    daemon: DaemonChoice,
    /// Print one JSON document
    #[arg(long)]
    json: bool,
}

pub(super) fn main(args: Args) -> Result<()> {
    process::block_on(async {
        let server = args.daemon.connect()?;
        if args.daemon.agent.is_some() {
            let request = proto::AgentServiceGetAllocationRequest {};
            let view = server.reply(server.agent().get_allocation(request).await)?.view;
            let view = view.unwrap_or_default();
            return output::print_either(args.json, &view_json(&view), || view_text(&view));
        }
        let allocation = server.allocation().await?;
        output::warn(&allocation.warnings);
        output::print_allocation(&allocation, args.json)
    })
}

/// The keys are the names in `agent.proto`.
pub(super) fn view_json(view: &proto::AgentView) -> Value {
    let belief = |it: &proto::Belief| json!({ "id": it.id, "task": it.task, "bid": it.bid, "final": it.r#final, "hops": it.hops });
    let counters = view.counters.unwrap_or_default();
    let vehicle = view.vehicle.clone().and_then(|vehicle| Aircraft::try_from(vehicle).ok());
    json!({
        "id": view.id,
        "vehicle": vehicle,
        "strategy": strategy(view),
        "time": view.time,
        "task": view.task,
        "passive": view.passive,
        "route": view.route.iter().map(|it| json!({ "task": it.task, "start": it.start, "end": it.end })).collect::<Value>(),
        "mission_over": view.mission_over,
        "agents": view.agents.iter().map(belief).collect::<Value>(),
        "peers": view.peers.iter().map(|peer| json!({ "id": peer.id, "connected": peer.connected })).collect::<Value>(),
        "counters": {
            "auctions": counters.auctions,
            "unfinished_auctions": counters.unfinished_auctions,
            "rounds": counters.rounds,
            "round_timeouts": counters.round_timeouts,
            "messages_sent": counters.messages_sent,
            "messages_received": counters.messages_received,
            "messages_dropped": counters.messages_dropped,
            "bytes_sent": counters.bytes_sent,
            "bytes_received": counters.bytes_received,
            "last_auction_seconds": counters.last_auction_seconds,
        },
    })
}

fn strategy(view: &proto::AgentView) -> String {
    view.strategy().as_str_name().trim_start_matches("STRATEGY_").to_lowercase()
}

fn view_text(view: &proto::AgentView) -> String {
    let row = |belief: &proto::Belief| {
        let heard = match belief.hops {
            Some(0) => "itself".into(),
            Some(1) => "directly".into(),
            Some(hops) => format!("over {hops} hops"),
            None => "remembered".into(),
        };
        let is_final = if belief.r#final { "yes" } else { "no" }.into();
        [belief.id.clone(), or_dash(belief.task.as_ref()), figure(belief.bid), is_final, heard]
    };
    let counters = view.counters.unwrap_or_default();
    let connected = view.peers.iter().filter(|peer| peer.connected).count();
    format!(
        "{}\n\n{:?} at {} s, under {}: {} in range ({connected} connected), {} auctions, {} messages sent and {} received",
        table(["AGENT", "TASK (z)", "BID (y)", "FINAL (c)", "HEARD"], view.agents.iter().map(row)),
        view.id,
        figure(view.time),
        strategy(view),
        view.peers.len(),
        counters.auctions,
        counters.messages_sent,
        counters.messages_received
    )
}
