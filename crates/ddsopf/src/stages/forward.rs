// Each stage's installed name only starts `ddsopf` under that name. That program holds the stages, and so one copy of
// all that they share.

use std::os::unix::process::CommandExt;
use std::process::{Command, ExitCode};
use std::{env, fs};

fn main() -> ExitCode {
    let error = match env::current_exe().and_then(fs::canonicalize) {
        Ok(own) => Command::new(own.with_file_name("ddsopf")).arg0(env!("CARGO_BIN_NAME")).args(env::args_os().skip(1)).exec(),
        Err(error) => error,
    };
    eprintln!("error: cannot run ddsopf, which must lie beside {}: {error}", env!("CARGO_BIN_NAME"));
    ExitCode::FAILURE
}
