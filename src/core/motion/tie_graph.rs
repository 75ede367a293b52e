//! The open ties among the live tasks, as a graph.

use rustc_hash::FxHashMap;

use crate::mission::{Task, TaskNo};

#[derive(Debug, Default)]
pub struct TieGraph {
    indices: FxHashMap<TaskNo, usize>,
    pub(super) nodes: Vec<Node>,
    pub(super) links: Vec<Link>,
}

/// A task that is tied, or that another is tied to.
#[derive(Debug)]
pub(super) struct Node {
    pub task: TaskNo,
    /// It needs this many routes.
    pub crew: u32,
    /// The nodes that must be on some route too.
    pub needs: Vec<usize>,
    /// It cannot be planned yet.
    pub is_barred: bool,
    /// Its agent must get word before it starts, and must agree on the time with others.
    pub is_gated: bool,
    pub is_meeting: bool,
    /// The indices of its links.
    pub links: Vec<usize>,
}

/// Bounds on the time from the start of one node, or from its end, to the start of another.
#[derive(Debug)]
pub(super) struct Link {
    pub first: usize,
    pub second: usize,
    pub kind: LinkKind,
    pub least: f64,
    pub most: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum LinkKind {
    AfterEnd,
    /// The second must hear that the first has started.
    AfterStart,
    /// Neither waits for news of the other.
    Offset,
}

impl TieGraph {
    /// `live` finds a task by its number.
    pub(super) fn new<'a>(
        tied: impl Iterator<Item = &'a Task>,
        live: impl Fn(TaskNo) -> Option<&'a Task>,
    ) -> Self {
        let mut graph = Self::default();
        for task in tied.filter(|task| !task.log.is_under_way && task.done_by.is_empty()) {
            let own = graph.add(task.no);
            let node = &mut graph.nodes[own];
            node.crew = task.terms.min_agents;
            node.is_gated = true;
            node.is_meeting = task.terms.is_meeting();
            // A prerequisite holds back the pickup too, and a route has no way to wait there.
            node.is_barred = task.awaits_pickup() && !task.terms.after.is_empty()
                || task.terms.needs().any(|no| live(no).is_none());
            for need in task.terms.after.iter().filter(|it| live(it.task).is_some()) {
                let first = graph.add(need.task);
                let (least, most) = (need.min_gap, need.max_gap.unwrap_or(f64::INFINITY));
                graph.nodes[own].needs.push(first);
                graph.link(Link { first, second: own, kind: LinkKind::AfterEnd, least, most });
            }
            let is_to_come = |no| live(no).is_some_and(|it| !it.log.is_under_way);
            for partner in task.terms.partners.iter().filter(|it| is_to_come(it.task)) {
                let first = graph.add(partner.task);
                graph.nodes[own].needs.push(first);
                let (kind, least, most) = match partner {
                    it if it.goes_first() => (LinkKind::AfterStart, it.min_offset, it.max_offset),
                    // The other task enters this link.
                    it if it.mirrored(task.no).goes_first() || !it.is_declared => continue,
                    it if it.is_meeting => (LinkKind::Offset, it.offset(), it.offset()),
                    it => (LinkKind::Offset, it.min_offset, it.max_offset),
                };
                graph.link(Link { first, second: own, kind, least, most });
            }
        }
        graph
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.nodes.is_empty()
    }

    #[inline]
    pub fn has(&self, task: TaskNo) -> bool {
        self.index_of(task).is_some()
    }

    pub fn tasks(&self) -> impl Iterator<Item = TaskNo> {
        self.nodes.iter().map(|node| node.task)
    }

    /// The tasks that must be on some route if this one is.
    pub fn needs(&self, task: TaskNo) -> impl Iterator<Item = TaskNo> {
        let needs = self.index_of(task).into_iter().flat_map(|node| &self.nodes[node].needs);
        needs.map(|&need| self.nodes[need].task)
    }

    pub fn is_barred(&self, task: TaskNo) -> bool {
        self.index_of(task).is_some_and(|node| self.nodes[node].is_barred)
    }

    pub fn largest_crew(&self) -> usize {
        self.nodes.iter().map(|node| node.crew as usize).max().unwrap_or(0)
    }

    #[inline]
    pub(super) fn index_of(&self, task: TaskNo) -> Option<usize> {
        self.indices.get(&task).copied()
    }

    fn add(&mut self, task: TaskNo) -> usize {
        *self.indices.entry(task).or_insert_with(|| {
            self.nodes.push(Node {
                task,
                crew: 1,
                needs: Vec::new(),
                is_barred: false,
                is_gated: false,
                is_meeting: false,
                links: Vec::new(),
            });
            self.nodes.len() - 1
        })
    }

    fn link(&mut self, link: Link) {
        for node in [link.first, link.second] {
            self.nodes[node].links.push(self.links.len());
        }
        self.links.push(link);
    }
}
