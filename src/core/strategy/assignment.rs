//! An assignment problem with its present solution: agents who can be moved, their offers, and
//! what the tasks are still worth to them.

use rustc_hash::FxHashMap;

use crate::mission::TaskNo;
use crate::motion::Offer;

/// Equal assignments give equal plans, so add claims and members in the agents' order.
#[derive(Default)]
pub struct Assignment {
    pub(super) columns: Vec<Column>,
    pub(super) members: Vec<Member>,
    /// The options of all members, one member's after another's.
    options: Vec<Edge>,
    column_of: FxHashMap<TaskNo, usize>,
}

/// A task, less the reward and the seats that agents who cannot be moved have taken.
pub(super) struct Column {
    pub task: TaskNo,
    pub reward: f64,
    pub seats: u32,
    /// The members on it.
    pub seated: Vec<usize>,
}

pub(super) struct Member {
    options: std::ops::Range<usize>,
    pub edge: Option<Edge>,
}

/// A member's offer for the task in one column.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Edge {
    pub column: usize,
    pub success: f64,
    pub cost: f64,
}

impl Assignment {
    /// Counts an agent who holds the offer's task and cannot be moved.
    pub fn add_claim(&mut self, claim: &Offer) {
        let column = self.column(claim);
        self.columns[column].reward *= 1.0 - claim.success;
        self.columns[column].seats = self.columns[column].seats.saturating_sub(1);
    }

    /// Counts an agent who cannot be moved, and is as likely as not to have left the offer's task.
    pub fn add_doubtful_claim(&mut self, claim: &Offer) {
        let column = self.column(claim);
        self.columns[column].reward *= 1.0 - claim.success / 2.0;
    }

    /// Adds an agent who can be moved. It is idle unless it has an offer for the task that it `holds`.
    pub fn add_member(&mut self, offers: impl IntoIterator<Item = Offer>, holds: Option<TaskNo>) {
        let member = self.members.len();
        let first = self.options.len();
        let mut held = None;
        for offer in offers {
            let edge =
                Edge { column: self.column(&offer), success: offer.success, cost: offer.cost };
            self.options.push(edge);
            if holds == Some(offer.task) {
                held = Some(edge);
            }
        }
        self.members.push(Member { options: first..self.options.len(), edge: None });
        self.seat(member, held);
    }

    pub fn task_of(&self, member: usize) -> Option<TaskNo> {
        self.members[member].edge.map(|edge| self.columns[edge.column].task)
    }

    /// What the member adds to the utility where it sits.
    pub fn contribution(&self, member: usize) -> f64 {
        self.members[member].edge.map_or(0.0, |edge| {
            self.reward_left(edge.column, Some(member)) * edge.success - edge.cost
        })
    }

    /// What each member adds where it sits, once none can gain by going idle. Only rounding could be below 0.
    pub(super) fn settled_bids(&self) -> Vec<f64> {
        (0..self.members.len()).map(|member| self.contribution(member).max(0.0)).collect()
    }

    pub(super) fn options(&self, member: usize) -> &[Edge] {
        &self.options[self.members[member].options.clone()]
    }

    pub(super) fn seat(&mut self, member: usize, edge: Option<Edge>) {
        if let Some(old) = std::mem::replace(&mut self.members[member].edge, edge) {
            self.columns[old.column].seated.retain(|&other| other != member);
        }
        if let Some(new) = edge {
            self.columns[new.column].seated.push(member);
        }
    }

    /// The part of the reward that the members on the task, leaving out `without`, do not expect to earn.
    pub(super) fn reward_left(&self, column: usize, without: Option<usize>) -> f64 {
        let others = self.columns[column].seated.iter().filter(|&&member| Some(member) != without);
        let edges = others.filter_map(|&member| self.members[member].edge);
        edges.fold(self.columns[column].reward, |left, edge| left * (1.0 - edge.success))
    }

    pub(super) fn has_room(&self, column: usize) -> bool {
        self.columns[column].seated.len() < self.columns[column].seats as usize
    }

    /// Moves members all at once if that gains more than `min_gain` of the richest task touched.
    /// Returns the tasks touched if it did.
    pub(super) fn try_moves(
        &mut self,
        moves: &[(usize, Option<Edge>)],
        min_gain: f64,
    ) -> Option<Vec<usize>> {
        let undo: Vec<_> =
            moves.iter().map(|&(member, _)| (member, self.members[member].edge)).collect();
        let mut touched: Vec<usize> =
            moves.iter().chain(&undo).filter_map(|(_, edge)| Some(edge.as_ref()?.column)).collect();
        touched.sort_unstable();
        touched.dedup();

        // Utility is a constant less the reward left and the costs.
        let shortfall = |assignment: &Self, edges: &[(usize, Option<Edge>)]| -> f64 {
            let costs = edges.iter().filter_map(|(_, edge)| Some(edge.as_ref()?.cost));
            touched.iter().map(|&column| assignment.reward_left(column, None)).sum::<f64>()
                + costs.sum::<f64>()
        };
        let before = shortfall(self, &undo);
        moves.iter().for_each(|&(member, edge)| self.seat(member, edge));
        let richest = touched.iter().map(|&column| self.columns[column].reward).fold(0.0, f64::max);
        let fits = |&column: &usize| {
            self.columns[column].seated.len() <= self.columns[column].seats as usize
        };
        if before - shortfall(self, moves) > min_gain * richest && touched.iter().all(fits) {
            return Some(touched);
        }
        undo.iter().for_each(|&(member, edge)| self.seat(member, edge));
        None
    }

    /// Sends the least useful members of each overfull task idle.
    pub(super) fn evict_surplus(&mut self) {
        for column in 0..self.columns.len() {
            while self.columns[column].seated.len() > self.columns[column].seats as usize {
                let least = self.columns[column].seated.iter().copied().min_by(|&a, &b| {
                    self.contribution(a).total_cmp(&self.contribution(b)).then(b.cmp(&a))
                });
                self.seat(least.expect("an overfull column has a member"), None);
            }
        }
    }

    fn column(&mut self, offer: &Offer) -> usize {
        *self.column_of.entry(offer.task).or_insert_with(|| {
            let Offer { task, reward, seats, .. } = *offer;
            self.columns.push(Column { task, reward, seats, seated: Vec::new() });
            self.columns.len() - 1
        })
    }
}
