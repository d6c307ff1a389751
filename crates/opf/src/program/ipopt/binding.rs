//! Hands a program to Ipopt's C interface.
#![allow(unsafe_code)]

use super::library::{Data, Handle, Library, library};
use super::sparsity::Sparsity;
use ddsopf_barrier::{Iterate, Problem, Shape};
use std::ffi::{CStr, CString, c_int};
use std::path::Path;
use std::sync::Mutex;

/// MUMPS keeps global state, and crashes if two solves run at once.
static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());

#[derive(Clone, Copy, Debug)]
pub(crate) enum Setting {
    Text(&'static CStr),
    Number(f64),
    Integer(i32),
}

/// What the callbacks get.
struct Nlp<'a, N> {
    functions: &'a mut N,
    jacobian: Sparsity,
    /// The lower triangle.
    hessian: Sparsity,
}

impl<'a, N: Problem> Nlp<'a, N> {
    fn new(functions: &'a mut N, variables: usize, rows: usize) -> Self {
        let (mut jacobian, mut hessian) = (Vec::new(), Vec::new());
        functions.jacobian(|row, column, _| jacobian.push((row as u32, column as u32)));
        functions.hessian(1.0, &vec![1.0; rows], |a, b, _| hessian.push((a.max(b) as u32, a.min(b) as u32)));
        Self { functions, jacobian: Sparsity::new(rows, &jacobian), hessian: Sparsity::new(variables, &hessian) }
    }
}

struct Owned(&'static Library, Handle);

impl Drop for Owned {
    fn drop(&mut self) {
        // SAFETY: the problem came from `create`, and is freed once.
        unsafe { (self.0.free)(self.1) }
    }
}

/// Moves `iterate` to a local optimum, or says in words why Ipopt stopped short of one.
pub(crate) fn solve<N: Problem>(
    functions: &mut N,
    shape: &Shape,
    iterate: &mut Iterate,
    settings: &[(&CStr, Setting)],
    log: Option<&Path>,
) -> Result<(), String> {
    let (n, m) = (iterate.x.len(), iterate.row_multipliers.len());
    let (lower, upper): (Vec<_>, Vec<_>) = shape.ranges.iter().map(|range| (range.lower, range.upper)).unzip();
    assert!(iterate.lower_multipliers.len() == n && iterate.upper_multipliers.len() == n && lower.len() == n + m);
    let (ipopt, mut nlp) = (library()?, Nlp::new(functions, n, m));
    let count = |size: usize| c_int::try_from(size).map_err(|_| "the problem is too large for Ipopt".to_owned());
    let _turn = ONE_AT_A_TIME.lock().unwrap_or_else(|poisoned| poisoned.into_inner());

    // SAFETY: the bounds have the lengths given, and Ipopt copies them.
    let problem = unsafe {
        (ipopt.create)(
            count(n)?,
            lower[..n].as_ptr(),
            upper[..n].as_ptr(),
            count(m)?,
            lower[n..].as_ptr(),
            upper[n..].as_ptr(),
            count(nlp.jacobian.entries.len())?,
            count(nlp.hessian.entries.len())?,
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
    let problem = Owned(ipopt, problem);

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
                Setting::Text(value) => (ipopt.set_text)(problem.1, name.as_ptr(), value.as_ptr()),
                Setting::Number(value) => (ipopt.set_number)(problem.1, name.as_ptr(), value),
                Setting::Integer(value) => (ipopt.set_integer)(problem.1, name.as_ptr(), value),
            }
        };
        if accepted == 0 {
            return Err(format!("Ipopt refused the option {name:?} = {setting:?}"));
        }
    }
    if let Some(path) = log {
        let name = CString::new(path.as_os_str().as_encoded_bytes()).map_err(|error| error.to_string())?;
        // SAFETY: as above.
        if unsafe { (ipopt.open_log)(problem.1, name.as_ptr(), 5) } == 0 {
            return Err(format!("Ipopt could not open its log {}", path.display()));
        }
    }

    // SAFETY: the lengths were checked above, and `nlp` outlives the call, whose callbacks come one at a time.
    let status = unsafe {
        (ipopt.solve)(
            problem.1,
            iterate.x.as_mut_ptr(),
            std::ptr::null_mut(),
            &mut 0.0,
            iterate.row_multipliers.as_mut_ptr(),
            iterate.lower_multipliers.as_mut_ptr(),
            iterate.upper_multipliers.as_mut_ptr(),
            std::ptr::from_mut(&mut nlp).cast(),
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

/// Recovers the program in a callback, and moves it to the point.
///
/// # Safety
/// `data` is the pointer that `solve` gave Ipopt, and `x` points to `n` numbers.
unsafe fn context<'a, N: Problem>(data: Data, n: c_int, x: *const f64) -> &'a Nlp<'a, N> {
    // SAFETY: the caller's promise.
    let (nlp, x) = unsafe { (&mut *data.cast::<Nlp<'a, N>>(), std::slice::from_raw_parts(x, n as usize)) };
    nlp.functions.move_to(x);
    nlp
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

unsafe extern "C" fn objective<N: Problem>(n: c_int, x: *const f64, _: u8, value: *mut f64, data: Data) -> c_int {
    // SAFETY: Ipopt passes arrays of the sizes that it states.
    unsafe {
        let nlp = context::<N>(data, n, x);
        output(value, 1, |value| value[0] = nlp.functions.objective())
    }
}

unsafe extern "C" fn gradient<N: Problem>(n: c_int, x: *const f64, _: u8, values: *mut f64, data: Data) -> c_int {
    // SAFETY: as in `objective`.
    unsafe {
        let nlp = context::<N>(data, n, x);
        output(values, n, |values| nlp.functions.gradient(values))
    }
}

unsafe extern "C" fn constraints<N: Problem>(
    n: c_int,
    x: *const f64,
    _: u8,
    m: c_int,
    values: *mut f64,
    data: Data,
) -> c_int {
    // SAFETY: as in `objective`.
    unsafe {
        let nlp = context::<N>(data, n, x);
        output(values, m, |values| nlp.functions.rows(values))
    }
}

#[rustfmt::skip]
unsafe extern "C" fn jacobian<N: Problem>(
    n: c_int, x: *const f64, _: u8, _: c_int, count: c_int, rows: *mut c_int, columns: *mut c_int,
    values: *mut f64, data: Data,
) -> c_int {
    // SAFETY: as in `objective`. With no `values`, Ipopt asks for the structure and passes no point.
    unsafe {
        if values.is_null() {
            return structure(&(*data.cast::<Nlp<'_, N>>()).jacobian.entries, rows, columns);
        }
        let nlp = context::<N>(data, n, x);
        output(values, count, |values| nlp.functions.jacobian(nlp.jacobian.accumulator(values)))
    }
}

#[rustfmt::skip]
unsafe extern "C" fn hessian<N: Problem>(
    n: c_int, x: *const f64, _: u8, objective_factor: f64, m: c_int, multipliers: *const f64, _: u8,
    count: c_int, rows: *mut c_int, columns: *mut c_int, values: *mut f64, data: Data,
) -> c_int {
    // SAFETY: as in `jacobian`.
    unsafe {
        if values.is_null() {
            return structure(&(*data.cast::<Nlp<'_, N>>()).hessian.entries, rows, columns);
        }
        let nlp = context::<N>(data, n, x);
        let multipliers = std::slice::from_raw_parts(multipliers, m as usize);
        output(values, count, |values| {
            nlp.functions.hessian(objective_factor, multipliers, nlp.hessian.accumulator(values));
        })
    }
}
