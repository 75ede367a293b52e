//! A KMZ is a zip archive with a KML document in it.

use std::io::{Cursor, Read};

use gcaa_core::Error;
use zip::ZipArchive;

const MAX_UNZIPPED_MIB: u64 = 256;

/// Returns the document, or the bytes as they are if they are no KMZ.
pub(crate) fn unpacked(bytes: Vec<u8>) -> Result<Vec<u8>, Error> {
    if !bytes.starts_with(b"PK\x03\x04") {
        return Ok(bytes);
    }
    let damaged = |cause: &dyn std::fmt::Display| {
        Error::new(format!(
            "it is a workbook or an archive that cannot be read ({cause}); save it as CSV or KML"
        ))
    };
    let mut archive = ZipArchive::new(Cursor::new(&bytes)).map_err(|it| damaged(&it))?;
    let is_document =
        |name: &&str| name.to_lowercase().ends_with(".kml") && !name.starts_with("__MACOSX");
    let documents = Vec::from_iter(archive.file_names().filter(is_document).map(String::from));
    let name = match &documents[..] {
        [] => return Ok(bytes),
        [only] => only,
        _ => bail!(
            "it holds several documents, {}; unzip it, and name each that you want",
            crate::lookalike::listed(&documents)
        ),
    };
    let mut document = Vec::new();
    // An archive may lie about a size, so the bytes are counted as they come.
    let entry = archive.by_name(name).map_err(|it| damaged(&it))?;
    let (limit, stated) = (MAX_UNZIPPED_MIB << 20, entry.size());
    if stated > limit
        || entry.take(limit + 1).read_to_end(&mut document).map_err(|it| damaged(&it))? as u64
            > limit
    {
        bail!("unzipped, it is larger than the limit of {MAX_UNZIPPED_MIB} MiB");
    }
    Ok(document)
}
