//! The build script of every stage. It sets `CODE_VERSION`, part of the stage's cache key, to a hash of
//! the stage's source, that of the workspace crates it uses, and the locked dependencies.

use std::collections::BTreeSet;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::{fs, io};

fn main() -> io::Result<()> {
    let mut crates = BTreeSet::new();
    collect_crates(PathBuf::from("."), &mut crates)?;
    // A series keeps whole periods, which all stages of the loop have made.
    if std::env::var("CARGO_PKG_NAME").is_ok_and(|name| name == "ddsopf-series") {
        for stage in ["prepare", "sample", "powerflow", "certify", "select", "enhance", "sopf"] {
            collect_crates(Path::new("..").join(stage), &mut crates)?;
        }
    }
    let sources = crates.iter().flat_map(|folder| [folder.join("Cargo.toml"), folder.join("src")]);
    let mut hasher = DefaultHasher::new();
    for path in sources.chain([PathBuf::from("../../../Cargo.lock")]).filter(|path| path.exists()) {
        println!("cargo::rerun-if-changed={}", path.display());
        hash_tree(&path, &mut hasher)?;
    }
    println!("cargo::rustc-env=CODE_VERSION={:016x}", hasher.finish());
    Ok(())
}

fn collect_crates(folder: PathBuf, found: &mut BTreeSet<PathBuf>) -> io::Result<()> {
    let manifest = fs::read_to_string(folder.join("Cargo.toml"))?;
    if found.insert(folder) {
        for name in manifest.lines().filter_map(|line| line.strip_prefix("ddsopf-")?.strip_suffix(".workspace = true"))
        {
            collect_crates(Path::new("../..").join(name), found)?;
        }
    }
    Ok(())
}

fn hash_tree(path: &Path, hasher: &mut DefaultHasher) -> io::Result<()> {
    if path.is_file() {
        fs::read(path)?.hash(hasher);
        return Ok(());
    }
    let entries: io::Result<BTreeSet<_>> = fs::read_dir(path)?.map(|entry| Ok(entry?.path())).collect();
    entries?.iter().try_for_each(|entry| hash_tree(entry, hasher))
}
