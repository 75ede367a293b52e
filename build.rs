//! Generates the gRPC services, and the descriptors that reflection and recordings carry.

#[cfg(not(feature = "programs"))]
fn main() {}

#[cfg(feature = "programs")]
fn main() -> Result<(), Box<dyn std::error::Error>> {
    use prost::Message;

    const FILES: [&str; 8] =
        ["agent", "member", "peer", "recording", "robot", "state", "vehicle", "world"];
    println!("cargo:rerun-if-changed=proto");
    let descriptors =
        protox::compile(FILES.map(|name| format!("gcaa/v1/{name}.proto")), ["proto"])?;
    let out = std::path::PathBuf::from(std::env::var("OUT_DIR")?);
    std::fs::write(out.join("descriptors.bin"), descriptors.encode_to_vec())?;
    // Reflection serves the comments too. A recording holds the schemas ten times, and does without.
    let mut bare = descriptors.clone();
    bare.file.iter_mut().for_each(|file| file.source_code_info = None);
    std::fs::write(out.join("bare-descriptors.bin"), bare.encode_to_vec())?;
    tonic_prost_build::configure()
        .extern_path(".gcaa.v1", "::gcaa_core::proto")
        .compile_fds(descriptors)?;
    Ok(())
}
