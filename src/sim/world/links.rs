//! Which vehicles are within range of each other.

use gcaa_core::mission::{AgentNo, Links, Mission, Vec3};
use rayon::prelude::*;
use rstar::RTree;
use rstar::primitives::GeomWithData;

use super::{PARALLEL_CHUNK, Vehicle};

const SAMPLED: usize = 200;

/// The positions at one step of the vehicles that are present, indexed.
pub(super) struct Positions {
    points: Vec<Option<Vec3>>,
    tree: RTree<GeomWithData<[f64; 3], AgentNo>>,
}

impl Positions {
    pub fn of(vehicles: &[Vehicle]) -> Self {
        Self::new(vehicles.iter().map(|it| it.is_present().then_some(it.state.position)).collect())
    }

    pub fn at(points: Vec<Vec3>) -> Self {
        Self::new(points.into_iter().map(Some).collect())
    }

    fn new(points: Vec<Option<Vec3>>) -> Self {
        let entries = points.iter().enumerate();
        let entries = entries.filter_map(|(no, &at)| Some(GeomWithData::new(at?.into(), no)));
        Self { tree: RTree::bulk_load(entries.collect()), points }
    }

    /// Two vehicles are linked if their distance is less than `range`.
    pub fn links(&self, range: Option<f64>) -> Links {
        let Some(range) = range else { return Links::All(self.points.len()) };
        let neighbours = |(no, at): (AgentNo, &Option<Vec3>)| {
            let Some(at) = *at else { return Vec::new() };
            // The index rounds differently from the test below, so it is asked for a little more.
            let near = self.tree.locate_within_distance(at.into(), range * range * (1.0 + 1e-9));
            let mut linked: Vec<AgentNo> = near
                .filter(|other| other.data != no && (Vec3::from(*other.geom()) - at).norm() < range)
                .map(|other| other.data)
                .collect();
            linked.sort_unstable();
            linked
        };
        let points = self.points.par_iter().enumerate().with_min_len(PARALLEL_CHUNK);
        Links::Between(points.map(neighbours).collect::<Vec<_>>().into())
    }

    /// Every vehicle, the nearest to `point` first.
    pub fn nearest(&self, point: Vec3) -> impl Iterator<Item = AgentNo> {
        self.tree.nearest_neighbor_iter(point.into()).map(|found| found.data)
    }
}

pub(crate) fn links_at_start(mission: &Mission) -> Links {
    starts(mission).links(mission.world.range)
}

/// This is estimated from a sample, since listing every link may be what does not fit.
pub(crate) fn mean_degree_at_start(mission: &Mission) -> f64 {
    let Some(range) = mission.world.range else { return (mission.agents.len() - 1) as f64 };
    let Positions { points, tree } = starts(mission);
    let sample = points.iter().flatten().step_by(points.len().div_ceil(SAMPLED));
    let degree =
        |&at: &Vec3| (tree.locate_within_distance(at.into(), range * range).count() - 1) as f64;
    let is_linked = if range > 0.0 { 1.0 } else { 0.0 };
    is_linked * sample.clone().map(degree).sum::<f64>() / sample.count() as f64
}

fn starts(mission: &Mission) -> Positions {
    Positions::at(mission.agents.iter().map(|agent| agent.start.position).collect())
}
