//! The fleet as every writer sees it: its daemons, how each is started and probed, and what it may use.

use gcaa_core::mission::Mission;
use gcaa_scenario::Scenario;

use crate::cli::certs::members;
use crate::cli::world::PAGE_PORT;
use crate::net::client::WORLD_PORT;
use crate::net::identity::{Identity, Role};

/// Where an agent serves gRPC, and where it listens for peers. Each has a host to itself.
pub(super) const AGENT_PORT: u16 = 7401;

/// The image's user, and its folder for the world's state.
pub(super) const USER: u32 = 65532;
pub(super) const STATE_DIR: &str = "/state";

pub(super) struct Fleet {
    pub world: Daemon,
    pub agents: Vec<Daemon>,
    /// The daemons, an operator and a viewer.
    pub members: Vec<Identity>,
}

pub(super) struct Daemon {
    pub identity: Identity,
    /// Safe as a host, a service, a folder or a unit.
    pub name: String,
    pub resources: Resources,
}

/// It is sure of the first figure of each pair, and held to the second.
#[derive(Clone, Copy)]
pub(super) struct Resources {
    pub millicores: (usize, usize),
    pub mebibytes: (usize, usize),
}

/// What differs between the places where a fleet runs.
pub(super) struct Hosting {
    /// Every address of a host.
    pub any_host: &'static str,
    pub world_port: u16,
    /// The scenario's file, or its parts.
    pub scenario: Vec<String>,
    pub page_port: Option<u16>,
}

impl Hosting {
    pub fn in_containers(scenario: Vec<String>) -> Self {
        Self { any_host: "0.0.0.0", world_port: WORLD_PORT, scenario, page_port: Some(PAGE_PORT) }
    }
}

impl Fleet {
    pub fn of(scenario: &Scenario) -> Self {
        let members = members(scenario);
        let [of_world, of_agent] =
            [Role::World, Role::Agent].map(|role| Resources::of(role, &scenario.mission));
        let daemon = |identity: &Identity, resources| Daemon {
            name: identity.slug(),
            resources,
            identity: identity.clone(),
        };
        let agents = members.iter().filter(|member| member.role == Role::Agent);
        let agents = agents.map(|agent| daemon(agent, of_agent)).collect();
        Self { world: daemon(&Identity::world(), of_world), agents, members }
    }

    pub fn daemons(&self) -> impl Iterator<Item = &Daemon> {
        [&self.world].into_iter().chain(&self.agents)
    }
}

impl Daemon {
    /// The arguments of `gcaa`. Where its keys, its state and its world are, each writer says in its own way.
    pub fn command(
        &self,
        Hosting { any_host, world_port, scenario, page_port }: &Hosting,
    ) -> Vec<String> {
        if self.identity.role == Role::Agent {
            return vec![
                "agent".into(),
                format!("--id={}", self.identity.name),
                format!("--listen={any_host}:{AGENT_PORT}"),
                format!("--peer-listen={any_host}:{AGENT_PORT}"),
            ];
        }
        let mut command = vec!["world".into(), scenario[0].clone()];
        command.extend(scenario[1..].iter().map(|part| format!("--continued-in={part}")));
        command.push(format!("--listen={any_host}:{world_port}"));
        command.extend(page_port.map(|port| format!("--http={any_host}:{port}")));
        command
    }

    /// Succeeds while it answers. An agent that has lost its world is still alive.
    pub fn probe(&self, hosting: &Hosting) -> Vec<String> {
        let daemon = match self.identity.role {
            Role::Agent => format!("--agent=127.0.0.1:{AGENT_PORT}"),
            _ => format!("--world=127.0.0.1:{}", hosting.world_port),
        };
        vec!["gcaa".into(), "health".into(), daemon]
    }

    pub fn readiness_probe(&self, hosting: &Hosting) -> Vec<String> {
        [self.probe(hosting), vec!["--ready".into()]].concat()
    }

    /// What marks the node that it is pinned to. One node may have several.
    pub fn node_label(&self) -> String {
        format!("gcaa.{}", self.name)
    }
}

impl Resources {
    /// The upper figures are several times what is used, since a daemon that passes one is killed or slowed.
    fn of(role: Role, mission: &Mission) -> Self {
        let (agents, tasks) = (mission.agents.len(), mission.tasks.len());
        let corners: usize = mission.airspace.zones().iter().map(|zone| zone.shape.corners()).sum();
        let for_mission = (agents + tasks / 8 + corners / 8) / 2;
        match role {
            Role::Agent => Self { millicores: (10, 1000), mebibytes: (24, 256 + for_mission) },
            _ => Self {
                millicores: (100, 1000 * (1 + agents / 250)),
                // Reading a scenario takes some 500 bytes for each agent's chance at each task.
                mebibytes: (64, 512 + 2 * for_mission + agents * tasks / 2000),
            },
        }
    }
}
