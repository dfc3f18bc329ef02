"""Prints the licence notices of every crate that is linked into the program.

It fails on a licence that would ask more of a package than to carry its notice.
"""

import json
import re
import subprocess
import sys
from pathlib import Path

PERMISSIVE = {
    *("0BSD", "Apache-2.0", "BSD-2-Clause", "BSD-3-Clause", "BSL-1.0", "bzip2-1.0.6", "CC0-1.0"),
    *("CDLA-Permissive-2.0", "ISC", "MIT", "MIT-0", "Unicode-3.0", "Unlicense", "Zlib"),
}
NOTICE = re.compile(r"licen[cs]e|copying|copyright|notice", re.IGNORECASE)
HEAD = """burstcast holds code from the Rust standard library (MIT OR Apache-2.0; copyright The Rust
Project Contributors), from LLVM's libunwind (Apache-2.0 WITH LLVM-exception), from Zig's compiler
runtime (MIT; copyright Zig contributors), and from these crates.
"""


def output(command: str) -> str:
    return subprocess.run(command.split(), check=True, stdout=subprocess.PIPE, text=True).stdout


def is_permissive(expression: str) -> bool:
    """Whether each of its parts has a choice that is."""
    parts = expression.split(" AND ")
    return all(PERMISSIVE.intersection(re.split(r"[ /()]+", part)) for part in parts)


def main() -> None:
    tree = output("cargo tree --locked --edges normal,no-proc-macro --prefix none")
    linked = {tuple(line.split()[:2]) for line in tree.splitlines()}
    host = output("rustc --print host-tuple").strip()
    metadata = output(f"cargo metadata --locked --format-version 1 --filter-platform {host}")
    crates: dict[str, list[str]] = {}
    for crate in json.loads(metadata)["packages"]:
        if not crate["source"] or (crate["name"], f"v{crate['version']}") not in linked:
            continue
        title = f"{crate['name']} {crate['version']} ({crate['license']})"
        if not is_permissive(crate["license"] or ""):
            sys.exit(f"error: {title} has no licence that is known to be permissive. Read it.")
        folder = Path(crate["manifest_path"]).parent
        files = [file for file in folder.rglob("*") if NOTICE.match(file.name) and file.is_file()]
        texts = {
            file.read_text("utf-8", "replace").strip() for file in files if file.suffix != ".rs"
        }
        authors = ", ".join(crate["authors"]) or "its authors"
        unstated = f"By {authors}. It comes with no notice of its own; see {crate['repository']}."
        for text in sorted(texts) or [unstated]:
            crates.setdefault(text, []).append(title)
    print(HEAD)
    for text, titles in crates.items():
        print("=" * 79, *titles, "-" * 79, text, "", sep="\n")


if __name__ == "__main__":
    main()
