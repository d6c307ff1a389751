//! A thin binding to Ipopt's C interface, for versions 3.11 to 3.14.
//!
//! Ipopt's `Bool` is an `int` before 3.14 and a `bool` since. Both travel in a register with the
//! value in its low byte, so we return an `int`, read a `u8`, and ignore `Bool` arguments.
#![allow(unsafe_code)]

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::path::Path;
use std::sync::Mutex;

/// MUMPS keeps global state, and crashes if two solves run at once.
static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());

/// A nonlinear program with exact sparse derivatives.
pub(crate) trait Nlp {
    fn objective(&self, x: &[f64]) -> f64;
    fn gradient(&self, x: &[f64], gradient: &mut [f64]);
    fn constraints(&self, x: &[f64], values: &mut [f64]);
    fn jacobian_entries(&self) -> &[(u32, u32)];
    fn jacobian(&self, x: &[f64], values: &mut [f64]);
    /// The lower triangle.
    fn hessian_entries(&self) -> &[(u32, u32)];
    fn hessian(&self, x: &[f64], objective_factor: f64, multipliers: &[f64], values: &mut [f64]);
}

/// A primal and dual point.
#[derive(Clone)]
pub(crate) struct Iterate {
    pub x: Vec<f64>,
    pub lower_multipliers: Vec<f64>,
    pub upper_multipliers: Vec<f64>,
    pub row_multipliers: Vec<f64>,
}

/// The lower and upper bounds of the variables, and of the rows.
pub(crate) struct Bounds {
    pub variables: (Vec<f64>, Vec<f64>),
    pub rows: (Vec<f64>, Vec<f64>),
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Setting {
    Text(&'static CStr),
    Number(f64),
    Integer(i32),
}

type Problem = *mut c_void;
type Data = *mut c_void;
type Vector = unsafe extern "C" fn(c_int, *const f64, u8, *mut f64, Data) -> c_int;
type Constraints = unsafe extern "C" fn(c_int, *const f64, u8, c_int, *mut f64, Data) -> c_int;
type Jacobian =
    unsafe extern "C" fn(c_int, *const f64, u8, c_int, c_int, *mut c_int, *mut c_int, *mut f64, Data) -> c_int;
#[rustfmt::skip]
type Hessian = unsafe extern "C" fn(
    c_int, *const f64, u8, f64, c_int, *const f64, u8, c_int, *mut c_int, *mut c_int, *mut f64, Data,
) -> c_int;

#[rustfmt::skip]
unsafe extern "C" {
    fn CreateIpoptProblem(
        n: c_int, x_lower: *const f64, x_upper: *const f64, m: c_int, g_lower: *const f64, g_upper: *const f64,
        jacobian_count: c_int, hessian_count: c_int, index_style: c_int,
        objective: Vector, constraints: Constraints, gradient: Vector, jacobian: Jacobian, hessian: Hessian,
    ) -> Problem;
    fn FreeIpoptProblem(problem: Problem);
    fn AddIpoptStrOption(problem: Problem, name: *const c_char, value: *const c_char) -> u8;
    fn AddIpoptNumOption(problem: Problem, name: *const c_char, value: f64) -> u8;
    fn AddIpoptIntOption(problem: Problem, name: *const c_char, value: c_int) -> u8;
    fn OpenIpoptOutputFile(problem: Problem, path: *const c_char, print_level: c_int) -> u8;
    fn IpoptSolve(
        problem: Problem, x: *mut f64, g: *mut f64, objective: *mut f64,
        row_multipliers: *mut f64, lower_multipliers: *mut f64, upper_multipliers: *mut f64, data: Data,
    ) -> c_int;
}

struct Owned(Problem);

impl Drop for Owned {
    fn drop(&mut self) {
        // SAFETY: the problem came from `CreateIpoptProblem`, and is freed once.
        unsafe { FreeIpoptProblem(self.0) }
    }
}

/// Moves `iterate` to a local optimum, or says in words why Ipopt stopped short of one.
pub(crate) fn solve<N: Nlp>(
    nlp: &N,
    bounds: &Bounds,
    iterate: &mut Iterate,
    settings: &[(&CStr, Setting)],
    log: Option<&Path>,
) -> Result<(), String> {
    let (n, m) = (iterate.x.len(), iterate.row_multipliers.len());
    let per_variable =
        [&iterate.lower_multipliers, &iterate.upper_multipliers, &bounds.variables.0, &bounds.variables.1];
    assert!(per_variable.iter().all(|list| list.len() == n) && bounds.rows.0.len() == m && bounds.rows.1.len() == m);
    let count = |size: usize| c_int::try_from(size).map_err(|_| "the problem is too large for Ipopt".to_owned());
    let _turn = ONE_AT_A_TIME.lock().unwrap_or_else(|poisoned| poisoned.into_inner());

    // SAFETY: the bounds have the lengths given, and Ipopt copies them.
    let problem = unsafe {
        CreateIpoptProblem(
            count(n)?,
            bounds.variables.0.as_ptr(),
            bounds.variables.1.as_ptr(),
            count(m)?,
            bounds.rows.0.as_ptr(),
            bounds.rows.1.as_ptr(),
            count(nlp.jacobian_entries().len())?,
            count(nlp.hessian_entries().len())?,
            0,
            objective::<N>,
            constraints::<N>,
            gradient::<N>,
            jacobian::<N>,
            hessian::<N>,
        )
    };
    if problem.is_null() {
        return Err("Ipopt refused the problem's dimensions".into());
    }
    let problem = Owned(problem);

    // No banner, no screen output, and no options from a stray ipopt.opt.
    let quiet = [
        (c"sb", Setting::Text(c"yes")),
        (c"print_level", Setting::Integer(0)),
        (c"option_file_name", Setting::Text(c"")),
    ];
    for &(name, setting) in quiet.iter().chain(settings) {
        // SAFETY: the problem is live, and the strings end in NUL and are only read.
        let accepted = unsafe {
            match setting {
                Setting::Text(value) => AddIpoptStrOption(problem.0, name.as_ptr(), value.as_ptr()),
                Setting::Number(value) => AddIpoptNumOption(problem.0, name.as_ptr(), value),
                Setting::Integer(value) => AddIpoptIntOption(problem.0, name.as_ptr(), value),
            }
        };
        if accepted == 0 {
            return Err(format!("Ipopt refused the option {name:?} = {setting:?}"));
        }
    }
    if let Some(path) = log {
        let name = CString::new(path.as_os_str().as_encoded_bytes()).map_err(|error| error.to_string())?;
        // SAFETY: as above.
        if unsafe { OpenIpoptOutputFile(problem.0, name.as_ptr(), 5) } == 0 {
            return Err(format!("Ipopt could not open its log {}", path.display()));
        }
    }

    // SAFETY: the lengths were checked above, and `nlp` outlives the call, whose callbacks only read it.
    let status = unsafe {
        IpoptSolve(
            problem.0,
            iterate.x.as_mut_ptr(),
            std::ptr::null_mut(),
            &mut 0.0,
            iterate.row_multipliers.as_mut_ptr(),
            iterate.lower_multipliers.as_mut_ptr(),
            iterate.upper_multipliers.as_mut_ptr(),
            std::ptr::from_ref(nlp).cast_mut().cast(),
        )
    };
    Err(match status {
        0 | 1 => return Ok(()),
        2 => "Ipopt ended at a point of local infeasibility".into(),
        3 => "Ipopt's steps became too small".into(),
        4 => "Ipopt's iterates diverged".into(),
        -1 => "Ipopt reached its iteration limit".into(),
        -2 => "Ipopt could not restore feasibility".into(),
        -3 => "Ipopt could not compute a step".into(),
        -10 => "the problem has more equations than free variables".into(),
        other => format!("Ipopt failed with status {other}"),
    })
}

/// Recovers the program and the point in a callback.
///
/// # Safety
/// `data` is the pointer that `solve` gave Ipopt, and `x` points to `n` numbers.
unsafe fn context<'a, N>(data: Data, n: c_int, x: *const f64) -> (&'a N, &'a [f64]) {
    // SAFETY: the caller's promise.
    unsafe { (&*data.cast::<N>(), std::slice::from_raw_parts(x, n as usize)) }
}

/// Zeroes an output array of Ipopt's, which may be uninitialised, and has `fill` complete it.
///
/// # Safety
/// `values` points to room for `count` numbers.
unsafe fn output(values: *mut f64, count: c_int, fill: impl FnOnce(&mut [f64])) -> c_int {
    // SAFETY: the caller's promise; zero bytes are valid numbers.
    let values = unsafe {
        values.write_bytes(0, count as usize);
        std::slice::from_raw_parts_mut(values, count as usize)
    };
    fill(values);
    values.iter().all(|value| value.is_finite()).into()
}

/// # Safety
/// `rows` and `columns` point to room for an index for each entry.
unsafe fn structure(entries: &[(u32, u32)], rows: *mut c_int, columns: *mut c_int) -> c_int {
    for (at, &(row, column)) in entries.iter().enumerate() {
        // SAFETY: the caller's promise.
        unsafe {
            rows.add(at).write(row as c_int);
            columns.add(at).write(column as c_int);
        }
    }
    1
}

unsafe extern "C" fn objective<N: Nlp>(n: c_int, x: *const f64, _: u8, value: *mut f64, data: Data) -> c_int {
    // SAFETY: Ipopt passes arrays of the sizes that it states.
    unsafe {
        let (nlp, x) = context::<N>(data, n, x);
        output(value, 1, |value| value[0] = nlp.objective(x))
    }
}

unsafe extern "C" fn gradient<N: Nlp>(n: c_int, x: *const f64, _: u8, values: *mut f64, data: Data) -> c_int {
    // SAFETY: as in `objective`.
    unsafe {
        let (nlp, x) = context::<N>(data, n, x);
        output(values, n, |values| nlp.gradient(x, values))
    }
}

unsafe extern "C" fn constraints<N: Nlp>(
    n: c_int,
    x: *const f64,
    _: u8,
    m: c_int,
    values: *mut f64,
    data: Data,
) -> c_int {
    // SAFETY: as in `objective`.
    unsafe {
        let (nlp, x) = context::<N>(data, n, x);
        output(values, m, |values| nlp.constraints(x, values))
    }
}

#[rustfmt::skip]
unsafe extern "C" fn jacobian<N: Nlp>(
    n: c_int, x: *const f64, _: u8, _: c_int, count: c_int, rows: *mut c_int, columns: *mut c_int,
    values: *mut f64, data: Data,
) -> c_int {
    // SAFETY: as in `objective`. With no `values`, Ipopt asks for the structure and passes no point.
    unsafe {
        if values.is_null() {
            return structure((*data.cast::<N>()).jacobian_entries(), rows, columns);
        }
        let (nlp, x) = context::<N>(data, n, x);
        output(values, count, |values| nlp.jacobian(x, values))
    }
}

#[rustfmt::skip]
unsafe extern "C" fn hessian<N: Nlp>(
    n: c_int, x: *const f64, _: u8, objective_factor: f64, m: c_int, multipliers: *const f64, _: u8,
    count: c_int, rows: *mut c_int, columns: *mut c_int, values: *mut f64, data: Data,
) -> c_int {
    // SAFETY: as in `jacobian`.
    unsafe {
        if values.is_null() {
            return structure((*data.cast::<N>()).hessian_entries(), rows, columns);
        }
        let (nlp, x) = context::<N>(data, n, x);
        let multipliers = std::slice::from_raw_parts(multipliers, m as usize);
        output(values, count, |values| nlp.hessian(x, objective_factor, multipliers, values))
    }
}
