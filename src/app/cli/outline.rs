//! The flags that draw an area, which zones and surveys share.

use gcaa_core::Error;
use gcaa_scenario::{CircleEntry, PlaceEntry, PointEntry};

#[derive(clap::Args)]
pub(super) struct Outline {
    /// Its corners, in order. If one begins with a minus, write them all as --polygon="-1,0 1,0 0,1"
    #[arg(long, value_name = "X,Y", num_args = 1.., group = "shape")]
    polygon: Vec<String>,
    /// Its centre
    #[arg(
        long,
        value_name = "X,Y",
        allow_hyphen_values = true,
        requires = "radius",
        group = "shape"
    )]
    circle: Option<String>,
    /// The circle's radius
    #[arg(long, requires = "circle")]
    radius: Option<f64>,
    /// Each pair is a latitude and a longitude
    #[arg(long)]
    lat_lon: bool,
}

impl Outline {
    pub fn polygon(&self) -> Result<Option<Vec<PlaceEntry>>, Error> {
        self.places("--polygon", &self.polygon)
    }

    pub fn circle(&self) -> Result<Option<CircleEntry>, Error> {
        let radius = self.radius;
        let centre = self.circle.as_ref().map(|text| self.place("--circle", text)).transpose()?;
        Ok(centre.map(|centre| match centre {
            PlaceEntry::Position(at) => {
                CircleEntry { position: Some(at), lat: None, lon: None, radius }
            }
            PlaceEntry::Point(PointEntry { lat, lon, .. }) => {
                CircleEntry { position: None, lat, lon, radius }
            }
        }))
    }

    /// Returns None if the flag was not given.
    pub fn places(&self, flag: &str, values: &[String]) -> Result<Option<Vec<PlaceEntry>>, Error> {
        let places = values
            .iter()
            .flat_map(|text| text.split_whitespace())
            .map(|text| self.place(flag, text));
        (!values.is_empty()).then(|| places.collect()).transpose()
    }

    fn place(&self, flag: &str, text: &str) -> Result<PlaceEntry, Error> {
        let numbers = text
            .split_once(',')
            .and_then(|(a, b)| a.trim().parse().ok().zip(b.trim().parse().ok()));
        match numbers {
            Some((lat, lon)) if self.lat_lon => {
                Ok(PlaceEntry::Point(PointEntry { lat: Some(lat), lon: Some(lon), alt: None }))
            }
            Some((x, y)) => Ok(PlaceEntry::Position(vec![x, y])),
            None => Err(Error::at(
                flag,
                format!("{text:?} is not two numbers with a comma between them, such as 100,190"),
            )),
        }
    }
}
