"""What the scripts share: running recipes and stages, and printing tables."""

import json
import subprocess
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
NOT_SECURED = 3


def binary(name: str) -> str:
    return str(ROOT / "target" / "release" / name)


def recipe_command(recipe: str, **settings: object) -> list[str]:
    pairs = [f"{key}={value}" for key, value in settings.items()]
    return ["just", "--no-deps", "--justfile", str(ROOT / "justfile"), recipe, *pairs]


def call(command: Sequence[object], allowed: Sequence[int] = (0,)) -> str:
    """Runs a command and returns its output, or stops with its error."""
    words = [str(word) for word in command]
    done = subprocess.run(words, capture_output=True, text=True, check=False)
    if done.returncode not in allowed:
        raise SystemExit(f"{' '.join(words)} exited with {done.returncode}:\n{done.stderr}")
    return done.stdout


def stage(name: str, run: Path, *arguments: object) -> str:
    return call([binary(name), "--run", run, *arguments])


def prepare(out: Path, **settings: object) -> Path:
    call(recipe_command("prepare", out=out, overwrite="true", **settings))
    return out


def iterate(out: Path, **settings: object) -> dict[str, Any]:
    """Runs the loop and returns its summary, certified or not."""
    call(recipe_command("iterate", out=out, overwrite="true", **settings), allowed=(0, NOT_SECURED))
    return read_json(out / "summary.json")


def read_json(path: Path) -> dict[str, Any]:
    record: dict[str, Any] = json.loads(path.read_text())
    return record


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints a Markdown table that also reads well on a terminal."""
    cells = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(3, *(len(row[column]) for row in cells)) for column in range(len(header))]
    cells.insert(1, ["-" * width for width in widths])
    print(f"\n### {title}\n")
    for row in cells:
        print("| " + " | ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) + " |", flush=True)
