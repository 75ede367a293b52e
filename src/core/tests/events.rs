use gcaa_core::events::{EventKind, EventStore, MissionEvent};
use gcaa_core::mission::{AgentNo, Completion, Order, OrderKind};
use gcaa_core::motion::TaskIndex;
use gcaa_scenario::Scenario;
use gcaa_testing::seeded;
use proptest::prelude::*;

fn history() -> Vec<MissionEvent> {
    let tasks = Scenario::paper().mission.tasks.clone();
    let done = |task: usize, agent, success| {
        MissionEvent::of(&tasks[task], EventKind::Done(Completion { agent, success, end: 1.0 }))
    };
    let added = tasks[..4].iter().map(|task| MissionEvent::added(task));
    added
        .chain([
            MissionEvent::of(&tasks[0], EventKind::Cancelled),
            done(1, 0, 1.0),
            done(2, 0, 0.5),
            done(2, 1, 0.5),
        ])
        .collect()
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn only_the_newest_order_to_each_agent_stands(heard in Just(Vec::from_iter(0..12_u32)).prop_shuffle()) {
        let order = |count: u32| Order { agent: count as AgentNo % 3, number: count / 3 + 1, kind: OrderKind::Hold, uptime: 0, incarnation: 1, is_named: false };
        let [mut newest, mut shuffled] = [(); 2].map(|()| EventStore::default());
        (9..12).for_each(|count| _ = newest.add(&MissionEvent::ordered(order(count)), 0.0));
        for order in heard.into_iter().map(order) {
            let held = shuffled.order(order.agent).map_or(0, |it| it.number);
            prop_assert_eq!(shuffled.add(&MissionEvent::ordered(order), 0.0), order.number > held);
        }
        prop_assert_eq!(shuffled.order(3), None);
        prop_assert_eq!(shuffled, newest);
    }

    #[test]
    fn events_mean_the_same_in_any_order_and_repeated(heard in Just([history(), history()].concat()).prop_shuffle()) {
        let [mut straight, mut shuffled] = [(); 2].map(|()| EventStore::default());
        history().iter().for_each(|event| _ = straight.add(event, 2.0));
        prop_assert_eq!(heard.iter().filter(|event| shuffled.add(event, 2.0)).count(), 8);
        prop_assert_eq!(shuffled.checksum(), straight.checksum());
        let live = shuffled.live(&TaskIndex::default(), 2.0);
        let live = Vec::from_iter(live.all().iter().map(|task| (task.no, task.done_by.len(), task.is_closed(2.0))));
        prop_assert_eq!(live, [(2, 2, true), (3, 0, false)]);
        shuffled.expire(10.0);
        prop_assert_eq!((shuffled.iter().count(), shuffled.checksum()), (0, 0));
    }
}
