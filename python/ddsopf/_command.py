"""Runs the `ddsopf` command, and turns its faults into exceptions."""

import contextlib
import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from functools import cache
from importlib import metadata
from pathlib import Path

BAD_INPUT, NOT_SECURED = 2, 3


class Error(RuntimeError):
    """A recipe failed, and left no result."""


class InputError(Error, ValueError):
    """The case, a file or a setting was refused. The message names the file, the element and the cause."""


@cache
def _program() -> Path:
    """The command that was installed with this package, whatever is on PATH."""
    for file in metadata.files("ddsopf") or []:
        if file.name == "ddsopf" and Path(file.locate()).is_file():
            return Path(file.locate())
    # pip's --target moves the commands, and leaves their old paths on record.
    beside = Path(__file__).parent.parent / "bin/ddsopf"
    if not beside.is_file():
        raise Error("the ddsopf command is missing. Install the package again")
    return beside


def call(recipe: str, words: Sequence[str], *, shown: bool = False) -> list[str]:
    """Returns the lines that a recipe printed, and shows them as they come if asked. It may end with no certificate."""
    command = [str(_program()), recipe, *words]
    environment = {"DDSOPF_PYTHON": sys.executable, **os.environ}
    lines: list[str] = []
    with subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env=environment,
        encoding="utf-8",
        errors="replace",
        start_new_session=True,
    ) as process:
        try:
            for line in process.stdout or []:
                lines.append(line.rstrip("\n"))
                if shown:
                    print(line, end="", flush=True)
        except BaseException:
            # A notebook's interrupt reaches only this process. The same call resumes the run.
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGTERM)
            raise
    if process.returncode in (0, NOT_SECURED):
        return lines
    raise (InputError if process.returncode == BAD_INPUT else Error)(last_words(lines))


def last_words(lines: Sequence[str]) -> str:
    """The message that a recipe ended with."""
    starts = [at for at, line in enumerate(lines) if line.startswith(("error: ", "No set points"))]
    return "\n".join(lines[starts[0] :] if starts else lines[-10:]).removeprefix("error: ")
