//! A user who reads a reason and edits the scenario as it says, knowing nothing but its words.

use serde_json::{Value, json};

use crate::tests::with;

/// How the statements in a reason begin, in the form that [`Phrase`] gives them. Anything else must be advice.
const STATEMENTS: &[&str] = &[
    "at # s, @",
    "@ let it go at # s",
    "@ had it, and went missing at # s",
    "@ had it, but @ was in its way",
    "@ has gone missing",
    "@ was due there at # s",
    "@ was idle at # s, but",
    "@ had not answered",
    "@ had stopped answering",
    "@ was not answering until # s",
    "@ could not hear of it before # s",
    "@ had more agents than it needed",
    "no agent",
    "no running agent has all that it requires",
    "it costs more than it pays",
    "it lacked an agent at # s",
    "it is inside the keep-out zone @",
    "it is outside the keep-in zone @",
    "it was over before any agent could take it",
    "its loop",
    "its velocity needs",
    "its work cannot begin before # s",
    "at its velocity, no agent could then stop",
    "zone @ cuts it off",
    "zone @, which stands",
    "a zone that stands for a time",
    "@ could do it, but",
    "it has a loiter at z = #",
    "it has a velocity at z = #",
    "bids close at # s",
    "out of reach in the # s left",
    "the nearest agent, @, could do it, but not then get home",
    "the mission ended at # s",
];

/// Some words, with a `#` for each figure and an `@` for each name.
pub(super) struct Phrase {
    pub form: String,
    pub names: Vec<String>,
    figures: Vec<f64>,
}

impl Phrase {
    pub fn of(text: &str) -> Self {
        let mut names = Vec::new();
        let mut figures = Vec::new();
        let mut mask = |word: &str| {
            let bare = word.trim_end_matches([',', ':', ';']);
            let is_id = bare.starts_with(['a', 't']) && bare[1..].parse::<u32>().is_ok();
            let mark = if let Ok(figure) = bare.parse() {
                figures.push(figure);
                "#"
            } else if is_id || bare.starts_with('"') {
                names.push(bare.trim_matches('"').into());
                "@"
            } else {
                bare
            };
            format!("{mark}{}", &word[bare.len()..])
        };
        let form = Vec::from_iter(text.split(' ').map(&mut mask)).join(" ");
        Self { form, names, figures }
    }
}

/// Splits a reason into what it states, and the pieces of advice of which any one should help.
pub(super) fn read(reason: &str) -> (Vec<&str>, Vec<&str>) {
    let is_statement = |clause: &&str| {
        let form = Phrase::of(clause).form;
        STATEMENTS.iter().any(|opening| form.starts_with(opening))
    };
    let (statements, advice): (Vec<_>, Vec<_>) = reason.split("; ").partition(is_statement);
    (statements, advice.into_iter().flat_map(|advice| advice.split(", or ")).collect())
}

/// The scenario with the advice about one task taken. It is an error if that makes no sense, or changes nothing.
pub(super) fn take(advice: &str, mission: &Value, task: usize) -> Result<Value, String> {
    let mut changed = mission.clone();
    for step in advice.split(" and ") {
        let before = changed.clone();
        edit(&Phrase::of(step), &mut changed, task)?;
        if changed == before {
            return Err(format!("the scenario already follows {step:?}"));
        }
    }
    Ok(changed)
}

fn edit(
    Phrase { form, names, figures }: &Phrase,
    mission: &mut Value,
    task: usize,
) -> Result<(), String> {
    let raise = |value: &mut Value, default: Option<f64>| {
        if value.as_f64().or(default).is_some_and(|old| old < figures[0]) {
            *value = json!(figures[0]);
        }
    };
    let lower = |value: &mut Value, default: Option<f64>| {
        if value.as_f64().or(default).is_some_and(|old| old > figures[0]) {
            *value = json!(figures[0]);
        }
    };
    let is_named = |agent: &Value| names.iter().any(|name| agent["id"] == **name);
    let agent =
        mission["agents"].as_array().unwrap().iter().position(is_named).unwrap_or(usize::MAX);
    let world_range = mission["world"]["range"].as_f64();
    match &**form {
        "raise its reward to #" => raise(&mut mission["tasks"][task]["reward"], None),
        "raise its deadline to # s" => raise(&mut mission["tasks"][task]["deadline"], None),
        "lower its cost_weight to #" => {
            lower(&mut mission["tasks"][task]["cost_weight"], Some(1.0))
        }
        "lower its time_weight to #" => lower(&mut mission["tasks"][task]["time_weight"], None),
        "remove its commit_time" => mission["tasks"][task]["commit_time"] = Value::Null,
        "remove its loiter" => mission["tasks"][task]["loiter"] = Value::Null,
        "remove its velocity" => mission["tasks"][task]["velocity"] = Value::Null,
        "move it" => mission["tasks"][task]["position"] = json!([20, 20]),
        "set reuse_agents = true under [world]" => mission["world"]["reuse_agents"] = json!(true),
        "raise [world] duration to # s" => raise(&mut mission["world"]["duration"], None),
        "raise [world] duration to # s, with any earlier return_by of @" => {
            raise(&mut mission["world"]["duration"], None);
            raise(&mut mission["agents"][agent]["return_by"], None);
        }
        "leave them room to pass or time to take turns" => {
            let deadline = &mut mission["tasks"][task]["deadline"];
            *deadline = json!(3.0 * deadline.as_f64().unwrap());
        }
        "lower [world] separation" => {
            let separation = &mut mission["world"]["separation"];
            *separation = json!(separation.as_f64().map(|old| old / 4.0));
        }
        "raise arrival_tolerance to #" => raise(&mut mission["world"]["arrival_tolerance"], None),
        "lower zone_margin to #" => {
            lower(&mut mission["world"]["zone_margin"], Some(f64::INFINITY))
        }
        "raise the range of [world] to #" => raise(&mut mission["world"]["range"], None),
        "raise the range of [base] to #" => raise(&mut mission["base"]["range"], world_range),
        "lower [auction] period to # s" => lower(&mut mission["auction"]["period"], None),
        "raise the return_by of @ to # s" => {
            raise(&mut mission["agents"][agent]["return_by"], None)
        }
        "raise the max_speed of @ to #" => raise(&mut mission["agents"][agent]["max_speed"], None),
        "raise the max_acceleration of @ to #" => {
            raise(&mut mission["agents"][agent]["max_acceleration"], None)
        }
        "set the return_to of @ to @" => mission["agents"][agent]["return_to"] = json!(names[1]),
        "raise the success of @ at it to #" => {
            let id = mission["tasks"][task]["id"].as_str().unwrap().to_owned();
            let usual = mission["agents"][agent]["success"].as_f64();
            raise(&mut mission["agents"][agent]["success_by_task"][id], usual);
        }
        "add @ to the capabilities of @" => {
            let capabilities = mission["agents"][agent]["capabilities"].as_array_mut().unwrap();
            if !capabilities.contains(&json!(names[0])) {
                capabilities.push(json!(names[0]));
            }
        }
        "keep @ running" => {
            if let Some(crashes) = mission["faults"]["crashes"].as_array_mut() {
                crashes.retain(|crash| crash["agent"] != names[0]);
            }
        }
        "add an agent for it that starts there" => add_agent(mission, task),
        _ => return Err(format!("{form:?} is neither a known statement nor known advice")),
    }
    Ok(())
}

/// The agent is as quick as any in the fleet, and is kept for this task in the way that the manual shows.
fn add_agent(mission: &mut Value, task: usize) {
    let task = mission["tasks"][task].clone();
    let agents = mission["agents"].as_array_mut().unwrap();
    let most = |key: &str| agents.iter().filter_map(|agent| agent[key].as_f64()).reduce(f64::max);
    let limits =
        json!({ "max_speed": most("max_speed"), "max_acceleration": most("max_acceleration") });
    let agent = json!({
        "id": format!("a{}", agents.len()),
        "position": task["position"],
        "capabilities": task["requires"],
        "success": 0,
        "success_by_task": { task["id"].as_str().unwrap(): 1 },
    });
    agents.push(with(agent, limits));
}
