//! Compares each strategy with the exact optimum, on the paper's distribution.

use anyhow::Result;
use gcaa_core::strategy::Strategy;
use gcaa_sim::{Interrupt, Solve};
use indicatif::ProgressBar;

use super::each_in_parallel;
use super::trial::{Setting, Trial, mean, share_of_optimum};

/// Each mission has a name, a range and a loss. The lossy radio is also slow.
const MISSIONS: [(&str, f64, f64); 4] = [
    ("mission, unlimited range", f64::INFINITY, 0.0),
    ("mission, range 0.3", 0.3, 0.0),
    ("mission, range 0.1", 0.1, 0.0),
    ("mission, range 0.3, 30% loss, 15 ± 10 ms", 0.3, 0.3),
];
const DELAY: f64 = 0.015;
const JITTER: f64 = 0.010;

#[derive(serde::Serialize)]
pub(crate) struct Comparison {
    pub case: &'static str,
    pub seeds: u64,
    pub strategy: Strategy,
    /// For one auction this is the mean of the shares, and for missions the share of the totals.
    pub share_of_optimum: f64,
    pub worst_share: Option<f64>,
    pub messages_per_agent_second: Option<f64>,
    pub bytes_per_agent_second: Option<f64>,
}

pub(crate) fn compare_strategies(seeds: u64, bar: &ProgressBar) -> Result<Vec<Comparison>> {
    let mut rows = Vec::new();
    for strategy in [Strategy::Gcaa, Strategy::Greedy, Strategy::Trade] {
        rows.push(one_auction(strategy, 5 * seeds, bar)?);
    }
    for (case, range, loss) in MISSIONS {
        for strategy in [Strategy::Gcaa, Strategy::Trade] {
            bar.set_message(format!("{case}: {strategy}"));
            let setting = Setting { strategy, range, loss, ..Setting::PAPER };
            rows.push(missions(case, setting, seeds, bar)?);
        }
    }
    Ok(rows)
}

fn one_auction(strategy: Strategy, seeds: u64, bar: &ProgressBar) -> Result<Comparison> {
    let shares = each_in_parallel(&Vec::from_iter(0..seeds), bar, |&seed| {
        let scenario = Setting::PAPER.scenario(seed, |_| {})?;
        Ok(scenario.solve(strategy)?.utility / scenario.solve(Strategy::Exact)?.utility)
    })?;
    Ok(Comparison {
        case: "one auction, unlimited range",
        seeds,
        strategy,
        share_of_optimum: shares.iter().sum::<f64>() / seeds as f64,
        worst_share: shares.into_iter().reduce(f64::min),
        messages_per_agent_second: None,
        bytes_per_agent_second: None,
    })
}

fn missions(
    case: &'static str,
    setting: Setting,
    seeds: u64,
    bar: &ProgressBar,
) -> Result<Comparison> {
    let trials = each_in_parallel(&Vec::from_iter(0..seeds), bar, |&seed| {
        let scenario = setting.scenario(seed, |file| {
            if setting.loss > 0.0
                && let Some(faults) = &mut file.faults
            {
                faults.delay = Some(DELAY);
                faults.jitter = Some(JITTER);
            }
        })?;
        Trial::fly(&scenario, seed, &Interrupt::default())
    })?;
    Ok(Comparison {
        case,
        seeds,
        strategy: setting.strategy,
        share_of_optimum: share_of_optimum(&trials).unwrap_or(f64::NAN),
        worst_share: None,
        messages_per_agent_second: Some(mean(&trials, |trial| trial.messages_per_agent_second)),
        bytes_per_agent_second: Some(mean(&trials, |trial| trial.bytes_per_agent_second)),
    })
}
