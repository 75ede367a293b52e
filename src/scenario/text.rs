//! Every file of a user's becomes text here, whatever its encoding.

use std::io::Read;
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use gcaa_core::Error;

use crate::{kmz, memory};

pub(crate) const MAX_FILE_MIB: u64 = 256;

/// Decoding a file takes this many bytes of memory for each of its own.
const DECODING_GROWTH: f64 = 3.0;

pub fn read(path: &Path) -> Result<String, Error> {
    read_parts(path, &[])
}

/// Reads a file that may also be a KMZ.
pub(crate) fn read_unpacked(path: &Path, max_mib: u64) -> Result<String, Error> {
    let in_file = |error: Error| error.in_file(path.display(), None);
    let size = path.metadata().map_or(0, |metadata| metadata.len());
    if (MAX_FILE_MIB << 20..=max_mib << 20).contains(&size) {
        let advice = "export only the area that you fly in";
        memory::fit(DECODING_GROWTH * size as f64, || "reading it".into(), advice)
            .map_err(in_file)?;
    }
    let mut bytes = Vec::new();
    append(path, &mut bytes, max_mib)?;
    decode_unpacked(bytes).map_err(in_file)
}

pub(crate) fn decode_unpacked(bytes: Vec<u8>) -> Result<String, Error> {
    decode(&kmz::unpacked(bytes)?)
}

/// Reads several files as one, end to end.
pub(super) fn read_parts(first: &Path, rest: &[PathBuf]) -> Result<String, Error> {
    let mut bytes = Vec::new();
    append(first, &mut bytes, MAX_FILE_MIB)?;
    for path in rest {
        append(path, &mut bytes, MAX_FILE_MIB)?;
    }
    decode(&bytes).map_err(|error| error.in_file(first.display(), None))
}

fn append(path: &Path, bytes: &mut Vec<u8>, max_mib: u64) -> Result<(), Error> {
    let failure = |cause: String| Error::new(cause).in_file(path.display(), None);
    let what = if bytes.is_empty() { "it" } else { "with the parts before it, it" };
    let too_large = || failure(format!("{what} is larger than the limit of {max_mib} MiB"));
    let unreadable = |error| failure(format!("cannot read it: {error}"));
    let bytes_left = (max_mib << 20) - bytes.len() as u64;
    let file = std::fs::File::open(path).map_err(unreadable)?;
    if file.metadata().is_ok_and(|metadata| metadata.len() > bytes_left) {
        return Err(too_large());
    }
    // A pipe or a device has no size to ask for.
    if file.take(bytes_left + 1).read_to_end(bytes).map_err(unreadable)? as u64 > bytes_left {
        return Err(too_large());
    }
    Ok(())
}

/// Decodes UTF-8, UTF-16 or Windows-1252, and ends every line with `\n`.
pub(super) fn decode(bytes: &[u8]) -> Result<String, Error> {
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        bail!("it is a workbook or an archive, not text; save it as CSV, or unzip it");
    }
    let (encoding, mark) =
        Encoding::for_bom(bytes).unwrap_or_else(|| (unmarked_encoding(bytes), 0));
    let (text, has_errors) = encoding.decode_without_bom_handling(&bytes[mark..]);
    let flaw = text.find(|c| c == '\0' || (has_errors && c == char::REPLACEMENT_CHARACTER));
    if let Some(at) = flaw {
        let cause = format!("it is not {} text; save it as UTF-8", encoding.name());
        return Err(Error::new(cause).on_line(Some(line_of(&text, at))));
    }
    // Western text never has so many accented letters in a row, and Cyrillic or Korean always does.
    let is_foreign = |run: &[u8]| run.iter().all(|&byte| byte > 0xa0);
    if encoding == WINDOWS_1252
        && let Some(at) = bytes.windows(4).position(is_foreign)
    {
        let line = 1 + bytes[..at].iter().filter(|&&byte| byte == b'\n').count();
        return Err(Error::new("it is in a code page other than Windows-1252; save it as UTF-8")
            .on_line(Some(line)));
    }
    // Old DOS tools end a file with Ctrl-Z, and some editors write the mark twice.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    if !text.contains('\r') {
        return Ok(text.into());
    }
    Ok(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n"))
}

fn unmarked_encoding(bytes: &[u8]) -> &'static Encoding {
    match bytes {
        [1..=255, 0, ..] => UTF_16LE,
        [0, 1..=255, ..] => UTF_16BE,
        // Text that has some valid multi-byte UTF-8 is damaged UTF-8, and not a legacy code page.
        _ if bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii()) || bytes.is_ascii() => {
            UTF_8
        }
        _ => WINDOWS_1252,
    }
}

pub(super) fn line_of(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_read_as_the_whole_does_wherever_it_is_cut() {
        let (folder, whole) = (tempfile::tempdir().unwrap(), "é\r\n\u{feff}PK\u{1a}.");
        let [first, second] = ["1", "2"].map(|name| folder.path().join(name));
        for cut in 0..whole.len() {
            std::fs::write(&first, &whole.as_bytes()[..cut]).unwrap();
            std::fs::write(&second, &whole.as_bytes()[cut..]).unwrap();
            let text = read_parts(&first, std::slice::from_ref(&second)).unwrap();
            assert_eq!(text, "é\n\u{feff}PK\u{1a}.");
        }
    }
}
