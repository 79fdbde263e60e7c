//! The one place where files become text, however they were saved.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

/// What messages call the file `-`.
pub const STANDARD_INPUT: &str = "(standard input)";

/// Why a file could not be read as text.
#[derive(Debug, thiserror::Error)]
#[error("{}: {problem}", path.display())]
pub struct ReadError {
    path: PathBuf,
    problem: Problem,
}

#[derive(Debug, thiserror::Error)]
enum Problem {
    #[error("{0}")]
    Io(#[from] std::io::Error),
    #[error("larger than the limit of {0} bytes")]
    TooLarge(u64),
    #[error("line {line} is not valid {encoding}; save the file as UTF-8")]
    Encoding { line: usize, encoding: &'static str },
}

/// Reads UTF-8 or UTF-16 of at most `limit` bytes, without its byte-order mark and with `\n` line ends.
pub fn read(path: &Path, limit: u64) -> Result<String, ReadError> {
    read_bytes(path, limit)
        .and_then(|bytes| decode(&bytes))
        .map_err(|problem| ReadError { path: path.to_owned(), problem })
}

/// The same, from standard input.
pub fn read_standard_input(limit: u64) -> Result<String, ReadError> {
    read_at_most(std::io::stdin(), limit, 0)
        .and_then(|bytes| decode(&bytes))
        .map_err(|problem| ReadError { path: STANDARD_INPUT.into(), problem })
}

fn read_bytes(path: &Path, limit: u64) -> Result<Vec<u8>, Problem> {
    let file = File::open(path)?;
    let length = file.metadata()?.len();
    if length > limit {
        return Err(Problem::TooLarge(limit));
    }
    // Pipes and devices report no length.
    read_at_most(file, limit, length as usize)
}

fn read_at_most(input: impl Read, limit: u64, likely: usize) -> Result<Vec<u8>, Problem> {
    let mut bytes = Vec::with_capacity(likely + 1);
    if input.take(limit + 1).read_to_end(&mut bytes)? as u64 > limit {
        return Err(Problem::TooLarge(limit));
    }
    Ok(bytes)
}

fn decode(bytes: &[u8]) -> Result<String, Problem> {
    let text = match bytes {
        // Every format that we read starts in ASCII, so a zero byte gives away unmarked UTF-16.
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => decode_utf16(bytes, u16::from_le_bytes)?,
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => decode_utf16(bytes, u16::from_be_bytes)?,
        _ => match std::str::from_utf8(bytes) {
            Ok(text) => text.to_owned(),
            Err(error) => return Err(bad_encoding(&bytes[..error.valid_up_to()], "UTF-8")),
        },
    };
    let text = text.trim_start_matches('\u{FEFF}').trim_end_matches('\u{1A}');
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

fn decode_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, Problem> {
    let (pairs, odd_byte) = bytes.as_chunks();
    let mut text = String::new();
    for decoded in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(decoded.map_err(|_| bad_encoding(text.as_bytes(), "UTF-16"))?);
    }
    if odd_byte.is_empty() { Ok(text) } else { Err(bad_encoding(text.as_bytes(), "UTF-16")) }
}

fn bad_encoding(valid: &[u8], encoding: &'static str) -> Problem {
    let line = 1 + valid.iter().filter(|byte| **byte == b'\n').count();
    Problem::Encoding { line, encoding }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_encodings_and_line_ends_read_like_a_clean_file() {
        let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| {
            text.encode_utf16().flat_map(unit).collect::<Vec<u8>>()
        };
        for bytes in [
            "\u{FEFF}a\r\nγ\r".as_bytes().to_vec(),
            utf16("\u{FEFF}a\r\nγ\r\n", u16::to_le_bytes),
            utf16("\u{FEFF}a\nγ\n", u16::to_be_bytes),
            utf16("a\nγ\n", u16::to_le_bytes),
        ] {
            assert_eq!(decode(&bytes).unwrap(), "a\nγ\n");
        }
    }

    #[test]
    fn a_legacy_code_page_is_named_with_its_line() {
        let error = decode(b"a\ncaf\xE9\n").unwrap_err().to_string();
        assert_eq!(error, "line 2 is not valid UTF-8; save the file as UTF-8");
    }

    #[cfg(unix)]
    #[test]
    fn an_endless_device_stops_at_the_limit() {
        let error = read(Path::new("/dev/zero"), 100).unwrap_err().to_string();
        assert_eq!(error, "/dev/zero: larger than the limit of 100 bytes");
    }
}
