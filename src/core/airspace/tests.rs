use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use gcaa_testing::{assert_near, seeded};
use geo::{Coord, Distance, Euclidean, Line, LineString, Polygon};
use proptest::prelude::*;

use super::*;

fn at(x: f64, y: f64) -> Vec3 {
    Vec3::new(x, y, 0.0)
}

fn polygon(corners: &[[f64; 2]]) -> Shape {
    Shape::Polygons(Polygon::new(LineString::from(corners.to_vec()), Vec::new()).into())
}

fn block([left, bottom]: [f64; 2], [right, top]: [f64; 2]) -> Shape {
    polygon(&[[left, bottom], [right, bottom], [right, top], [left, top]])
}

fn keep_out(shape: Shape) -> Zone {
    let (floor, ceiling) = (f64::NEG_INFINITY, f64::INFINITY);
    let (earliest, until) = (0.0, f64::INFINITY);
    Zone {
        no: 0,
        id: String::new(),
        kind: ZoneKind::KeepOut,
        shape,
        floor,
        ceiling,
        level: Level::FLAT,
        earliest,
        until,
    }
}

fn airspace(zones: impl IntoIterator<Item = Zone>, margin: f64) -> Airspace {
    let numbered =
        zones.into_iter().zip(0..).map(|(zone, no)| Zone { no, id: format!("z{no}"), ..zone });
    Airspace::new(numbered.map(Arc::new).collect(), margin, false)
}

fn length(airspace: &Airspace, from: Vec3, to: Vec3) -> f64 {
    length_of(&airspace.shortest_path(from, to).unwrap())
}

#[test]
fn a_path_passes_the_nearer_end_of_a_wall_at_the_margin() {
    let airspace = airspace([keep_out(block([40.0, -30.0], [60.0, 90.0]))], 2.0);
    let path = airspace.shortest_path(at(0.0, 0.0), at(100.0, 0.0)).unwrap();
    assert_eq!(path, [at(0.0, 0.0), at(38.0, -32.0), at(62.0, -32.0), at(100.0, 0.0)]);
}

#[test]
fn a_path_about_a_circle_is_two_tangents_and_an_arc() {
    let airspace = airspace([keep_out(Shape::Circle { centre: Coord::zero(), radius: 49.0 })], 1.0);
    let exact = 2.0 * 7500.0_f64.sqrt() + 50.0 * PI / 3.0;
    assert_near(length(&airspace, at(-100.0, 0.0), at(100.0, 0.0)), exact * 1.002, exact * 0.002);
}

#[test]
fn a_keep_in_zone_is_never_left_and_its_inner_corner_is_gone_around() {
    let bent = polygon(&[
        [0.0, 0.0],
        [100.0, 0.0],
        [100.0, 20.0],
        [20.0, 20.0],
        [20.0, 100.0],
        [0.0, 100.0],
    ]);
    let airspace = airspace([Zone { kind: ZoneKind::KeepIn, ..keep_out(bent) }], 1.0);
    assert_eq!(airspace.shortest_path(at(90.0, 10.0), at(10.0, 90.0)).unwrap()[1], at(19.0, 19.0));
    assert_eq!(airspace.shortest_path(at(90.0, 10.0), at(50.0, 50.0)), None);
}

#[test]
fn a_gap_is_used_only_if_it_has_room_for_the_margin() {
    let walls = [block([-5.0, 3.0], [5.0, 500.0]), block([-5.0, -500.0], [5.0, -3.0])];
    let through = |margin| {
        length(&airspace(walls.clone().map(keep_out), margin), at(-50.0, 20.0), at(50.0, 20.0))
    };
    assert!(through(2.5) < 110.0 && through(3.5) > 900.0);
}

#[test]
fn a_point_within_the_margin_can_be_reached_and_left() {
    let airspace = airspace([keep_out(block([0.0, 0.0], [50.0, 50.0]))], 5.0);
    for near in [at(25.0, 50.01), at(49.0, 50.2), at(50.1, 50.1), at(-4.0, 3.0)] {
        assert!(
            length(&airspace, at(25.0, -40.0), near) < 150.0
                && length(&airspace, near, at(25.0, -40.0)) < 150.0
        );
    }
}

#[test]
fn a_zone_with_a_ceiling_is_flown_over_from_above_and_around_from_below() {
    let airspace =
        airspace([Zone { ceiling: 20.0, ..keep_out(block([40.0, -100.0], [60.0, 100.0])) }], 1.0);
    let up = |x: f64, z: f64| Vec3::new(x, 0.0, z);
    assert_eq!(length(&airspace, up(0.0, 30.0), up(100.0, 30.0)), 100.0);
    assert!(length(&airspace, up(0.0, 10.0), up(100.0, 10.0)) > 230.0);
    // From over its roof to its foot, it must first get clear.
    assert_eq!(
        airspace.shortest_path(up(45.0, 25.0), up(70.0, 0.0)).unwrap(),
        [up(45.0, 25.0), up(70.0, 25.0), up(70.0, 0.0)]
    );
    assert_eq!(airspace.nearest_exit(up(50.0, 18.0)), Some(up(50.0, 21.1)));
    let flat = Airspace::new(airspace.zones().into(), 1.0, true);
    assert_eq!(flat.nearest_exit(up(52.0, 18.0)), Some(up(61.1, 18.0)));
}

#[test]
fn the_zone_that_cuts_a_point_off_is_named_and_not_one_that_is_only_in_the_way() {
    let square = |half: f64| {
        LineString::from(vec![[-half, -half], [half, -half], [half, half], [-half, half]])
    };
    let hole = square(10.0).into_inner().into_iter().rev().collect();
    let moat = Shape::Polygons(Polygon::new(square(20.0), vec![hole]).into());
    let airspace = airspace([block([2.0, -1.0], [4.0, 1.0]), moat].map(keep_out), 1.0);
    assert_eq!(airspace.shortest_path(at(90.0, 0.0), at(0.0, 0.0)), None);
    assert_eq!(airspace.cutting_off(at(90.0, 0.0), at(0.0, 0.0)).unwrap().id, "z1");
}

#[test]
fn the_exit_of_overlapping_zones_is_out_of_both() {
    let airspace = airspace(
        [block([0.0, 0.0], [50.0, 50.0]), block([45.0, -100.0], [200.0, 100.0])].map(keep_out),
        1.0,
    );
    let exit = airspace.nearest_exit(at(44.0, 30.0)).unwrap();
    assert!(airspace.forbidding(exit).is_none() && (exit - at(44.0, 30.0)).norm() < 22.0, "{exit}");
}

fn stars() -> impl Strategy<Value = Vec<Polygon>> {
    let star = (0.0..100.0, 0.0..100.0, prop::collection::vec(3.0..20.0, 3..9)).prop_map(
        |(x, y, radii): (f64, f64, Vec<f64>)| {
            let corner = |(index, radius): (usize, &f64)| {
                let (sin, cos) = (TAU * index as f64 / radii.len() as f64).sin_cos();
                (x + radius * cos, y + radius * sin)
            };
            Polygon::new(radii.iter().enumerate().map(corner).collect(), Vec::new())
        },
    );
    prop::collection::vec(star, 1..7)
}

fn of_stars(stars: &[Polygon], margin: f64) -> Airspace {
    airspace(stars.iter().map(|star| keep_out(Shape::Polygons(star.clone().into()))), margin)
}

/// Floyd and Warshall's search over every corner, with no margin and no pruning.
fn shortest_by_brute_force(stars: &[Polygon], ends: [Coord; 2]) -> f64 {
    let outward = |star: &Polygon| {
        let corners = &star.exterior().0[1..];
        let corner = move |index: usize| corners[index % corners.len()];
        let nudged = move |index: usize| {
            let (into, out) =
                (corner(index + 1) - corner(index), corner(index + 2) - corner(index + 1));
            let unit = |it: Coord| it / it.x.hypot(it.y);
            corner(index + 1) + (unit(into) - unit(out)) * 1e-6
        };
        Vec::from_iter((0..corners.len()).map(nudged))
    };
    let points = Vec::from_iter(ends.into_iter().chain(stars.iter().flat_map(outward)));
    let direct = |a: Coord, b: Coord| {
        let is_clear = stars.iter().all(|star| Euclidean.distance(&Line::new(a, b), star) > 0.0);
        if is_clear { Euclidean.distance(a, b) } else { f64::INFINITY }
    };
    let mut lengths = Vec::from_iter(
        points.iter().map(|&a| Vec::from_iter(points.iter().map(|&b| direct(a, b)))),
    );
    for via in 0..points.len() {
        let onward = lengths[via].clone();
        for row in &mut lengths {
            let first = row[via];
            for (length, rest) in row.iter_mut().zip(&onward) {
                *length = length.min(first + rest);
            }
        }
    }
    lengths[0][1]
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, ..seeded() })]

    #[test]
    fn a_path_is_as_short_as_an_exhaustive_search_finds(stars in stars(), from in -30.0..130.0, to in -30.0..130.0) {
        let (from, to) = (at(-25.0, from), at(125.0, to));
        let exact = shortest_by_brute_force(&stars, [from, to].map(on_ground));
        prop_assert!((0.0..0.02).contains(&(length(&of_stars(&stars, 1e-3), from, to) - exact + 1e-9)));
    }

    #[test]
    fn a_rounded_path_keeps_the_margin_and_is_little_longer(stars in stars(), margin in 0.05..3.0, from in -30.0..130.0, to in -30.0..130.0) {
        let (airspace, from, to) = (of_stars(&stars, margin), at(-25.0, from), at(125.0, to));
        let bends = airspace.rounded_path(from, to).unwrap();
        let mut points = vec![from];
        for [before, Bend { corner, reach }, after] in bends.array_windows() {
            let [entry, exit] = [before, after].map(|it| corner + (it.corner - corner).normalize() * *reach);
            points.extend((0..=32).map(|part| f64::from(part) / 32.0).map(|it| entry.lerp(corner, it).lerp(&corner.lerp(&exit, it), it)));
        }
        points.push(to);
        let path = LineString::from_iter(points.iter().map(|&point| on_ground(point)));
        prop_assert!(stars.iter().all(|star| Euclidean.distance(&path, star) >= 0.9 * margin));
        prop_assert!(length_of(&points) <= 1.04 * length(&airspace, from, to));
    }
}
