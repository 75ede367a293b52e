//! Compiles the protos' messages in Rust, so that building needs no `protoc`.

use std::path::Path;

const FILES: [&str; 8] =
    ["agent", "member", "peer", "recording", "robot", "state", "vehicle", "world"];

/// The store keeps these messages as JSON, so their field names never change.
const STORED: [&str; 28] = [
    "Stop",
    "Piece",
    "Turn",
    "Vector3",
    "Report",
    "ReportVersion",
    "ReportedStop",
    "FlightLog",
    "Parcel",
    "Unreached",
    "Meter",
    "Aircraft",
    "Limit",
    "Place",
    "Zone",
    "LevelLimits",
    "Polygon",
    "Ring",
    "Circle",
    "Geodetic",
    "Signature",
    "Member",
    "MemberSpec",
    "Abilities",
    "Claim",
    "Battery",
    "VerticalLimits",
    "RobotAbilities",
];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // `gcaa` is a link to the top-level protos, which puts a copy of them in the package. On Windows,
    // git may check a link out as a plain file.
    let root = if Path::new("gcaa").is_dir() { "." } else { "../../proto" };
    println!("cargo:rerun-if-changed={root}/gcaa");
    let descriptors = protox::compile(FILES.map(|name| format!("gcaa/v1/{name}.proto")), [root])?;
    let mut config = prost_build::Config::new();
    for name in STORED {
        let derive = "#[derive(serde::Serialize, serde::Deserialize)] #[serde(default)]";
        config.message_attribute(format!(".gcaa.v1.{name}"), derive);
    }
    Ok(config.compile_fds(descriptors)?)
}
