//! Agents who can be moved, their offers, and what the tasks are still worth to them.

use rustc_hash::FxHashMap;

use crate::mission::TaskNo;
use crate::motion::Offer;

/// Equal pools give equal plans, so add claims and members in the agents' order.
#[derive(Default)]
pub(crate) struct Pool {
    pub(super) lots: Vec<Lot>,
    pub(super) members: Vec<Member>,
    /// Every member's options, end to end.
    options: Vec<Choice>,
    lot_of: FxHashMap<TaskNo, usize>,
}

/// A task, less what the agents who cannot be moved have taken of it.
pub(super) struct Lot {
    pub task: TaskNo,
    pub reward: f64,
    pub seats: u32,
    /// The members on it.
    pub seated: Vec<usize>,
}

pub(super) struct Member {
    options: std::ops::Range<usize>,
    pub choice: Option<Choice>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Choice {
    pub lot: usize,
    pub success: f64,
    pub cost: f64,
}

impl Pool {
    /// Counts an agent who holds the offer's task and cannot be moved.
    pub fn add_claim(&mut self, claim: &Offer) {
        let lot = self.lot(claim);
        self.lots[lot].reward *= 1.0 - claim.success;
        self.lots[lot].seats = self.lots[lot].seats.saturating_sub(1);
    }

    /// Adds an agent who can be moved, and returns its place. It is idle unless it has an offer
    /// for the task that it `holds`.
    pub fn add_member(
        &mut self,
        offers: impl IntoIterator<Item = Offer>,
        holds: Option<TaskNo>,
    ) -> usize {
        let (member, first, mut held) = (self.members.len(), self.options.len(), None);
        for offer in offers {
            let choice = Choice { lot: self.lot(&offer), success: offer.success, cost: offer.cost };
            self.options.push(choice);
            if holds == Some(offer.task) {
                held = Some(choice);
            }
        }
        self.members.push(Member { options: first..self.options.len(), choice: None });
        self.seat(member, held);
        member
    }

    pub fn task_of(&self, member: usize) -> Option<TaskNo> {
        self.members[member].choice.map(|choice| self.lots[choice.lot].task)
    }

    /// What the member adds to the utility where it sits.
    pub fn contribution(&self, member: usize) -> f64 {
        self.members[member].choice.map_or(0.0, |choice| {
            self.reward_left(choice.lot, Some(member)) * choice.success - choice.cost
        })
    }

    pub(super) fn options(&self, member: usize) -> &[Choice] {
        &self.options[self.members[member].options.clone()]
    }

    pub(super) fn seat(&mut self, member: usize, choice: Option<Choice>) {
        if let Some(old) = std::mem::replace(&mut self.members[member].choice, choice) {
            self.lots[old.lot].seated.retain(|&other| other != member);
        }
        if let Some(new) = choice {
            self.lots[new.lot].seated.push(member);
        }
    }

    /// The part of a lot's reward that its members, but for one, do not expect to earn.
    pub(super) fn reward_left(&self, lot: usize, without: Option<usize>) -> f64 {
        let others = self.lots[lot].seated.iter().filter(|&&member| Some(member) != without);
        let choices = others.filter_map(|&member| self.members[member].choice);
        choices.fold(self.lots[lot].reward, |left, choice| left * (1.0 - choice.success))
    }

    pub(super) fn has_room(&self, lot: usize) -> bool {
        self.lots[lot].seated.len() < self.lots[lot].seats as usize
    }

    /// Moves members all at once if that gains more than `min_gain` of the richest lot touched.
    /// Returns the lots touched if it did.
    pub(super) fn try_moves(
        &mut self,
        moves: &[(usize, Option<Choice>)],
        min_gain: f64,
    ) -> Option<Vec<usize>> {
        let undo: Vec<_> =
            moves.iter().map(|&(member, _)| (member, self.members[member].choice)).collect();
        let mut touched: Vec<usize> = moves
            .iter()
            .chain(&undo)
            .filter_map(|(_, choice)| Some(choice.as_ref()?.lot))
            .collect();
        touched.sort_unstable();
        touched.dedup();

        // Utility is a constant less the reward left and the costs.
        let shortfall = |pool: &Self, choices: &[(usize, Option<Choice>)]| -> f64 {
            let costs = choices.iter().filter_map(|(_, choice)| Some(choice.as_ref()?.cost));
            touched.iter().map(|&lot| pool.reward_left(lot, None)).sum::<f64>() + costs.sum::<f64>()
        };
        let before = shortfall(self, &undo);
        moves.iter().for_each(|&(member, choice)| self.seat(member, choice));
        let richest = touched.iter().map(|&lot| self.lots[lot].reward).fold(0.0, f64::max);
        let fits = |&lot: &usize| self.lots[lot].seated.len() <= self.lots[lot].seats as usize;
        if before - shortfall(self, moves) > min_gain * richest && touched.iter().all(fits) {
            return Some(touched);
        }
        undo.iter().for_each(|&(member, choice)| self.seat(member, choice));
        None
    }

    /// Sends the least useful members of each overfull lot idle.
    pub(super) fn evict_surplus(&mut self) {
        for lot in 0..self.lots.len() {
            while self.lots[lot].seated.len() > self.lots[lot].seats as usize {
                let least = self.lots[lot].seated.iter().copied().min_by(|&a, &b| {
                    self.contribution(a).total_cmp(&self.contribution(b)).then(b.cmp(&a))
                });
                self.seat(least.expect("an overfull lot has a member"), None);
            }
        }
    }

    fn lot(&mut self, offer: &Offer) -> usize {
        *self.lot_of.entry(offer.task).or_insert_with(|| {
            let Offer { task, reward, seats, .. } = *offer;
            self.lots.push(Lot { task, reward, seats, seated: Vec::new() });
            self.lots.len() - 1
        })
    }
}
