//! The recipes and data that `ddsopf` carries. They are a checkout's own files, unpacked for just to read.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::{env, fs, io, process};

macro_rules! carried {
    ($($path:literal,)*) => { [$(($path, include_str!(concat!("../../../", $path))),)* ("justfile", include_str!("../installed.just"))] };
}

/// Each with its path in a checkout.
pub const FILES: &[(&str, &str)] = &carried![
    "pipelines/all.just",
    "pipelines/loop.just",
    "pipelines/steps.sh",
    "pipelines/audit.just",
    "pipelines/cluster.just",
    "pipelines/cluster/Snakefile",
    "pipelines/cluster/series.smk",
    "pipelines/cluster/requirements.txt",
    "pipelines/cluster/profiles/default/config.yaml",
    "pipelines/cluster/profiles/slurm/config.yaml",
    "data/pglib-cases.txt",
    "data/studies/118.toml",
    "data/studies/1354.toml",
    "data/example/study.toml",
    "data/example/day.toml",
    "data/example/valley.m",
    "data/example/synthetic-history.csv",
    "data/example/synthetic-day.csv",
    "data/example/synthetic-sun.csv",
    "data/example/synthetic-sunny-day.csv",
];

/// The files below a folder, by their names inside it.
pub fn below(folder: &'static str) -> impl Iterator<Item = (&'static str, &'static str)> {
    FILES.iter().filter_map(move |&(path, text)| Some((path.strip_prefix(folder)?, text)))
}

/// Where fetched cases and the unpacked files are kept.
pub fn tools() -> PathBuf {
    let given = |name: &str| env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    let caches = given("XDG_CACHE_HOME").or_else(|| Some(env::home_dir()?.join(".cache")));
    let folder = given("DDSOPF_TOOLS").or(caches.map(|folder| folder.join("ddsopf"))).unwrap_or(".ddsopf".into());
    std::path::absolute(&folder).unwrap_or(folder)
}

/// Unpacks whatever is missing or altered, into a folder named after the content, so that releases do not mix.
pub fn unpack(tools: &Path) -> io::Result<PathBuf> {
    let mut hasher = DefaultHasher::new();
    FILES.hash(&mut hasher);
    let home = tools.join(format!("recipes-{:016x}", hasher.finish()));
    for (path, text) in FILES.iter().map(|(path, text)| (home.join(path), text)) {
        if fs::read_to_string(&path).ok().as_deref() != Some(text) {
            let partial = path.with_extension(format!("partial-{}", process::id()));
            fs::create_dir_all(path.parent().unwrap_or(&home))?;
            fs::write(&partial, text)?;
            fs::rename(partial, path)?;
        }
    }
    Ok(home)
}
