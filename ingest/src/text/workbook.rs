//! A sheet of an Excel or OpenDocument workbook, as the CSV that it would be saved as.

use crate::error::{Error, Notes, Result, quote, refuse};
use crate::hints::Hints;
use crate::limits;
use calamine::{Data, Reader, Sheets};
use std::io::Cursor;

type Book<'a> = Sheets<Cursor<&'a [u8]>>;
/// A cell's row and column, and its text.
type Cell = ((u32, u32), String);

/// The rows of a sheet, which Excel has had since 2007.
const ROWS: u32 = 1 << 20;

pub fn begins(start: &[u8]) -> bool {
    start.starts_with(b"PK\x03\x04") || start.starts_with(b"\xd0\xcf\x11\xe0")
}

/// The sheet that the user names, or else the fullest. Each row is on the line of its number.
pub fn to_csv(bytes: &[u8], hints: &Hints, notes: &mut Notes) -> Result<String> {
    let Ok(mut book) = calamine::open_workbook_auto_from_rs(Cursor::new(bytes)) else {
        refuse!(
            "this is a zip archive, or a workbook that is damaged or has a password. Unpack it, or \
             save the sheet as CSV."
        );
    };
    let (names, wanted) = (book.sheet_names(), hints.sheet());
    let is_wanted =
        |name: &&String| wanted.as_ref().is_none_or(|own| own.eq_ignore_ascii_case(name));
    let (mut fullest, mut filled) = (None::<(&String, Vec<Cell>)>, 0);
    for name in names.iter().filter(is_wanted) {
        let cells = cells(&mut book, name)?;
        filled += usize::from(!cells.is_empty());
        if fullest.as_ref().is_none_or(|(_, most)| cells.len() > most.len()) {
            fullest = Some((name, cells));
        }
    }
    let Some((name, cells)) = fullest else {
        let names: Vec<String> = names.iter().map(|name| quote(name)).collect();
        refuse!("there is no such sheet. Name one of {}.", names.join(", "));
    };
    if filled > 1 {
        notes
            .guess(format_args!("The sheet {} is read, as the fullest", quote(name)), "sheet=NAME");
    }
    write(cells)
}

fn cells(book: &mut Book, name: &str) -> Result<Vec<Cell>> {
    let damaged = |error: &dyn std::fmt::Display| {
        Error::new(format!("the sheet {} cannot be read ({error}). Save it as CSV.", quote(name)))
    };
    let (mut cells, mut size) = (Vec::new(), 0);
    let mut add = |place, text: String| {
        size += text.len() + size_of::<Cell>();
        cells.extend((!text.is_empty()).then_some((place, text)));
        if size > 4 * limits::WHOLE { Err(too_large()) } else { Ok(()) }
    };
    // A range would take memory for every empty cell up to the last that is filled.
    if let Sheets::Xlsx(book) = book {
        let mut reader = match book.worksheet_cells_reader(name) {
            Err(calamine::XlsxError::NotAWorksheet(_)) => return Ok(Vec::new()),
            other => other.map_err(|error| damaged(&error))?,
        };
        while let Some((cell, style)) =
            reader.next_cell_with_style_id().map_err(|error| damaged(&error))?
        {
            let format = reader.styles().get(style).and_then(|style| style.number_format.as_ref());
            let code = format.map_or("", |format| &format.format_code);
            add(cell.get_position(), text(&cell.get_value().clone().into(), code))?;
        }
    } else {
        let range = book.worksheet_range(name).map_err(|error| damaged(&error))?;
        let (top, left) = range.start().unwrap_or_default();
        for (row, column, data) in range.used_cells() {
            add((top + row as u32, left + column as u32), text(data, ""))?;
        }
    }
    Ok(cells)
}

/// A cell as it is shown under the format `code`, but with all of its digits.
fn text(data: &Data, code: &str) -> String {
    // A sign in quotes, or after a backslash, is only printed.
    let is_percentage =
        code.split('"').step_by(2).any(|part| part.replace("\\%", "").contains('%'));
    let time = match data {
        Data::DateTime(time) => time,
        Data::Float(share) if is_percentage => return format!("{:.10}%", 100.0 * share),
        _ => return data.to_string().replace(['\n', '\r'], " "),
    };
    // Dates end with the year 9999.
    if !(0.0..2_958_465.0).contains(&time.as_f64()) {
        return time.as_f64().to_string();
    }
    let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
    let clock = format!("{hour:02}:{minute:02}:{second:02}.{milli:03}");
    match (time.as_f64(), time.as_f64().fract()) {
        // Times that were filled down run on past midnight, into the first days of 1900.
        (..400.0, _) => clock,
        (_, 0.0) => format!("{year}-{month:02}-{day:02}"),
        _ => format!("{year}-{month:02}-{day:02} {clock}"),
    }
}

fn write(mut cells: Vec<Cell>) -> Result<String> {
    cells.sort_by_key(|(place, _)| *place);
    let columns = || cells.iter().map(|((_, column), _)| *column);
    let left = columns().min().unwrap_or(0);
    // Text that was pasted into one column is read as that text.
    let is_pasted = columns().all(|column| column == left);
    let (mut csv, mut at) = (String::new(), (0, left));
    for ((row, column), text) in &cells {
        if *row > ROWS || (column - left) as usize > limits::SERIES || csv.len() > limits::WHOLE {
            return Err(too_large());
        }
        if *row > at.0 {
            csv.extend(std::iter::repeat_n('\n', (row - at.0) as usize));
            at = (*row, left);
        }
        csv.extend(std::iter::repeat_n(',', (column - at.1) as usize));
        at.1 = *column;
        if !is_pasted && text.contains([',', '"']) {
            csv.extend(["\"", &text.replace('"', "\"\""), "\""]);
        } else {
            csv.push_str(text);
        }
    }
    Ok(csv + "\n")
}

pub fn too_large() -> Error {
    let limit = limits::WHOLE >> 20;
    Error::new(format!(
        "it holds over {limit} MB, the limit for a workbook or a Parquet file. Save it as CSV."
    ))
}
