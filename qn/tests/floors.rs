//! The crate's floors import only those below them.

use std::path::{Path, PathBuf};

/// `compat` lies over them all.
const FLOORS: [&str; 7] = ["basics", "model", "answer", "exact", "engine", "study", "layers"];

fn files(path: &Path) -> Vec<PathBuf> {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| files(&entry.unwrap().path())).collect(),
        Err(_) => vec![path.with_extension("rs")],
    }
}

#[test]
fn no_floor_imports_a_higher_one() {
    for (at, floor) in FLOORS.iter().enumerate() {
        for file in files(&Path::new("src").join(floor)) {
            let text = std::fs::read_to_string(&file).unwrap();
            let code = text.split("#[cfg(test)]").next().unwrap().lines();
            let code = code.filter(|line| !line.trim_start().starts_with("//"));
            for import in code.flat_map(|line| line.split("crate::").skip(1)) {
                let is_below = FLOORS[..=at].iter().any(|floor| import.starts_with(floor));
                assert!(
                    is_below || file.to_string_lossy().contains("tests"),
                    "{} imports {import}",
                    file.display()
                );
            }
        }
    }
}
