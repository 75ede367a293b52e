//! The in-process side of each benchmark. `scripts/benchmark.py` runs these and prints the ratios.

use std::hint::black_box;
use std::io::BufRead;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use clap::Parser;
use gcaa::{Scenario, Strategy, internals};
use serde_json::json;

const TIMING_BUDGET: Duration = Duration::from_secs(2);
const PATIENCE: Duration = Duration::from_secs(60);

#[derive(Parser)]
enum Probe {
    /// Time one auction of a scenario, and its effort table
    Auction { scenario: PathBuf },
    /// Be one node of a bare mesh: print an address, read everyone's, and exchange messages
    BareNode { certificates: PathBuf, bytes: usize, rounds: u32 },
}

fn main() -> Result<()> {
    // `cargo bench` passes this to every benchmark.
    let args: Vec<String> = std::env::args().filter(|arg| arg != "--bench").collect();
    if args.len() == 1 {
        println!("Run scripts/benchmark.py, which needs these probes.");
        return Ok(());
    }
    // Both sides of every ratio get one thread.
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global()?;
    let result = match Probe::parse_from(args) {
        Probe::Auction { scenario } => {
            let scenario = Scenario::load(scenario)?;
            json!({
                "solve": median_seconds(|| scenario.solve(Strategy::Gcaa)),
                "effort_table": median_seconds(|| internals::effort_table(&scenario)),
                "utility": scenario.solve(Strategy::Gcaa)?.utility,
            })
        }
        Probe::BareNode { certificates, bytes, rounds } => {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
            return runtime.block_on(bare_node(certificates, bytes, rounds));
        }
    };
    println!("{result}");
    Ok(())
}

fn median_seconds<T>(work: impl Fn() -> T) -> f64 {
    let (mut times, began) = (Vec::new(), Instant::now());
    while times.len() < 5 || began.elapsed() < TIMING_BUDGET {
        let start = Instant::now();
        black_box(work());
        times.push(start.elapsed());
    }
    times.sort();
    times[times.len() / 2].as_secs_f64()
}

/// In each round, sends `bytes` to every other node and waits for theirs.
async fn bare_node(certificates: PathBuf, bytes: usize, rounds: u32) -> Result<()> {
    let endpoint = internals::bare_endpoint(&certificates)?;
    let own = endpoint.local_addr()?;
    println!("{own}");
    let everyone = std::io::stdin().lock().lines().next().context("no addresses")??;
    let everyone: Vec<SocketAddr> =
        everyone.split(' ').map(str::parse).collect::<Result<_, _>>()?;

    let (mut message, mut opening) = (vec![0; bytes], tokio::task::JoinSet::new());
    for &other in everyone.iter().filter(|&&other| other > own) {
        let endpoint = endpoint.clone();
        opening.spawn(async move {
            let (mut send, receive) =
                endpoint.connect(other, "agent.gcaa")?.await?.open_bi().await?;
            // A stream is accepted only once something is sent on it. This byte is never caught up with.
            send.write_all(&[0]).await?;
            anyhow::Ok((send, receive))
        });
    }
    // A first packet that was sent again may come as a second connection, on which nothing follows.
    let (accept, mut accepted) = tokio::sync::mpsc::unbounded_channel();
    tokio::spawn(async move {
        while let Some(incoming) = endpoint.accept().await {
            let accept = accept.clone();
            tokio::spawn(
                async move { anyhow::Ok(accept.send(incoming.await?.accept_bi().await?)) },
            );
        }
    });
    let mut streams = opening.join_all().await.into_iter().collect::<Result<Vec<_>>>()?;
    while streams.len() + 1 < everyone.len() {
        let next = tokio::time::timeout(PATIENCE, accepted.recv()).await;
        streams.push(next.ok().flatten().context("a node has not called")?);
    }
    let mut began = Instant::now();
    for round in 0..=rounds {
        for (send, _) in &mut streams {
            send.write_all(&message).await?;
        }
        for (_, receive) in &mut streams {
            receive.read_exact(&mut message).await?;
        }
        // The first round waits for the slowest handshake.
        if round == 0 {
            began = Instant::now();
        }
    }
    println!("{}", json!({ "seconds": began.elapsed().as_secs_f64() }));
    // A slower node may still need a message sent again, so this one stays until its input closes.
    tokio::task::spawn_blocking(|| std::io::stdin().lines().count()).await?;
    Ok(())
}
