//! Reads model files, and writes results so that a failure leaves earlier ones whole.

use super::output::{Failure, say};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use tempfile::NamedTempFile;

const LARGEST_MODEL: u64 = 16 << 20;

/// The text of a model file; `-` is standard input.
pub fn read_model(path: &Path) -> Result<String, Failure> {
    read_text(path, "model")
}

/// The same for a file of another `kind`.
pub fn read_text(path: &Path, kind: &str) -> Result<String, Failure> {
    let fail = |cause: String| Failure::Input(format!("{}: {cause}", path.display()));
    let mut bytes = Vec::new();
    let open = || -> io::Result<Box<dyn Read>> {
        Ok(if path == Path::new("-") {
            Box::new(io::stdin())
        } else {
            Box::new(std::fs::File::open(path)?)
        })
    };
    open().and_then(|file| file.take(LARGEST_MODEL + 1).read_to_end(&mut bytes)).map_err(
        |error| fail(format!("cannot be read: {error}. Give the path of a {kind} file.")),
    )?;
    if bytes.len() as u64 > LARGEST_MODEL {
        return Err(fail(format!(
            "is over 16 MB, the limit for a {kind} file. Is it the right file?"
        )));
    }
    let (text, _, damaged) = encoding_rs::UTF_8.decode(&bytes);
    if damaged {
        return Err(fail(format!("is not UTF-8 text. Save the {kind} as UTF-8.")));
    }
    Ok(text.into_owned())
}

fn cannot_write(path: &Path, error: &io::Error) -> Failure {
    let path = path.display();
    Failure::Input(format!("cannot write {path}: {error}. Choose a place that you can write to."))
}

/// Fails now if files could not be written into `folder` later. It leaves nothing behind.
pub fn check_folder(folder: &Path) -> Result<(), Failure> {
    let nearest = folder.ancestors().find(|path| path.exists()).unwrap_or(Path::new("."));
    draft(&nearest.join("report.html"), |_| Ok(())).map(drop).map_err(|e| cannot_write(folder, &e))
}

/// The drafts that have been begun. An interrupt waits for this lock, and then removes them.
fn drafts() -> MutexGuard<'static, Vec<PathBuf>> {
    static DRAFTS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());
    #[cfg(unix)]
    {
        use signal_hook::consts::{SIGINT, SIGTERM};
        static WATCH: std::sync::Once = std::sync::Once::new();
        WATCH.call_once(|| {
            let Ok(mut signals) = signal_hook::iterator::Signals::new([SIGINT, SIGTERM]) else {
                return;
            };
            std::thread::spawn(move || {
                for signal in signals.forever() {
                    let begun = drafts();
                    begun.iter().for_each(|path| drop(std::fs::remove_file(path)));
                    drop(signal_hook::low_level::emulate_default_handler(signal));
                }
            });
        });
    }
    DRAFTS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A file that takes its name only once it is complete.
fn draft(
    path: &Path,
    fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<NamedTempFile> {
    if path.is_dir() {
        return Err(io::ErrorKind::IsADirectory.into());
    }
    let folder = path.parent().filter(|p| !p.as_os_str().is_empty()).unwrap_or(Path::new("."));
    // Created like any other file, so that the user's umask decides who may read it.
    let mut begun = drafts();
    let mut file =
        tempfile::Builder::new().make_in(folder, |name| std::fs::File::create_new(name))?;
    begun.push(file.path().into());
    drop(begun);
    let mut buffer = io::BufWriter::new(&mut file);
    fill(&mut buffer)?;
    buffer.flush()?;
    drop(buffer);
    Ok(file)
}

pub fn write_file(
    path: &Path,
    fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), Failure> {
    let write = || {
        // A pipe or a device has to be written to, not replaced.
        if path.exists() && !path.is_file() {
            let mut stream = io::BufWriter::new(std::fs::File::create(path)?);
            return fill(&mut stream).and_then(|()| stream.flush());
        }
        draft(path, fill)?.persist(path).map(drop).map_err(|e| e.error)
    };
    write().map_err(|error| cannot_write(path, &error))
}

/// Writes (name, content) pairs into `folder`. None replaces an earlier file until all are written.
pub fn write_folder(folder: &Path, files: &[(String, impl AsRef<[u8]>)]) -> Result<(), Failure> {
    replace(folder, files, Vec::new())
}

/// The same, and removes the `earlier` files that are not written again. No interrupt parts the two.
fn replace(
    folder: &Path,
    files: &[(String, impl AsRef<[u8]>)],
    earlier: Vec<String>,
) -> Result<(), Failure> {
    std::fs::create_dir_all(folder).map_err(|error| cannot_write(folder, &error))?;
    let mut written = Vec::new();
    for (name, content) in files {
        let path = folder.join(name);
        let file = draft(&path, |out| out.write_all(content.as_ref()));
        written.push((file.map_err(|error| cannot_write(&path, &error))?, path));
    }
    let _uninterrupted = drafts();
    for (file, path) in written {
        file.persist(&path).map_err(|e| cannot_write(&path, &e.error))?;
    }
    for stale in earlier.iter().filter(|name| files.iter().all(|file| file.0 != **name)) {
        let path = folder.join(stale);
        if let Err(error) = std::fs::remove_file(&path) {
            say(&format!(
                "{} is from an earlier report, and cannot be removed: {error}",
                path.display()
            ));
        }
    }
    Ok(())
}

/// The plots that the report in `folder` shows, and that nobody has edited, renamed or linked.
fn earlier_plots(folder: &Path) -> Vec<String> {
    let text = |name: &str| {
        let path = folder.join(name);
        let plain = path.symlink_metadata().is_ok_and(|file| file.is_file());
        plain.then(|| std::fs::read_to_string(path).ok()).flatten()
    };
    let Some(report) = text("report.html") else { return Vec::new() };
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
    let names = entries.filter_map(|entry| entry.file_name().into_string().ok());
    let shown = |svg: String| svg.starts_with("<svg ") && report.contains(&svg);
    names
        .filter(|name| burstcast_reports::names_a_plot(name) && text(name).is_some_and(shown))
        .collect()
}

/// Writes a report's files, then removes the plots that only the earlier report had.
pub fn write_report(folder: &Path, files: &[(String, String)]) -> Result<(), Failure> {
    replace(folder, files, earlier_plots(folder))
}

/// One word as a shell would need it.
pub fn quoted(word: &str) -> String {
    let plain = |c: char| c.is_ascii_alphanumeric() || "-_./=#,:+@%".contains(c);
    if !word.is_empty() && !word.starts_with('#') && word.chars().all(plain) {
        return word.to_owned();
    }
    shlex::try_quote(word).unwrap_or_default().into_owned()
}

/// The command line, ready to be pasted into a shell.
pub fn command_line() -> String {
    let words = std::env::args_os().skip(1).map(|word| quoted(&word.to_string_lossy()));
    std::iter::once("burstcast".to_owned()).chain(words).collect::<Vec<_>>().join(" ")
}
