//! The fleet as every writer sees it: its daemons, how each is started and probed, and what it may use.

use gcaa_core::mission::Mission;
use gcaa_scenario::Scenario;

use crate::cli::certs::members;
use crate::cli::world::PAGE_PORT;
use crate::net::client::WORLD_PORT;
use crate::net::identity::{Identity, Role};

/// An agent serves gRPC and listens for peers on this port, since each has a host to itself.
pub(super) const AGENT_PORT: u16 = 7401;

/// These are the image's user, and its folder for the world's state.
pub(super) const USER: u32 = 65532;
pub(super) const STATE_DIR: &str = "/state";

pub(super) struct Fleet {
    pub world: Daemon,
    pub agents: Vec<Daemon>,
    /// The members are the daemons, an operator and a viewer.
    pub members: Vec<Identity>,
}

pub(super) struct Daemon {
    pub identity: Identity,
    /// The name is safe to use for a host, a service, a folder or a unit.
    pub name: String,
    pub resources: Resources,
    requires_signatures: bool,
}

/// The first figure of each pair is reserved for the daemon, and the second is its limit.
#[derive(Clone, Copy)]
pub(super) struct Resources {
    pub millicores: (usize, usize),
    pub mebibytes: (usize, usize),
}

/// These settings differ between the places where a fleet runs.
pub(super) struct Hosting {
    pub world_port: u16,
    /// These are the paths of the scenario's file, or of its parts.
    pub scenario: Vec<String>,
    pub page_port: Option<u16>,
}

impl Hosting {
    pub fn in_containers(scenario: Vec<String>) -> Self {
        Self { world_port: WORLD_PORT, scenario, page_port: Some(PAGE_PORT) }
    }
}

impl Fleet {
    pub fn of(scenario: &Scenario, requires_signatures: bool) -> Self {
        let members = members(scenario);
        let [of_world, of_agent] =
            [Role::World, Role::Agent].map(|role| Resources::of(role, &scenario.mission));
        let daemon = |identity: &Identity, resources| Daemon {
            name: identity.slug(),
            resources,
            requires_signatures,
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
    /// Returns the arguments of `gcaa`, which listens on IPv4 and IPv6. Each writer says in its own way where the
    /// keys, the state and the world are.
    pub fn command(&self, Hosting { world_port, scenario, page_port }: &Hosting) -> Vec<String> {
        let mut command = Vec::new();
        if self.identity.role == Role::Agent {
            command.extend([
                "agent".into(),
                format!("--id={}", self.identity.name),
                format!("--listen=[::]:{AGENT_PORT}"),
                format!("--peer-listen=[::]:{AGENT_PORT}"),
            ]);
        } else {
            command.extend(["world".into(), scenario[0].clone()]);
            command.extend(scenario[1..].iter().map(|part| format!("--continued-in={part}")));
            command.push(format!("--listen=[::]:{world_port}"));
            command.extend(page_port.map(|port| format!("--http=[::]:{port}")));
        }
        command.extend(self.requires_signatures.then(|| "--require-signatures".into()));
        command
    }

    /// This liveness probe succeeds while the daemon answers, even if an agent has lost its world.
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

    /// This label marks the node that the daemon is pinned to. One node may have several.
    pub fn node_label(&self) -> String {
        format!("gcaa.{}", self.name)
    }
}

impl Resources {
    /// The upper figures are several times what is used, since a daemon that passes one is killed or slowed.
    fn of(role: Role, mission: &Mission) -> Self {
        let agents = mission.agents.len();
        let tasks = mission.tasks.len();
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
