//! A member of the fleet that lies about what the base has said.

use prost::Message;
use rcgen::{PublicKeyData, SigningKey};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use serde_json::{Value, json};

use crate::harness::{Site, World, agent, assert_says};
use crate::impostor::{Refusals, Session, dial, framed, join, join_as};
use crate::proto::{self, fact, join_request, join_response, peer_message};

const ROGUE: Option<&str> = Some("tls/agent-rogue");

/// Only `rogue` is in range of the base, so `a` hears of orders through it.
fn site() -> Site {
    let site = Site::beside_others(json!({
        "world": { "open_ended": true },
        "base": { "position": [0, 0], "range": 1 },
        "agents": [agent("rogue", 0.0), agent("a", 5.0)],
    }));
    site.ok(&["certs", "fleet", "mission.json"]);
    site
}

impl Session {
    async fn next_body(&mut self) -> join_response::Body {
        self.responses.message().await.unwrap().unwrap().body.unwrap()
    }

    async fn next_observation(&mut self) -> proto::Observation {
        loop {
            if let join_response::Body::Observation(observation) = self.next_body().await {
                let command = proto::Command { tick: observation.tick, ..Default::default() };
                self.send(command).await;
                return observation;
            }
        }
    }

    async fn send(&self, command: proto::Command) {
        let body = Some(join_request::Body::Command(command));
        self.requests.send(proto::JoinRequest { body }).await.unwrap();
    }

    /// Has the operator run a command, and returns what the base then says.
    async fn overhear(&mut self, site: &Site, world: &World<'_>, args: &[&str]) -> proto::Fact {
        site.gcaa(&world.call(args));
        loop {
            if let Some(fact) = self.next_observation().await.base_news.pop() {
                return fact;
            }
        }
    }
}

/// The rogue's session with the world, and its stream to `a`.
struct Rogue {
    session: Session,
    mission: u64,
    stream: (quinn::SendStream, quinn::RecvStream),
}

impl Rogue {
    async fn of(site: &Site, mut session: Session) -> Self {
        let join_response::Body::Briefing(briefing) = session.next_body().await else {
            panic!("out of order")
        };
        let address = session.next_observation().await.contacts.remove(0).peer_address;
        let hello =
            proto::Hello { id: "rogue".into(), session: briefing.session, ..Default::default() };
        let stream = dial(site, &address, ROGUE, "gcaa/1", framed(hello.encode_to_vec())).await;
        Self { session, mission: briefing.mission, stream: stream.unwrap() }
    }

    async fn say(&mut self, message: proto::PeerMessage) {
        self.stream.0.write_all(&framed(message.encode_to_vec())).await.unwrap();
    }

    async fn relay(&mut self, fact: &proto::Fact) {
        let news = proto::Bulletin { facts: vec![fact.clone()], ..Default::default() };
        self.say(proto::PeerMessage {
            body: Some(peer_message::Body::News(news)),
            ..Default::default()
        })
        .await;
    }

    /// Signs with its own key, and hands over its certificate so that the signature can be checked.
    async fn sign(&mut self, site: &Site, mut fact: proto::Fact) -> proto::Fact {
        let certificate =
            CertificateDer::from_pem_file(site.path("tls/agent-rogue/cert.pem")).unwrap();
        let body = Some(proto::member_update::Body::Certificate(certificate.to_vec()));
        let members =
            proto::MemberSync { updates: vec![proto::MemberUpdate { body }], ..Default::default() };
        self.say(proto::PeerMessage { members: Some(members.clone()), ..Default::default() }).await;
        let body = Some(join_request::Body::Members(members));
        self.session.requests.send(proto::JoinRequest { body }).await.unwrap();

        let key = rcgen::KeyPair::from_pem(&site.read("tls/agent-rogue/key.pem")).unwrap();
        let hash = ring::digest::digest(&ring::digest::SHA256, key.der_bytes());
        let signer = u64::from_be_bytes(*hash.as_ref().first_chunk().unwrap());
        let text =
            [&b"gcaa/1 fact\0"[..], &self.mission.to_be_bytes(), &fact.encode_to_vec()].concat();
        fact.signature = Some(proto::Signature { signer, value: key.sign(&text).unwrap() });
        fact
    }
}

fn order(kind: &str) -> [&str; 4] {
    ["fleet", kind, "a", "--wait=0"]
}

const TASK: [&str; 6] = ["task", "add", "t", "--position=6,0", "--deadline-in=30", "--reward=10"];

fn victim(status: &Value) -> &Value {
    &status["agents"][1]
}

#[tokio::test(flavor = "multi_thread")]
async fn a_forged_altered_or_replayed_order_moves_no_vehicle() {
    let site = site();
    let other_world = site.world(&["--tls=tls/world", "--start-after=0"]);
    let mut other = join_as(&site, &other_world, ROGUE, "rogue", true).await.unwrap();
    let mut from_another_mission = proto::Fact::default();
    for _ in 0..3 {
        from_another_mission = other.overhear(&site, &other_world, &order("resume")).await;
    }
    drop(other_world);

    let world = site.world(&["--tls=tls/world"]);
    let [a] = world.agents(["a"]);
    let mut rogue =
        Rogue::of(&site, join_as(&site, &world, ROGUE, "rogue", true).await.unwrap()).await;
    let old = rogue.session.overhear(&site, &world, &order("resume")).await;
    let hold = rogue.session.overhear(&site, &world, &order("hold")).await;
    rogue.relay(&hold).await;
    world.until("the hold", |status| victim(status)["status"] == "held");

    let unsigned = proto::Fact { signature: None, ..from_another_mission.clone() };
    let altered = proto::Fact { signature: hold.signature.clone(), ..unsigned.clone() };
    let forged = rogue.sign(&site, unsigned.clone()).await;
    let (mut by_peer, mut by_base) = (Refusals(&a, 0), Refusals(&world.process, 0));
    for (lie, cause) in [
        (&unsigned, "not signed"),
        (&altered, "does not fit"),
        (&forged, "may not say that"),
        (&from_another_mission, "does not fit"),
    ] {
        assert!(matches!(&lie.event, Some(fact::Event::Ordered(order)) if order.number == 3));
        rogue.relay(lie).await;
        by_peer.next_says(cause);
        rogue.session.send(proto::Command { news: vec![lie.clone()], ..Default::default() }).await;
        by_base.next_says(cause);
    }
    rogue.relay(&old).await;

    // The task comes behind all of those, and a vehicle at work would set out for it.
    let task = rogue.session.overhear(&site, &world, &TASK).await;
    rogue.relay(&task).await;
    let taken = world.until("a to hear of the task", |status| victim(status)["task"] == "t");
    let later = world.until_time(taken["time"].as_f64().unwrap() + 0.5);
    assert_eq!(
        json!([victim(&later)["status"], victim(&later)["position"]]),
        json!(["held", [5.0, 0.0, 0.0]])
    );

    let resume = rogue.session.overhear(&site, &world, &order("resume")).await;
    rogue.relay(&resume).await;
    world.until("a to move", |status| victim(status)["position"][0].as_f64() > Some(5.0));
}

#[tokio::test(flavor = "multi_thread")]
async fn an_earlier_release_relays_unsigned_orders_unless_the_operator_insists() {
    let site = site();
    let strict = site.world(&["--tls=tls/world", "--require-signatures"]);
    let refusal = join(&site, &strict, ROGUE, "rogue").await.err().unwrap();
    assert_says(format!("{refusal:?}"), &["--require-signatures", "upgrade it"]);

    for insists in [false, true] {
        let world = site.world(&["--tls=tls/world"]);
        let flags = ["--tls=tls/agent-a", "--require-signatures"];
        let a = site.agent("a", &world.url, &flags[..1 + usize::from(insists)]);
        let mut old = Rogue::of(&site, join(&site, &world, ROGUE, "rogue").await.unwrap()).await;
        assert_says(world.status()["warnings"].to_string(), &["earlier release", "not signed"]);
        site.refuses(&world.call(&["fleet", "remove", "a"]), 2, &["earlier release"]);
        let hold = old.session.overhear(&site, &world, &order("hold")).await;
        assert_eq!(hold.signature, None);
        old.relay(&hold).await;
        if insists {
            Refusals(&a, 0).next_says("not signed");
        } else {
            world.until("the hold", |status| victim(status)["status"] == "held");
        }
    }
}
