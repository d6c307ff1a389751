//! Finds Ipopt's C interface at run time, for versions 3.11 to 3.14.
//!
//! Ipopt's `Bool` is an `int` before 3.14 and a `bool` since. Both travel in a register with the
//! value in its low byte, so we return an `int`, read a `u8`, and ignore `Bool` arguments.
#![allow(unsafe_code)]

use std::ffi::{OsString, c_char, c_int, c_void};
use std::sync::LazyLock;

/// Names the library's file, where it is in none of the usual places.
const PATH_VARIABLE: &str = "DDSOPF_IPOPT";
const USUAL_NAMES: [&str; 6] = [
    "libipopt.so",
    "libipopt.so.3",
    "libipopt.so.1",
    "libipopt.dylib",
    "/opt/homebrew/lib/libipopt.dylib",
    "/usr/local/lib/libipopt.dylib",
];

pub(super) type Handle = *mut c_void;
pub(super) type Data = *mut c_void;
pub(super) type Vector = unsafe extern "C" fn(c_int, *const f64, u8, *mut f64, Data) -> c_int;
pub(super) type Constraints = unsafe extern "C" fn(c_int, *const f64, u8, c_int, *mut f64, Data) -> c_int;
pub(super) type Jacobian =
    unsafe extern "C" fn(c_int, *const f64, u8, c_int, c_int, *mut c_int, *mut c_int, *mut f64, Data) -> c_int;
#[rustfmt::skip]
pub(super) type Hessian = unsafe extern "C" fn(
    c_int, *const f64, u8, f64, c_int, *const f64, u8, c_int, *mut c_int, *mut c_int, *mut f64, Data,
) -> c_int;

#[rustfmt::skip]
pub(super) struct Library {
    pub create: unsafe extern "C" fn(
        n: c_int, x_lower: *const f64, x_upper: *const f64, m: c_int, g_lower: *const f64, g_upper: *const f64,
        jacobian_count: c_int, hessian_count: c_int, index_style: c_int,
        objective: Vector, constraints: Constraints, gradient: Vector, jacobian: Jacobian, hessian: Hessian,
    ) -> Handle,
    pub free: unsafe extern "C" fn(Handle),
    pub set_text: unsafe extern "C" fn(Handle, name: *const c_char, value: *const c_char) -> u8,
    pub set_number: unsafe extern "C" fn(Handle, name: *const c_char, value: f64) -> u8,
    pub set_integer: unsafe extern "C" fn(Handle, name: *const c_char, value: c_int) -> u8,
    pub open_log: unsafe extern "C" fn(Handle, path: *const c_char, print_level: c_int) -> u8,
    pub solve: unsafe extern "C" fn(
        Handle, x: *mut f64, g: *mut f64, objective: *mut f64,
        row_multipliers: *mut f64, lower_multipliers: *mut f64, upper_multipliers: *mut f64, data: Data,
    ) -> c_int,
    /// The functions are valid while this is loaded.
    _file: libloading::Library,
}

/// The library, or what is missing and how to get it.
pub(super) fn library() -> Result<&'static Library, String> {
    static LIBRARY: LazyLock<Result<Library, String>> = LazyLock::new(|| match std::env::var_os(PATH_VARIABLE) {
        Some(path) if !path.is_empty() => load(path)
            .map_err(|cause| format!("Ipopt cannot be loaded from the file that {PATH_VARIABLE} names: {cause}")),
        _ => USUAL_NAMES.iter().find_map(|name| load(name.into()).ok()).ok_or_else(|| {
            format!(
                "Ipopt's library was not found. Install it with `sudo apt-get install coinor-libipopt-dev` (Debian, \
                 Ubuntu), `sudo dnf install coin-or-Ipopt-devel` (Fedora) or `brew install ipopt` (macOS), or name its \
                 file in {PATH_VARIABLE}"
            )
        }),
    });
    LIBRARY.as_ref().map_err(String::clone)
}

fn load(name: OsString) -> Result<Library, libloading::Error> {
    // SAFETY: loading runs the library's initialisers, as linking would. The types are those of IpStdCInterface.h.
    unsafe {
        let file = libloading::Library::new(name)?;
        Ok(Library {
            create: *file.get(b"CreateIpoptProblem")?,
            free: *file.get(b"FreeIpoptProblem")?,
            set_text: *file.get(b"AddIpoptStrOption")?,
            set_number: *file.get(b"AddIpoptNumOption")?,
            set_integer: *file.get(b"AddIpoptIntOption")?,
            open_log: *file.get(b"OpenIpoptOutputFile")?,
            solve: *file.get(b"IpoptSolve")?,
            _file: file,
        })
    }
}
