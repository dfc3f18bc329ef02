//! `burstcast example`: the sample recordings, built into the program.

use super::files::write_folder;
use super::output::{Failure, print};
use std::path::PathBuf;

const FILES: [(&str, &[u8]); 10] = [
    ("blog-sar.txt.gz", include_bytes!("../../fixtures/blog-open/steps-sar.txt.gz")),
    ("blog-access.log.gz", include_bytes!("../../fixtures/blog-open/steps-access.log.gz")),
    ("blog-README.md", include_bytes!("../../fixtures/blog-open/README.md")),
    ("shop-spans.jsonl.xz", include_bytes!("../../fixtures/shop/steps-spans.jsonl.xz")),
    ("shop-sar.txt.gz", include_bytes!("../../fixtures/shop/steps-sar.txt.gz")),
    ("shop-README.md", include_bytes!("../../fixtures/shop/README.md")),
    ("sar.txt", include_bytes!("../../fixtures/storms-50/sar.txt")),
    ("requests.csv.gz", include_bytes!("../../fixtures/storms-50/requests.csv.gz")),
    ("measured.csv", include_bytes!("../../fixtures/storms-50/measured.csv")),
    ("README.md", include_bytes!("../../fixtures/storms-50/README.md")),
];

#[derive(clap::Args)]
#[command(after_help = "Example:\n  burstcast example demo")]
pub struct Args {
    /// The folder to write into; it is made if need be
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

pub fn run(Args { folder }: Args) -> Result<(), Failure> {
    for (name, content) in FILES {
        let path = folder.join(name);
        if path.exists() && std::fs::read(&path).ok().as_deref() != Some(content) {
            return Err(Failure::Input(format!(
                "{} exists and would be replaced; choose another folder",
                path.display()
            )));
        }
    }
    write_folder(&folder, &FILES.map(|(name, content)| (name.to_owned(), content)))?;
    let word = |prefix: &str, name: &str| {
        super::files::quoted(&format!("{prefix}{}", folder.join(name).display()))
    };
    print(&format!(
        "Wrote three real recordings. Try:\n\n# A WordPress site, from sar and nginx's log\n\
         burstcast plan --sla 'p95<400ms' --out {} \\\n  --tier {} \\\n  --tier {} \\\n  --completions {}\n\n\
         # A bookshop with bursts, from a load test at 50 users\n\
         burstcast plan --think 0.5s \\\n  --tier {} --tier {} \\\n  --completions {} \\\n  --measured {} --out {}\n\n\
         # A shop of five services, from OpenTelemetry's spans\n\
         burstcast plan --sla 'p95<200ms' --out {} \\\n  --spans {} --workers orders=2 \\\n  --tier {} \\\n  --tier {} \\\n  \
         --place postgresql=node-1 --place redis=node-1\n",
        word("", "report"),
        word("front=", "blog-sar.txt.gz#cpu0"),
        word("db=", "blog-sar.txt.gz#cpu1"),
        word("", "blog-access.log.gz"),
        word("front=", "sar.txt#cpu0"),
        word("db=", "sar.txt#cpu1"),
        word("", "requests.csv.gz"),
        word("", "measured.csv"),
        word("", "bookshop"),
        word("", "shop"),
        word("", "shop-spans.jsonl.xz"),
        word("node-0=", "shop-sar.txt.gz#cpu0"),
        word("node-1=", "shop-sar.txt.gz#cpu1"),
    ))
}
