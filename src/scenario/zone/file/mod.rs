//! Zones from a file: GeoJSON, ED-318, ED-269, KML, KMZ, or the fence of a QGroundControl plan.
//!
//! Each format is read into records. Those that are near the mission become volumes, which are fitted into the room that
//! it has for zones, and written as the entries of a scenario.

mod entry;
mod fit;
mod geojson;
mod hints;
mod json;
mod key;
mod kml;
mod notes;
mod plan;
mod properties;
mod record;
mod survey;
mod times;
mod volumes;

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use fit::{Fit, Placed, Room};
use gcaa_core::Error;
use gcaa_core::airspace::{MAX_CORNERS, MAX_ZONES, Shape, ZoneKind};
use gcaa_core::allocation::figure;
use gcaa_core::mission::{FLAT_FRAME_RADIUS, Geodetic};
use geo::Contains;
use record::{Place, Sink};
pub(crate) use survey::read_survey_file;
use volumes::Volumes;

use super::chart::Chart;
use super::site::Site;
use super::{ZoneEntry, Zones};
use crate::document::Document;
use crate::lookalike::listed;
use crate::task_list::is_plan;
use crate::{AltReference, check, placemark, text, xml};

/// The largest national files have about half of this.
const MAX_FILE_MIB: u64 = 1024;

const FORMATS: &str =
    "it is neither GeoJSON nor a QGroundControl plan, nor ED-269, ED-318, KML or KMZ";

pub struct ZoneFile {
    pub path: PathBuf,
    /// The id here names the zones that the file leaves unnamed. The other keys fill in for zones that lack them, or say
    /// how to read the file.
    pub defaults: ZoneEntry,
}

/// This is what a file comes to.
struct Contents {
    entries: Vec<(ZoneEntry, Place)>,
    warnings: Vec<String>,
}

impl ZoneFile {
    pub(super) fn of_scenario(entry: &ZoneEntry, folder: Option<&Path>) -> Result<Self, Error> {
        if entry.polygon.is_some() || entry.polygons.is_some() || entry.circle.is_some() {
            bail!("give just one of polygon, polygons, circle and path");
        }
        let folder = folder.ok_or_else(|| {
            Error::at("path", "a scenario that is not a file has no folder to find it in")
        })?;
        let path = folder.join(entry.path.as_deref().unwrap_or_default());
        let file = Self { path, defaults: ZoneEntry { path: None, ..entry.clone() } };
        file.check().map(|()| file)
    }

    /// Refuses keys that are wrong whatever the file holds.
    pub fn check(&self) -> Result<(), Error> {
        if let Some(reach) = self.defaults.reach {
            check::within("reach", reach, 1.0..=FLAT_FRAME_RADIUS)?;
        }
        properties::Reader::new(&self.defaults).map(drop)
    }

    /// Adds the zones of the file, and returns their entries.
    pub fn read(&self, zones: &mut Zones) -> Result<Vec<ZoneEntry>, Error> {
        let text = text::read_unpacked(&self.path, MAX_FILE_MIB)?;
        self.parse(&text, zones).map_err(|error| {
            let error = if is_json(&text) { Document::Json(&text).locate(error) } else { error };
            error.in_file(self.path.display(), None)
        })
    }

    fn parse(&self, text: &str, zones: &mut Zones) -> Result<Vec<ZoneEntry>, Error> {
        let Some(site) = &zones.site else { return Err(no_origin(text)) };
        let Contents { entries, warnings } = self.contents(text, site, zones)?;
        // The file has warned of these zones already.
        let earlier = std::mem::take(&mut zones.warnings);
        for (entry, place) in &entries {
            zones.add(entry).map_err(|error| place.locate(error.moved_to(Vec::new())))?;
        }
        zones.warnings = earlier;
        zones.warnings.extend(warnings.iter().map(|it| format!("{}: {it}", self.path.display())));
        Ok(entries.into_iter().map(|(entry, _)| entry).collect())
    }

    fn contents(&self, text: &str, site: &Site, zones: &Zones) -> Result<Contents, Error> {
        let stem = self.stem();
        let chart = Chart::around(site, fit::window(fit::area(site, self.defaults.reach)));
        let mut volumes = Volumes::new(&self.defaults, &stem, chart)?;
        let mut warnings = records(text, &chart, &mut |record| volumes.add(record))?;
        if volumes.records == 0 {
            bail!(
                "it has no features{}",
                warnings.iter().map(|it| format!("; {it}")).collect::<String>()
            );
        }
        volumes.check_mapped()?;
        let Volumes { near, mut notes, mut far, looks_swapped, unmatched, .. } = volumes;
        if looks_swapped && near.is_empty() {
            bail!("none of its zones is near the origin; latitude and longitude look swapped");
        }
        if !unmatched.is_empty() {
            warnings.push(format!("no zone is named {}, which `except` lists", listed(unmatched)));
        }

        let defaults = self.defaults.limits(Some(site))?;
        let mut placed = Vec::new();
        for volume in near {
            let (kind, place, name) =
                (volume.terms.kind, volume.place.clone(), volume.name.clone());
            let locate = |error| {
                place.locate(name.iter().fold(error, |it: Error, name| it.about("zone", name)))
            };
            match fit::place(volume, defaults, &chart, site).map_err(locate)? {
                Some(zone) => placed.push(zone),
                None if kind == ZoneKind::KeepIn => return Err(locate(far_keep_in())),
                None => far += 1,
            }
        }
        let room =
            Room { zones: MAX_ZONES - zones.all.len(), corners: MAX_CORNERS - zones.corners };
        let mut fit = fit::best(&placed, self.defaults.reach, room, far == 0, site)?;
        let mut kept = Vec::new();
        for (zone, shape) in placed.iter().zip(std::mem::take(&mut fit.shapes)) {
            match shape {
                Some(shape) => kept.push((zone, shape)),
                None if zone.volume.terms.kind == ZoneKind::KeepIn => {
                    return Err(zone.volume.place.locate(far_keep_in()));
                }
                None => far += 1,
            }
        }

        let mut taken = HashSet::new();
        let mut entries = Vec::new();
        let mut corners = zones.corners;
        for (index, (zone, shape)) in kept.iter().enumerate() {
            let id = self.id(zone.volume.name.clone(), (index, kept.len()), &mut taken);
            zone.volume.notes.iter().for_each(|note| notes.add(note.clone(), &id));
            let entry = entry::of(zone, shape, MAX_CORNERS.saturating_sub(corners), site);
            let (earliest, until) =
                (entry.earliest.or(self.defaults.earliest), entry.until.or(self.defaults.until));
            entries.push((
                ZoneEntry { id: Some(id), earliest, until, ..entry },
                zone.volume.place.clone(),
            ));
            corners += shape.corners();
        }
        let fence = needs_fence(&kept, &fit, far).then(|| {
            let stem = self.defaults.id.clone().unwrap_or_else(|| self.stem());
            numbered(format!("{stem}-reach"), &mut taken)
        });
        warnings.extend(fit_warnings(&fit, [far, kept.len()], fence.as_deref(), looks_swapped));
        entries.extend(fence.map(|id| (entry::fence(id, fit.area), Place::default())));
        warnings.extend(notes.warnings());

        let by_file = kept.iter().any(|(zone, _)| zone.volume.has_sea_heights);
        let by_key = self.defaults.alt_reference == Some(AltReference::Sea);
        warnings.extend(zones.origin.filter(|_| by_file || by_key).and_then(|it| it.doubt(by_key)));
        Ok(Contents { entries, warnings })
    }

    fn stem(&self) -> String {
        self.path.file_stem().unwrap_or_default().to_string_lossy().into()
    }

    /// The parts of one site often share a name, so a repeated one is numbered.
    fn id(
        &self,
        own: Option<String>,
        (index, count): (usize, usize),
        taken: &mut HashSet<String>,
    ) -> String {
        let name = match (own, &self.defaults.id) {
            (_, Some(id)) if count == 1 => id.clone(),
            (Some(own), _) => own,
            (None, _) if count == 1 => self.stem(),
            (None, id) => format!("{}-{}", id.clone().unwrap_or_else(|| self.stem()), index + 1),
        };
        numbered(name, taken)
    }
}

fn numbered(name: String, taken: &mut HashSet<String>) -> String {
    let numbered = (2..).map(|times| format!("{name}-{times}"));
    let mut ids = std::iter::once(name.clone()).chain(numbered);
    ids.find(|id| taken.insert(id.clone())).expect("the numbers never run out")
}

fn is_json(text: &str) -> bool {
    text.trim_start().starts_with(['{', '['])
}

/// Passes each record of the file to `sink`, and returns the warnings that are about the file as a whole.
fn records(text: &str, chart: &Chart, sink: Sink) -> Result<Vec<String>, Error> {
    if is_json(text) {
        let (head, has_list) = json::head(text)?;
        if is_plan(&head) {
            return plan::read(&head, sink).map(|()| Vec::new());
        }
        geojson::read(text, &head, has_list, sink)?;
        let geoid =
            ["metadata", "datasetMetadata"].iter().find_map(|key| head[key]["otherGeoid"].as_str());
        let warning = |name| {
            format!(
                "its sea level is that of {}, and EGM96 is used, which may differ by a few metres",
                listed([name])
            )
        };
        return Ok(geoid.map(warning).into_iter().collect());
    }
    match text.trim_start().lines().next() {
        None => bail!("it is empty"),
        Some(first) if !first.starts_with('<') => bail!("{FORMATS}; it begins {}", listed([first])),
        Some(_) => {}
    }
    let root = xml::root(text)?;
    if !placemark::ROOTS.contains(&&*root) {
        bail!("it is XML whose root is {root:?}, so {FORMATS}");
    }
    Ok(kml::read(text, chart, sink)?
        .then(|| placemark::UNFOLLOWED_LINK.into())
        .into_iter()
        .collect())
}

/// Returns the refusal of a file in a scenario with no origin, with its first place as an example of one.
fn no_origin(text: &str) -> Error {
    let anywhere = Chart::new(Geodetic { lat: 0.0, lon: 0.0, alt: 0.0 });
    let refusal = records(text, &anywhere, &mut |record| {
        let first = record.parts.iter().find_map(|part| part.area.bounds()).map(|it| it.min());
        first.map_or(Ok(()), |at| {
            check::position(None, [Some(at.y), Some(at.x), None], None).map(drop)
        })
    });
    refusal.err().unwrap_or_else(|| Error::new("it has no features"))
}

fn far_keep_in() -> Error {
    Error::new(
        "this keep-in zone is far from the mission, which could never be inside it; check the origin, and that latitude and longitude are not swapped",
    )
}

/// Returns whether a vehicle could come to where zones are missing: to a task that is added later, or on its way round a
/// zone that reaches past the area.
fn needs_fence(kept: &[(&Placed, Shape)], fit: &Fit, far: usize) -> bool {
    let window = fit::window(fit.area);
    let protrudes = |zone: &Placed| zone.shape.bounds().is_some_and(|it| !window.contains(&it));
    let is_open = |(zone, shape): &(&Placed, Shape)| {
        zone.volume.terms.kind == ZoneKind::KeepOut
            && protrudes(zone)
            && (far > 0 || matches!(shape, Shape::Polygons(_)))
    };
    (fit.reach.is_some() && far > 0) || kept.iter().any(is_open)
}

fn fit_warnings(
    fit: &Fit,
    [far, kept]: [usize; 2],
    fence: Option<&str>,
    looks_swapped: bool,
) -> Vec<String> {
    let beyond = match fit.reach {
        Some(reach) => format!("{} km beyond the mission's agents and tasks", figure(reach / 1e3)),
        None => format!("{} km from the origin", FLAT_FRAME_RADIUS / 1e3),
    };
    let left_out = match (far, kept) {
        (0, _) => None,
        (_, 0) => Some(format!(
            "none of its {far} zones is read, since all are more than {beyond}; check the origin"
        )),
        (1, _) => Some(format!("1 zone is left out, since it is more than {beyond}")),
        _ => Some(format!("{far} zones are left out, since they are more than {beyond}")),
    };
    let swap = if looks_swapped {
        "; some would be near if their latitude and longitude were swapped"
    } else {
        ""
    };
    let fenced = fence.map(|id| {
        format!("its zones are cut off {beyond}, so the keep-in zone {id:?} holds vehicles within that; `reach` sets the distance")
    });
    let coarse = (fit.coarsening > fit::COARSENINGS[0]).then(|| {
        format!("its outlines have too many corners, and are simplified so as to forbid up to {} m more", fit.coarsening)
    });
    [left_out.map(|it| it + swap), fenced, coarse].into_iter().flatten().collect()
}

/// Panics unless the bytes are refused in one line, or mean zones that are the same when read back from their entries.
pub fn check_bytes(bytes: &[u8]) {
    let file = ZoneFile { path: "zones".into(), defaults: ZoneEntry::default() };
    let new_zones = || Zones::new(Some(Geodetic { lat: 47.3, lon: 8.5, alt: 450.0 }));
    let mut zones = new_zones();
    match text::decode_unpacked(bytes.into()).and_then(|text| file.parse(&text, &mut zones)) {
        Err(error) => assert!(!error.to_string().contains(char::is_control)),
        Ok(entries) => {
            let text = serde_json::to_string(&entries).expect("entries have only finite numbers");
            let entries: Vec<ZoneEntry> = serde_json::from_str(&text).expect("entries read back");
            let mut again = new_zones();
            again.add_all(&entries, None).expect("entries are valid");
            assert_eq!(again.all, zones.all);
        }
    }
}
