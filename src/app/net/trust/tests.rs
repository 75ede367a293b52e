use std::sync::Arc;

use gcaa_core::events::MissionEvent;
use gcaa_core::mission::{AgentNo, Presence};
use gcaa_core::vehicle_report::{ReportVersion, VehicleReport};
use prost::Message;
use rand::prelude::*;
use rand_chacha::ChaCha8Rng;

use super::{Doubt, MemberList, Revocations, read_revocations, write_revocations};
use crate::net::authority::Authority;
use crate::net::identity::{Identity, Role};
use crate::net::tls::Credentials;
use crate::proto::{self, fact, member_update, notice};

const MISSION: u64 = 7;
const RELAY: AgentNo = 2;

fn agent(id: &str) -> Identity {
    Identity::new(Role::Agent, id)
}

fn member(authority: &Authority, who: &Identity, mission: u64) -> MemberList {
    let credentials = Credentials::new(authority.issue(who, &[], 1).unwrap()).unwrap();
    let list =
        MemberList::new(mission, &credentials, ["a", "b", "c"].map(String::from).into(), false);
    list.introduce_self();
    list
}

/// The world, and the agents a, b and c, which all know each other.
fn fleet(authority: &Authority) -> [MemberList; 4] {
    let fleet = [Identity::world(), agent("a"), agent("b"), agent("c")]
        .map(|it| member(authority, &it, MISSION));
    for (to, from) in fleet.iter().flat_map(|to| fleet.iter().map(move |from| (to, from))) {
        assert_eq!(to.merge(from.all()), 0);
    }
    fleet
}

fn order() -> proto::Fact {
    let order =
        proto::Order { number: 3, kind: proto::OrderKind::Land.into(), ..Default::default() };
    proto::Fact {
        subject: u32::MAX,
        until: 1e8,
        event: Some(fact::Event::Ordered(order)),
        signature: None,
    }
}

fn work_of(agent: u32) -> proto::Fact {
    let done = fact::Event::Done(proto::Completion { agent, success: 1.0, end: 5.0 });
    proto::Fact { subject: 0, until: 9.0, event: Some(done), signature: None }
}

fn signed(signer: &MemberList, mut fact: proto::Fact) -> proto::Fact {
    signer.sign_fact(&mut fact);
    fact
}

/// Whether the fact is believed when `RELAY` brings it, and what that is blamed for.
fn verdict(list: &MemberList, fact: proto::Fact) -> (bool, Option<Doubt>) {
    let mut events = vec![MissionEvent::decode(fact, 3).unwrap()];
    let doubt = list.screen(RELAY, &mut events, &mut Vec::new());
    (!events.is_empty(), doubt)
}

fn revocation(authority: &Authority, who: &Identity) -> proto::MemberUpdate {
    let revocation = authority.revoke(who, authority.last_valid_from(who)).unwrap();
    proto::MemberUpdate { body: Some(member_update::Body::Revocation(revocation)) }
}

fn notice_of(agent: u32, id: &str, generation: u32, presence: Presence) -> notice::Body {
    let presence = presence.to_wire();
    notice::Body::Member(proto::Member {
        agent,
        id: id.into(),
        generation,
        presence,
        ..Default::default()
    })
}

#[tokio::test]
async fn the_world_may_sign_anything_and_an_agent_only_its_own_work() {
    let [world, a, b, c] = fleet(&Authority::generate().unwrap());
    for fact in [
        signed(&world, order()),
        signed(&world, work_of(1)),
        signed(&b, work_of(1)),
        work_of(RELAY as u32),
    ] {
        assert_eq!(verdict(&a, fact), (true, None));
    }
    for fact in [signed(&c, order()), signed(&a, order()), signed(&c, work_of(1))] {
        assert_eq!(verdict(&a, fact), (false, Some(Doubt::WrongSigner)));
    }
    for fact in [order(), work_of(1)] {
        assert_eq!(verdict(&a, fact), (false, Some(Doubt::Unsigned)));
    }
}

#[tokio::test]
async fn an_order_from_another_mission_or_another_fleet_is_not_believed() {
    let authority = Authority::generate().unwrap();
    let [world, a, ..] = fleet(&authority);
    let ids = Arc::clone(&world.fleet().ids);
    let yesterday = MemberList::new(MISSION + 1, world.credentials(), ids, false);
    assert_eq!(verdict(&a, signed(&yesterday, order())), (false, Some(Doubt::BadSignature)));

    let stranger = member(&Authority::generate().unwrap(), &Identity::world(), MISSION);
    assert_eq!(a.merge(stranger.all()), 1);
    assert!(!verdict(&a, signed(&stranger, order())).0);
}

#[tokio::test]
async fn no_change_of_one_bit_makes_another_order_that_is_believed() {
    let [world, a, ..] = fleet(&Authority::generate().unwrap());
    let genuine = signed(&world, order());
    let bytes = genuine.encode_to_vec();
    let mut readable = 0;
    for bit in 0..8 * bytes.len() {
        let mut altered = bytes.clone();
        altered[bit / 8] ^= 1 << (bit % 8);
        let Ok(altered) = proto::Fact::decode(&*altered) else { continue };
        if altered != genuine && MissionEvent::decode(altered.clone(), 3).is_ok() {
            readable += 1;
            assert!(!verdict(&a, altered).0, "bit {bit}");
        }
    }
    assert!(readable > 500);
}

#[tokio::test]
async fn a_report_stays_good_as_it_ages_and_not_if_it_is_altered() {
    let [_, a, b, c] = fleet(&Authority::generate().unwrap());
    let version = ReportVersion { agent: 1, incarnation: 1, uptime: 9 };
    let relayed = |signer: &MemberList, alter: fn(&mut proto::Report)| {
        let mut reports = vec![VehicleReport { version, ..VehicleReport::default() }];
        signer.vouch_for_reports(1, &mut reports);
        reports[0].aircraft.news_age = 4.0;
        let mut wire = proto::Report::from(&reports[0]);
        alter(&mut wire);
        let mut reports = vec![VehicleReport::decode(wire, 3).unwrap()];
        let doubt = a.screen(RELAY, &mut Vec::new(), &mut reports);
        (reports.pop().map(|it| it.aircraft.news_age), doubt)
    };
    assert_eq!(relayed(&b, |_| {}), (Some(4.0), None));
    assert_eq!(relayed(&b, |it| it.finished = true), (None, Some(Doubt::BadSignature)));
    assert_eq!(relayed(&b, |it| it.signature = None), (None, Some(Doubt::Unsigned)));
    assert_eq!(relayed(&c, |_| {}), (None, Some(Doubt::WrongSigner)));
}

#[tokio::test]
async fn only_the_world_can_let_unsigned_news_in_and_an_agent_can_still_insist() {
    let [world, a, _, c] = fleet(&Authority::generate().unwrap());
    let policy =
        notice::Body::Policy(proto::SignaturePolicy { revision: 9, accepts_unsigned: true });
    let notice = proto::Notice { body: Some(policy) }.encode_to_vec();
    let signature = Some(c.sign(super::signature::Signed::Notice, &notice));
    let body = Some(member_update::Body::Notice(proto::SignedNotice { notice, signature }));
    assert_eq!(a.merge(vec![proto::MemberUpdate { body }]), 1);
    assert!(!verdict(&a, order()).0);

    let insisting = MemberList::new(MISSION, a.credentials(), Arc::clone(&a.fleet().ids), true);
    world.announce_policy(true);
    assert_eq!(a.merge(world.all()) + insisting.merge(world.all()), 0);
    assert!(verdict(&a, order()).0 && !verdict(&insisting, order()).0);
    world.announce_policy(false);
    a.merge(world.all());
    assert!(!verdict(&a, order()).0);
}

#[tokio::test]
async fn a_revocation_voids_the_members_signatures_but_not_those_of_its_next_certificate() {
    let mut authority = Authority::generate().unwrap();
    let [_, a, b, _] = fleet(&authority);
    assert_eq!(a.merge(vec![revocation(&Authority::generate().unwrap(), &agent("b"))]), 1);
    assert!(verdict(&a, signed(&b, work_of(1))).0);

    assert_eq!(a.merge(vec![revocation(&authority, &agent("b"))]), 0);
    assert_eq!(verdict(&a, signed(&b, work_of(1))), (false, None));
    authority.revocations = a.credentials().revocations.subscribe().borrow().clone();
    let renewed = member(&authority, &agent("b"), MISSION);
    a.merge(renewed.all());
    assert!(verdict(&a, signed(&renewed, work_of(1))).0);
    a.merge(vec![revocation(&authority, &agent("b"))]);
    assert!(!verdict(&a, signed(&renewed, work_of(1))).0);
}

#[tokio::test]
async fn lists_agree_in_whatever_order_and_however_often_the_notices_come() {
    let authority = Authority::generate().unwrap();
    let world = member(&authority, &Identity::world(), MISSION);
    let certificate = world.all();
    for (agent, id, generation, presence) in [
        (3, "d", 1, Presence::Present),
        (4, "e", 1, Presence::Present),
        (3, "d", 1, Presence::Removed),
        (0, "a", 0, Presence::Removed),
        (0, "a", 1, Presence::Present),
    ] {
        world.announce(notice_of(agent, id, generation, presence));
    }
    assert_eq!((&*world.fleet().ids.concat(), &*world.fleet().absent), ("abcde", &[3][..]));
    assert!(world.is_removed(0, 0) && !world.is_removed(0, 1));
    for seed in 0..20 {
        let list =
            MemberList::new(MISSION, world.credentials(), world.fleet().ids[..3].into(), false);
        list.merge(certificate.clone());
        let mut updates = [world.all(), world.all()].concat();
        updates.shuffle(&mut ChaCha8Rng::seed_from_u64(seed));
        updates.into_iter().for_each(|update| assert_eq!(list.merge(vec![update]), 0));
        assert_eq!((list.fleet(), list.checksum()), (world.fleet(), world.checksum()));
    }
}

#[test]
fn the_file_of_revocations_only_grows_and_is_refused_if_it_has_been_altered() {
    let authority = Authority::generate().unwrap();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("revoked.json");
    let both = ["a", "b\"\n"].map(|id| authority.revoke(&agent(id), 5).unwrap());
    for some in [&both[..1], &both[1..], &both[..]] {
        write_revocations(&path, some).unwrap();
    }
    assert_eq!(read_revocations(&path).unwrap(), both);

    let text = std::fs::read_to_string(&path).unwrap();
    for (old, new, cause) in [
        ("\"a\"", "\"c\"", "has not signed"),
        ("\"version\": 1", "\"version\": 2", "version is 2"),
        ("\"signature\": \"", "\"signature\": \"x", "hexadecimal"),
        ("]", "", "revoked.json"),
    ] {
        std::fs::write(&path, text.replace(old, new)).unwrap();
        let refusal = Revocations::new(&authority.certificate).add_file(&path).unwrap_err();
        gcaa_testing::assert_says(refusal.to_string(), &["revoked.json", cause]);
    }
}

#[test]
fn a_released_file_of_revocations_is_still_believed() {
    let fixtures = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures");
    let authority = std::fs::read_to_string(fixtures.join("revoked-v1-ca.pem")).unwrap();
    let revocations = Revocations::new(&authority);
    revocations.add_file(&fixtures.join("revoked-v1.json")).unwrap();
    assert!(agent("b").is_named_by(&revocations.subscribe().borrow()[0]));
}
