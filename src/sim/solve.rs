//! One auction at time 0.

use std::sync::Arc;

use gcaa_core::Error;
use gcaa_core::allocation::Allocation;
use gcaa_core::mission::{AgentNo, Faults, Links, Mission, Rules};
use gcaa_core::motion::{Course, Offer, Planner, TaskIndex};
use gcaa_core::protocol::{Command, Pace};
use gcaa_core::strategy::{Problem, Solver, Strategy};
use gcaa_scenario::Scenario;
use rayon::prelude::*;

use super::{Interrupt, Simulation, check_plugin, check_strategy, size, with_warnings};
use crate::world::{PARALLEL_CHUNK, Simulator, World};

/// Bytes that one auction takes for each offer, which some solvers copy.
const OFFER_BYTES: f64 = 64.0;

pub trait Solve {
    /// Holds one auction at time 0, and gives the outcome of flying its result unchanged.
    fn solve(&self, strategy: Strategy) -> Result<Allocation, Error>;
}

impl Solve for Scenario {
    fn solve(&self, strategy: Strategy) -> Result<Allocation, Error> {
        solve(self, strategy, &Interrupt::default())
    }
}

pub fn solve(
    scenario: &Scenario,
    strategy: Strategy,
    interrupt: &Interrupt,
) -> Result<Allocation, Error> {
    check_plugin(scenario, strategy)?;
    check_strategy(&scenario.mission, strategy)?;
    Ok(with_warnings(scenario, first_auction(scenario, strategy, interrupt)?))
}

pub(crate) fn first_auction(
    scenario: &Scenario,
    strategy: Strategy,
    interrupt: &Interrupt,
) -> Result<Allocation, Error> {
    let Some(solver) = strategy.solver() else { return plan_routes(scenario, strategy, interrupt) };
    let mission = &scenario.mission;
    check_fleet(mission.agents.len(), strategy, solver)?;
    size::check_links(mission)?;
    let world = Simulator::new(Arc::clone(mission), strategy, Pace::Lockstep);
    let mut index = Arc::clone(world.live_tasks());
    if !index.ties().is_empty() {
        index = Arc::new(index.filtered(|task| !task.terms.is_tied()));
    }
    let problem = problem_at_start(mission, &index, world.links().clone(), solver)?;
    let outcome = (solver.solve)(problem, &mission.auction.trade);

    let rules = mission.rules();
    let mut courses = Vec::new();
    for (no, (choice, bid)) in outcome.choices.iter().zip(outcome.bids).enumerate() {
        let task = choice.and_then(|offer| index.get(offer.task));
        let planner = planner(mission, &rules, no);
        let mut course = Course::default();
        if planner.spec.has_stores() || task.is_some_and(|task| task.pickup.is_some()) {
            course.adopt(task.map(|task| task.no), bid, &planner, &index);
        } else {
            course =
                Course::new(task.and_then(|task| planner.stop(task)).into_iter().collect(), bid);
        }
        courses.push(course);
    }
    Ok(outcome_of(world, courses, outcome.rounds))
}

/// Lets the agents hold their first auction, with no faults.
fn plan_routes(
    scenario: &Scenario,
    strategy: Strategy,
    interrupt: &Interrupt,
) -> Result<Allocation, Error> {
    let mut mission = Mission { faults: Faults::default(), ..Mission::clone(&scenario.mission) };
    // Keeping apart comes after the auction.
    mission.world.separation = None;
    size::check_simulation(&mission, strategy, 1)?;
    let plugin = scenario.plugin.clone().filter(|_| strategy == Strategy::Custom);
    let mut simulation =
        Simulation::of_mission(Arc::new(mission), strategy, plugin).stopped_by(interrupt);
    simulation.decide();
    simulation.check()?;
    let rounds = simulation.agents.iter().flatten().map(|agent| agent.counters().rounds).max();
    let courses =
        simulation.world.vehicles().iter().map(|vehicle| vehicle.course.clone()).collect();
    Ok(outcome_of(simulation.world, courses, rounds.unwrap_or(0) as u32))
}

/// What flying the courses unchanged would bring, with every leg planned.
fn outcome_of(mut world: Simulator, courses: Vec<Course>, rounds: u32) -> Allocation {
    let mission = Arc::clone(world.mission());
    let index = Arc::clone(world.live_tasks());
    let rules = mission.rules();
    for (no, mut course) in courses.into_iter().enumerate() {
        course.plan_legs(&planner(&mission, &rules, no), &index, f64::INFINITY);
        world.handle_command(no, Command::new(0, course));
    }
    world.explain();
    let mut result = world.allocation();
    result.rounds = Some(rounds);
    result.progress = None;
    result.safety = None;
    result
}

/// Every agent's offers from where the mission starts.
fn problem_at_start(
    mission: &Mission,
    index: &TaskIndex,
    links: Links,
    solver: &Solver,
) -> Result<Problem, Error> {
    let needed = (solver.offers_needed)(&links);
    let offers: usize = needed.iter().map(|&needed| needed.min(index.all().len())).sum();
    let advice = if needed.iter().all(|&it| it == needed.len()) && !matches!(links, Links::All(_)) {
        "use fewer agents or tasks, or strategy \"gcaa\", which weighs only what neighbours could spoil"
    } else {
        size::THIN_OUT
    };
    gcaa_scenario::memory::fit(
        offers as f64 * OFFER_BYTES,
        || format!("weighing the {offers} offers of this auction"),
        advice,
    )?;
    let rules = mission.rules();
    let best = |(no, &keep): (AgentNo, _)| {
        if mission.agents[no].appears_at > 0.0 {
            return Vec::new();
        }
        index.best_offers(&planner(mission, &rules, no), keep, Offer::alone)
    };
    let offers = needed.par_iter().enumerate().with_min_len(PARALLEL_CHUNK).map(best).collect();
    Ok(Problem { offers, links })
}

fn planner<'a>(mission: &'a Mission, rules: &'a Rules, no: AgentNo) -> Planner<'a> {
    Planner { agent: Some(no), ..Planner::at_start(&mission.agents[no], rules) }
}

pub(crate) fn check_fleet(agents: usize, strategy: Strategy, solver: &Solver) -> Result<(), Error> {
    let most = solver.max_agents;
    if agents > most {
        return Err(Error::new(format!(
            "strategy \"{strategy}\" takes at most {most} agents, and there are {agents}; \
             \"trade\" at unlimited range comes closest"
        )));
    }
    Ok(())
}
