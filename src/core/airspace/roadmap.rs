//! The roadmap is a visibility graph over the corners of some zones, inflated by the margin.
//!
//! A shortest path turns only about convex corners, and meets each at a tangent. So only such corners and edges are
//! kept, and the distances to a target are computed once for all starts.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use geo::{Coord, Intersects, Line, Vector2DOps};

use super::cache::Cache;
use super::walls::{Wall, Walls};
use super::{Shape, Zone, ZoneKind, circle};

/// A corner that turns by more than this many radians is passed by two nodes.
const SHARP: f64 = 1.75;

/// A node or an edge must keep only this share of the margin, since they are laid exactly at it.
const KEPT: f64 = 0.99;

const WALLS_REMEMBERED: usize = 4;

/// At most this many distances are cached, over all targets.
const MAX_DISTANCES: usize = 2_000_000;

pub(super) struct Roadmap {
    /// This says, for each zone of the airspace, whether it is an obstacle here.
    is_active: Vec<bool>,
    margin: f64,
    nodes: Vec<Node>,
    edges: Vec<Vec<(usize, f64)>>,
    trees: Cache<[u64; 2], Arc<Tree>>,
}

struct Node {
    at: Coord,
    /// The obstacle's outline leaves the node in these directions.
    sides: [Coord; 2],
    /// The outline of a circle lies this much outside the margin here, so a point may be that far within it.
    bulge: f64,
}

/// A tree gives each node the length of its path to one target, and the next node on it if there is one.
type Tree = Vec<(f64, Option<u32>)>;

/// An end of a path, and the distance that it must keep from each zone.
#[derive(Clone, Copy)]
pub(super) struct End<'a> {
    pub at: Coord,
    pub distance_from: &'a dyn Fn(usize) -> f64,
}

impl Roadmap {
    pub fn new(zones: &[Arc<Zone>], is_active: Vec<bool>, walls: &Walls, margin: f64) -> Self {
        let obstacles =
            || zones.iter().zip(&is_active).filter(|(_, is_active)| **is_active).map(|it| it.0);
        let is_outside = |at: Coord| {
            obstacles().all(|zone| zone.shape.covers(at) == (zone.kind == ZoneKind::KeepIn))
        };
        let large_circles = obstacles().filter(|zone| circle::is_large(zone, margin)).count();
        let about = |index: usize| match (zones[index].kind, &zones[index].shape) {
            (ZoneKind::KeepOut, &Shape::Circle { centre, radius }) => {
                let is_near_another = |line: Line, reach: f64| {
                    let is_near = |wall: &Wall| wall.zone != index && wall.distance(line) <= reach;
                    walls.near(line, reach).any(|wall| is_active[wall.zone] && is_near(wall))
                };
                let radius = radius + margin;
                let ring =
                    circle::enclosing(centre, radius, margin, large_circles, is_near_another);
                let bulging =
                    |node: Node| Node { bulge: (node.at - centre).magnitude() - radius, ..node };
                nodes_about(vec![ring], ZoneKind::KeepOut, 0.0).into_iter().map(bulging).collect()
            }
            // A keep-in circle has no corner to turn about.
            (ZoneKind::KeepIn, Shape::Circle { .. }) => Vec::new(),
            (kind, shape) => nodes_about(shape.rings(), kind, margin),
        };
        let candidates = (0..zones.len()).filter(|&index| is_active[index]).flat_map(about);
        let nodes: Vec<_> = candidates.filter(|node| is_outside(node.at)).collect();
        let trees = Cache::new(MAX_DISTANCES / nodes.len().max(1));
        let mut roadmap = Self { is_active, margin, nodes: Vec::new(), edges: Vec::new(), trees };
        let sees = |a: Coord, b: Coord| {
            roadmap.sees(End { at: a, distance_from: &|_| KEPT * margin }, b, walls)
        };

        let nodes: Vec<_> = nodes.into_iter().filter(|node| sees(node.at, node.at)).collect();
        let mut edges = vec![Vec::new(); nodes.len()];
        for (first, a) in nodes.iter().enumerate() {
            for (second, b) in nodes.iter().enumerate().take(first) {
                let slack = (1.0 - KEPT) * margin;
                if a.is_tangent(b.at, slack) && b.is_tangent(a.at, slack) && sees(a.at, b.at) {
                    let length = (a.at - b.at).magnitude();
                    edges[first].push((second, length));
                    edges[second].push((first, length));
                }
            }
        }
        roadmap.nodes = nodes;
        roadmap.edges = edges;
        roadmap
    }

    /// Returns the corners of the path between two points, neither of which is in an obstacle.
    pub fn corners(&self, from: End, to: End, walls: &Walls) -> Option<Vec<Coord>> {
        let both = |zone| (from.distance_from)(zone).min((to.distance_from)(zone));
        if self.sees(End { distance_from: &both, ..from }, to.at, walls) {
            return Some(Vec::new());
        }
        let key = [to.at.x, to.at.y].map(f64::to_bits);
        let tree = self.trees.get(key, || Arc::new(self.tree(to, walls)));
        // Visibility tests are the expensive part, so the nodes are tried from the most promising on.
        let through = self.tangents(from.at).map(|(node, length)| (length + tree[node].0, node));
        let mut promising: BinaryHeap<_> = through
            .filter(|(length, _)| length.is_finite())
            .map(|(length, node)| Reverse((length.to_bits(), node)))
            .collect();
        // One wall usually hides many nodes, so the last few are tested first.
        let mut hiding = Vec::<&Wall>::new();
        let is_seen = |&Reverse((_, node)): &Reverse<(u64, usize)>| {
            let line = Line::new(from.at, self.nodes[node].at);
            if hiding.iter().rev().take(WALLS_REMEMBERED).any(|wall| line.intersects(&wall.line)) {
                return false;
            }
            let wall = self.hidden_by(from, line.end, walls);
            hiding.extend(wall.filter(|wall| !wall.is_hollow));
            wall.is_none()
        };
        let Reverse((_, first)) = std::iter::from_fn(|| promising.pop()).find(is_seen)?;
        let nodes = std::iter::successors(Some(first), |&node| Some(tree[node].1? as usize));
        Some(nodes.map(|node| self.nodes[node].at).collect())
    }

    /// Runs Dijkstra's search outwards from the target. The bits of a length sort as the length does.
    fn tree(&self, target: End, walls: &Walls) -> Tree {
        let mut tree = vec![(f64::INFINITY, None); self.nodes.len()];
        let seen =
            self.tangents(target.at).filter(|it| self.sees(target, self.nodes[it.0].at, walls));
        let mut open = BinaryHeap::new();
        for (node, length) in seen {
            tree[node].0 = length;
            open.push(Reverse((length.to_bits(), node)));
        }
        while let Some(Reverse((bits, node))) = open.pop() {
            let so_far = f64::from_bits(bits);
            let edges = if so_far == tree[node].0 { &self.edges[node][..] } else { &[] };
            for &(next, length) in edges {
                if so_far + length < tree[next].0 {
                    tree[next] = (so_far + length, Some(node as u32));
                    open.push(Reverse((tree[next].0.to_bits(), next)));
                }
            }
        }
        tree
    }

    /// Lists the tangent nodes with their distances. A point may lie within the margin, where no line is quite a
    /// tangent.
    fn tangents(&self, point: Coord) -> impl Iterator<Item = (usize, f64)> {
        let nodes = self.nodes.iter().enumerate();
        let tangent =
            nodes.filter(move |(_, node)| node.is_tangent(point, self.margin + node.bulge));
        tangent.map(move |(index, node)| (index, (node.at - point).magnitude_squared().sqrt()))
    }

    fn sees(&self, from: End, to: Coord, walls: &Walls) -> bool {
        self.hidden_by(from, to, walls).is_none()
    }

    fn hidden_by<'a>(&self, from: End, to: Coord, walls: &'a Walls) -> Option<&'a Wall> {
        let line = Line::new(from.at, to);
        walls.near(line, self.margin).find(|wall| {
            self.is_active[wall.zone] && wall.distance(line) <= (from.distance_from)(wall.zone)
        })
    }
}

impl Node {
    /// Returns whether the line from the point has the whole obstacle on one side, or would within `slack`.
    fn is_tangent(&self, point: Coord, slack: f64) -> bool {
        let [first, second] = self.sides.map(|side| side.wedge_product(point - self.at));
        (first > 0.0) == (second > 0.0) || first.abs().min(second.abs()) <= slack
    }
}

fn nodes_about(rings: Vec<Vec<Coord>>, kind: ZoneKind, margin: f64) -> Vec<Node> {
    let mut nodes = Vec::new();
    for mut ring in rings {
        // The obstacle is to be on the left.
        if kind == ZoneKind::KeepIn {
            ring.reverse();
        }
        for (index, &corner) in ring.iter().enumerate() {
            let before = ring[(index + ring.len() - 1) % ring.len()];
            let after = ring[(index + 1) % ring.len()];
            if let Some((into, out)) =
                (corner - before).try_normalize().zip((after - corner).try_normalize())
            {
                nodes.extend(nodes_at(corner, [into, out], margin));
            }
        }
    }
    nodes
}

/// Puts a node where the edges meet once they are moved out by the margin. A long spike is cut off square.
fn nodes_at(corner: Coord, [into, out]: [Coord; 2], margin: f64) -> Vec<Node> {
    let turn = into.wedge_product(out).atan2(into.dot_product(out));
    let joint = |[into, out]: [Coord; 2]| {
        let outward = (into + out).right() / (1.0 + into.dot_product(out));
        Node { at: corner + outward * margin, sides: [-into, out], bulge: 0.0 }
    };
    match (into + out).try_normalize().or(Some(into.left())) {
        Some(across) if turn > SHARP => vec![joint([into, across]), joint([across, out])],
        _ if turn > 0.0 => vec![joint([into, out])],
        _ => Vec::new(),
    }
}
