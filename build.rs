//! Compiles the protos in Rust, so that building needs no `protoc`.

use std::path::PathBuf;

use prost::Message;

const FILES: [&str; 6] = ["agent", "peer", "recording", "state", "vehicle", "world"];
const STORED: [&str; 16] = [
    "Stop",
    "Piece",
    "Turn",
    "Vector3",
    "Report",
    "ReportVersion",
    "ReportedStop",
    "FlightLog",
    "Aircraft",
    "Limit",
    "Place",
    "Zone",
    "Polygon",
    "Ring",
    "Circle",
    "Geodetic",
];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo:rerun-if-changed=proto");
    let descriptors =
        protox::compile(FILES.map(|name| format!("gcaa/v1/{name}.proto")), ["proto"])?;
    let out = PathBuf::from(std::env::var("OUT_DIR")?);
    std::fs::write(out.join("descriptors.bin"), descriptors.encode_to_vec())?;
    // Reflection serves the comments too. A recording holds the schemas ten times, and does without.
    let mut bare = descriptors.clone();
    bare.file.iter_mut().for_each(|file| file.source_code_info = None);
    std::fs::write(out.join("bare-descriptors.bin"), bare.encode_to_vec())?;
    // The store keeps routes, reports and zones in their wire form, as JSON.
    let stored = "#[derive(serde::Serialize, serde::Deserialize)] #[serde(default)]";
    let builder = STORED.iter().fold(tonic_prost_build::configure(), |builder, name| {
        builder.message_attribute(format!(".gcaa.v1.{name}"), stored)
    });
    builder.compile_fds(descriptors)?;
    Ok(())
}
