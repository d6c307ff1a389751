//! Links the system's Ipopt.

fn main() {
    match pkg_config::Config::new().atleast_version("3.11").cargo_metadata(false).probe("ipopt") {
        // The shared library brings its own BLAS and MUMPS. Debian's ipopt.pc lists them too, without installing them.
        Ok(ipopt) => {
            ipopt.link_paths.iter().for_each(|path| println!("cargo::rustc-link-search=native={}", path.display()));
            println!("cargo::rustc-link-lib=ipopt");
        }
        Err(_) => println!(
            "cargo::error=Ipopt was not found. Install it with `sudo apt-get install coinor-libipopt-dev pkg-config` \
             (Debian, Ubuntu), `sudo dnf install coin-or-Ipopt-devel` (Fedora) or `brew install ipopt pkgconf` (macOS)."
        ),
    }
}
