//! Latitude and longitude on WGS 84, and the local east-north-up frame.

use map_3d::Ellipsoid::WGS84;
use serde::{Deserialize, Serialize};

use super::Vec3;

/// How far from the origin a point may lie, in metres. There the vertical leans by half a degree.
pub const FLAT_FRAME_RADIUS: f64 = 50_000.0;

/// Degrees north, degrees east, and metres above the ellipsoid.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as { lat = 55.9, lon = -2.3 }")]
pub struct Geodetic {
    pub lat: f64,
    pub lon: f64,
    #[serde(default)]
    pub alt: f64,
}

impl Geodetic {
    /// Metres east, north and up from this origin to `point`.
    pub fn localize(self, point: Self) -> Vec3 {
        let lat = point.lat.to_radians();
        let lon = point.lon.to_radians();
        let lat0 = self.lat.to_radians();
        let lon0 = self.lon.to_radians();
        let (east, north, up) =
            map_3d::geodetic2enu(lat, lon, point.alt, lat0, lon0, self.alt, WGS84);
        Vec3::new(east, north, up)
    }

    /// The point that lies `local` metres east, north and up from this origin.
    pub fn globalize(self, local: Vec3) -> Self {
        let lat0 = self.lat.to_radians();
        let lon0 = self.lon.to_radians();
        let (lat, lon, alt) =
            map_3d::enu2geodetic(local.x, local.y, local.z, lat0, lon0, self.alt, WGS84);
        Self { lat: lat.to_degrees(), lon: lon.to_degrees(), alt }
    }

    /// Metres of mean sea level above the ellipsoid here, by the geoid EGM96. A height above the sea plus this is an
    /// `alt`. Each call sums a series of 65,000 terms.
    pub fn geoid_height(self) -> f64 {
        egm96::egm96_compute_altitude_offset(self.lat, self.lon)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hundredth_of_a_degree_has_its_known_length_and_converts_back() {
        // At 60° on WGS 84, a degree of latitude is 111,412 m and one of longitude 55,800 m.
        let origin = Geodetic { lat: 60.0, lon: 10.0, alt: 0.0 };
        let point = Geodetic { lat: 60.01, lon: 10.01, alt: 0.0 };
        let local = origin.localize(point);
        assert!((local.x - 557.83).abs() < 0.05 && (local.y - 1114.17).abs() < 0.05, "{local}");
        let back = origin.globalize(local);
        assert!((back.lat - point.lat).abs() < 1e-9 && (back.lon - point.lon).abs() < 1e-9);
        assert!(back.alt.abs() < 1e-4, "{back:?}");
    }

    #[test]
    fn the_geoid_has_the_heights_that_are_published_with_the_model() {
        let published = [
            (38.628155, -90.220845, -31.628),
            (-14.621217, -54.978886, -2.969),
            (46.874319, 102.448729, -43.575),
            (-23.617446, 133.874712, 15.871),
            (38.625473, -0.0005, 50.066),
            (-0.466744, 0.0023, 17.329),
        ];
        for (lat, lon, height) in published {
            let found = Geodetic { lat, lon, alt: 0.0 }.geoid_height();
            assert!((found - height).abs() < 0.1, "{found} at {lat}, {lon}");
        }
    }
}
