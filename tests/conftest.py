"""What the Python tests share."""

import re
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent


def call(folder, *command, status=0, **options):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False, **options)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout if status == 0 else done.stdout + done.stderr


def just(folder, *words, **options):
    return call(folder, "just", "--no-deps", "--justfile", ROOT / "justfile", *words, **options)


def examples(page, language="python"):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    """It holds runs/demo, which no test may change."""
    folder = tmp_path_factory.mktemp("python")
    just(folder, "iterate", "case=118", "out=runs/demo")
    return folder


@pytest.fixture
def in_own_folder(tmp_path, monkeypatch):
    """For the Python package, which works in the current folder. It finds the checkout's public cases."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DDSOPF_TOOLS", str(ROOT / ".tools"))
