use gcaa_core::strategy::Strategy;
use gcaa_scenario::Matrix;
use gcaa_sim::Solve;
use gcaa_testing::assert_says;

const GOOD: &str = r#"{
"rewards": [1, 2],
"success": [[1, 1],
            [1, 0.5]],
"cost": [[0.1, null],
         [0.1, 0.2]],
"links": [[0, 1]]
}"#;

#[test]
fn a_null_cost_forbids_the_pair() {
    for strategy in Strategy::built_in() {
        let solved = GOOD.parse::<Matrix>().unwrap().solve(strategy);
        if strategy.plans_routes() {
            assert_says(solved.unwrap_err(), &["plans routes", "use a scenario"]);
            continue;
        }
        let allocation = solved.unwrap();
        assert_ne!(allocation.agents[0].task.as_deref(), Some("t2"));
        assert!(allocation.agents.iter().all(|agent| agent.position.is_none()));
    }
}

#[test]
fn each_mistake_is_named_with_its_line_its_place_and_its_value() {
    let cases: &[(&str, &str, &[&str])] = &[
        ("[1, 0.5]", "[1]", &["line 4", "success[1]", "ragged", "1 values", "2 rewards"]),
        ("0.5", "1.5", &["line 4", "success[1][1]", "1.5 is not a probability"]),
        ("0.2", "-0.2", &["line 6", "cost[1][1]", "-0.2 is negative"]),
        ("0.2", "1e999", &["line 6", "cost[1][1]", "1e999"]),
        ("[0.1, null],", "", &["cost", "1 rows", "success has 2"]),
        ("[0, 1]", "[0, 2]", &["line 7", "links[0]", "from 0 to 1"]),
        ("[0, 1]", "[0]", &["line 7", "not a pair"]),
        ("\"cost\"", "\"costs\"", &["line 5", r#"did you mean "cost"?"#]),
    ];
    for (from, to, says) in cases {
        assert_says(GOOD.replacen(from, to, 1).parse::<Matrix>().unwrap_err(), says);
    }
}
