//! Noisy sensors and wind.

use gcaa_core::mission::{Noise, State, Vec3};
use gcaa_testing::{assert_near, assert_says};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use serde_json::{Value, json};

use super::{STRATEGIES, agent, simulate, task, with};

fn kinds() -> [(&'static str, Value); 3] {
    let loiter = json!({ "loiter": { "radius": 20, "duration": 30 } });
    [("at", json!({})), ("by", json!({ "timing": "by" })), ("loiter", loiter)]
}

/// Three drones and three tasks on a square kilometre, with lengths and rewards to `scale`.
fn drones(seed: u64, kind: &Value, scale: f64, faults: Value) -> Value {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let mut place = || [(); 2].map(|()| scale * rng.random_range(0.0..1000.0));
    let limits = json!({ "max_speed": 15.0 * scale, "max_acceleration": 3.0 * scale });
    let agents = ["a", "b", "c"].map(|id| with(agent(id, place()), limits.clone()));
    let tasks = [("t", 100), ("u", 130), ("v", 160)].map(|(id, deadline)| {
        let terms = json!({ "deadline": deadline, "cost_weight": scale.powi(-2) });
        with(with(task(id, place(), 100.0), terms), kind.clone())
    });
    let world = json!({ "step": 0.5, "arrival_tolerance": 3.0 * scale });
    json!({ "world": world, "agents": agents, "tasks": tasks, "faults": with(faults, json!({ "seed": seed })) })
}

fn share_kept(strategy: &str, kind: &Value, seeds: u64, scale: f64, noise: &Value) -> f64 {
    let total = |faults: &Value| {
        let utility = |seed| simulate(strategy, drones(seed, kind, scale, faults.clone())).utility;
        (0..seeds).into_par_iter().map(utility).sum::<f64>()
    };
    total(noise) / total(&json!({}))
}

fn noise(position: f64, velocity: f64, disturbance: f64) -> Value {
    json!({ "position_noise": position, "velocity_noise": velocity, "disturbance": disturbance })
}

#[test]
fn drones_keep_95_percent_of_their_utility_under_noise_and_wind() {
    for (strategy, (name, kind)) in
        STRATEGIES.into_iter().flat_map(|it| kinds().map(|kind| (it, kind)))
    {
        let share = share_kept(strategy, &kind, 100, 1.0, &noise(1.0, 0.1, 0.1));
        println!("{strategy}, {name}: {share:.4}");
        assert!((0.95..1.0).contains(&share), "{strategy}, {name}: {share}");
    }
}

#[test]
fn each_kind_of_noise_is_borne_alone_and_at_any_scale() {
    for (scale, (_, kind)) in [1e-3, 1e3].into_iter().zip(kinds()) {
        for [position, velocity, wind] in
            [[1.0, 0.0, 0.0], [0.0, 0.1, 0.0], [0.0, 0.0, 0.1], [1.0, 0.1, 0.1]]
        {
            let noise = noise(scale * position, scale * velocity, scale * wind);
            let share = share_kept("trade", &kind, 10, scale, &noise);
            assert!(share > 0.95, "{share} at scale {scale} under {noise}");
        }
    }
}

#[test]
fn a_drone_with_time_to_spare_waits_rather_than_fight_the_wind() {
    for noise in [noise(1.0, 0.1, 0.1), noise(0.0, 0.0, 0.1)] {
        // Holding against it throughout would cost 0.1² × 3000 s, nearly a third of the reward.
        let share = share_kept("gcaa", &json!({ "deadline": 3000 }), 4, 1.0, &noise);
        assert!(share > 0.95, "{share} under {noise}");
    }
}

#[test]
fn the_reserve_grows_with_the_wind_and_never_forbids_a_task() {
    let share_done = |acceleration: f64, (distance, deadline): (f64, f64), faults: Value| {
        let drone = with(
            agent("a", [0.0, 0.0]),
            json!({ "max_speed": 15, "max_acceleration": acceleration }),
        );
        let task = with(
            task("t", [distance, 0.0], 1000.0),
            json!({ "timing": "by", "deadline": deadline }),
        );
        let reward = |seed: u64| {
            let world = json!({ "step": 0.5, "arrival_tolerance": 3 });
            let faults = with(faults.clone(), json!({ "seed": seed }));
            simulate(
                "gcaa",
                json!({ "world": world, "agents": [drone], "tasks": [task], "faults": faults }),
            )
            .reward
        };
        (0..60).map(reward).sum::<f64>() / 60_000.0
    };
    assert_eq!(share_done(3.0, (1410.0, 100.0), noise(0.001, 0.0, 0.0)), 1.0);
    // Here a gust can take a third of all that the drone has to brake with.
    assert!(share_done(1.0, (560.0, 60.0), noise(1.0, 0.1, 0.1)) > 0.95);
}

#[test]
fn a_tolerance_that_noise_makes_hopeless_is_pointed_out() {
    let mut mission = drones(0, &json!({}), 1.0, noise(1.0, 0.1, 0.1));
    assert_eq!(simulate("gcaa", mission.clone()).warnings, [""; 0]);
    mission["world"]["arrival_tolerance"] = json!(0.001);
    let result = simulate("gcaa", mission);
    assert_eq!(result.reward, 0.0);
    assert_says(&result.warnings[0], &["arrival_tolerance, 0.001", "to about 3"]);
}

#[test]
fn noise_and_wind_are_as_large_as_the_faults_say() {
    let noise = Noise { position: 2.0, velocity: 0.3, disturbance: 0.1 };
    let spread = |draw: &dyn Fn(u64) -> Vec3| {
        ((0..20_000).map(|at| draw(at).map(|it| it * it)).sum::<Vec3>() / 20_000.0).map(f64::sqrt)
    };
    let at_rest = State { position: Vec3::zeros(), velocity: Vec3::zeros() };
    let sensed = |tick| noise.sensed(7, 1, tick, at_rest);
    assert_near((spread(&|tick| sensed(tick).position) - Vec3::repeat(2.0)).amax(), 0.0, 0.04);
    assert_near((spread(&|tick| sensed(tick).velocity) - Vec3::repeat(0.3)).amax(), 0.0, 0.006);
    let wind = |at: u64, later: f64| noise.wind(7, 1, 13.7 * at as f64 + later);
    assert_near((spread(&|at| wind(at, 0.0)) - Vec3::new(0.1, 0.1, 0.0)).amax(), 0.0, 0.003);
    assert!(spread(&|at| wind(at, 1.0) - wind(at, 0.0)).amax() < 0.01, "it changes slowly");
}
