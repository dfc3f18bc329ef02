//! From a path to a stream of UTF-8: unpacking, refusing binary files, and decoding.

use super::unpack::{self, Stream};
use super::{parquet, workbook};
use crate::error::{Error, Notes, Result, refuse};
use crate::hints::Hints;
use crate::limits;
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use std::io::{self, Cursor, ErrorKind, Read};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

const SNIFFED: u64 = 256 << 10;

/// How a binary file begins, what it is, and what to do about it.
const BINARY: &[(&[u8], &str)] = &[
    (b"7z\xbc\xaf", "a 7z archive. Unpack it"),
    (b"\x04\x22\x4d\x18", "packed with lz4. Pipe `lz4cat FILE` in, and give - as the file"),
    (b"\xef\xbe\xed\xfe", "a raw atop file. Convert it with `atopsar -c -d -r FILE`"),
    (b"\0\0\0\0\x063.1", "Gatling's binary log. Give the server's access log instead"),
];

pub struct Opened {
    pub stream: Stream,
    /// Raised if packed data stops short.
    pub cut: Arc<AtomicBool>,
    pub is_workbook: bool,
}

pub fn open(path: &Path, hints: &Hints, notes: &mut Notes) -> Result<Opened> {
    let file: Stream = if path == Path::new("-") {
        Box::new(io::stdin())
    } else {
        Box::new(std::fs::File::open(path).map_err(unreadable)?)
    };
    let cut = Arc::new(AtomicBool::new(false));
    let (mut start, mut rest) = peek(file)?;
    // A packed log is often packed again by whatever rotates or ships it.
    for _ in 0..2 {
        if let Some(decoder) = unpack::decoder(&start) {
            (start, rest) =
                peek(unpack::unpack(Box::new(Cursor::new(start).chain(rest)), decoder, &cut))?;
        }
    }
    if start.is_empty() && cut.load(Ordering::Relaxed) {
        refuse!("the packed data stops short, before its first whole block. Copy the file again.");
    }
    let is_workbook = workbook::begins(&start);
    if is_workbook || start.starts_with(b"PAR1") {
        rest.take(limits::WHOLE as u64).read_to_end(&mut start).map_err(unreadable)?;
        if start.len() > limits::WHOLE {
            return Err(workbook::too_large());
        }
        let stream: Stream = match is_workbook {
            true => Box::new(Cursor::new(workbook::to_csv(&start, hints, notes)?)),
            false => Box::new(parquet::Rows::new(start, notes)?),
        };
        return Ok(Opened { stream, cut, is_workbook });
    }
    refuse_binary(&start, path)?;
    let marked = Encoding::for_bom(&start);
    let encoding = match marked.map(|(encoding, _)| encoding).or_else(|| hints.encoding()) {
        Some(encoding) => encoding,
        None => detect(&start, notes)?,
    };
    start.drain(..marked.map_or(0, |(_, length)| length));
    let mut stream: Stream = Box::new(Cursor::new(start).chain(rest));
    if encoding != UTF_8 {
        stream = Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(stream));
    }
    Ok(Opened { stream, cut, is_workbook: false })
}

pub fn unreadable(error: io::Error) -> Error {
    let error = match error.downcast::<Error>() {
        Ok(own) => return own,
        Err(error) => error,
    };
    Error::new(match error.kind() {
        ErrorKind::NotFound => "there is no such file. Check the path.".into(),
        ErrorKind::IsADirectory => "this is a folder. Name a file in it.".into(),
        ErrorKind::InvalidInput | ErrorKind::InvalidData => {
            format!("the packed data is damaged ({error}). Copy or pack the file again.")
        }
        _ => format!("cannot be read: {error}. Check the path and its permissions."),
    })
}

fn peek(mut stream: Stream) -> Result<(Vec<u8>, Stream)> {
    let mut start = Vec::new();
    stream.by_ref().take(SNIFFED).read_to_end(&mut start).map_err(unreadable)?;
    Ok((start, stream))
}

fn refuse_binary(start: &[u8], path: &Path) -> Result<()> {
    if start.starts_with(&[0x96, 0xd5]) || start.starts_with(&[0xd5, 0x96]) {
        refuse!(
            "this is a binary sysstat file. Convert it on the host that wrote it, and read the \
             result:\nsadf -d {} -- -u -P ALL -d -p > sar.csv",
            path.display()
        );
    }
    if start.get(257..262) == Some(b"ustar") {
        refuse!(
            "this is a tar archive. Unpack it, and give its files as a pattern, such as 'logs/*'."
        );
    }
    match BINARY.iter().find(|(magic, _)| start.starts_with(magic)) {
        Some((_, what)) => refuse!("this is {what}."),
        None => Ok(()),
    }
}

fn detect(start: &[u8], notes: &mut Notes) -> Result<&'static Encoding> {
    let zeros = |from: usize| start.iter().skip(from).step_by(2).filter(|&&b| b == 0).count();
    let (even, odd) = (zeros(0), zeros(1));
    let controls = start.iter().filter(|&&b| (1..9).contains(&b) || (14..27).contains(&b)).count();
    let encoding = if odd > start.len() / 4 && even < odd / 8 {
        UTF_16LE
    } else if even > start.len() / 4 && odd < even / 8 {
        UTF_16BE
    } else if controls > 2 + start.len() / 100 || even + odd > start.len() / 2 {
        refuse!(
            "this is not a text file. Export the data as CSV; for a perfmon .blg file, run \
             `relog FILE -f csv -o out.csv`."
        );
    } else if mostly_utf8(start) {
        return Ok(UTF_8);
    } else {
        let mut detector = chardetng::EncodingDetector::new();
        detector.feed(start, false);
        detector.guess(None, false)
    };
    notes.guess(format_args!("The text is taken as {}", encoding.name()), "encoding=NAME");
    Ok(encoding)
}

/// One stray byte does not make a code page of a file that has real UTF-8 in it.
fn mostly_utf8(start: &[u8]) -> bool {
    // The sample may end inside a character.
    let whole = start.iter().rposition(u8::is_ascii).map_or(start, |last| &start[..last]);
    let (mut wide, mut invalid) = (0, 0);
    for chunk in whole.utf8_chunks() {
        wide += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        invalid += usize::from(!chunk.invalid().is_empty());
    }
    invalid * 2 <= wide
}
