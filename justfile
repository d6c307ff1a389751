# The recipes of a checkout. `./run RECIPE` first installs what they need.

import 'pipelines/all.just'

bin := justfile_directory() / "target/release/"

export DDSOPF_HOME := justfile_directory()
export DDSOPF_TOOLS := justfile_directory() / ".tools"

_list:
    @{{ quote(just_executable()) }} --justfile {{ quote(justfile()) }} --list --unsorted

# Run all tests
test: _stages _audit _python
    cargo test --release --locked --target-dir target
    .tools/venv/bin/pytest --quiet tests

# Check formatting, lints and types
lint: _python
    cargo fmt --all --check
    cargo clippy --release --locked --target-dir target/audit --workspace --all-targets -- -D warnings
    .tools/venv/bin/ruff format --check scripts tests
    .tools/venv/bin/ruff check scripts tests
    .tools/venv/bin/mypy scripts
    .tools/venv/bin/shellcheck run .ci/run pipelines/steps.sh tests/src/released/commands.sh
    for recipe in $(sed -n 's/^\([a-z]*\) \*.*/\1/p' pipelines/*.just) package _plan "_periods run 1"; do \
        just --no-deps --dry-run $recipe 2>&1 | .tools/venv/bin/shellcheck --external-sources --shell bash - || exit; \
    done

# Build a release archive in target/
[script("bash")]
package:
    set -euo pipefail
    cargo build --release --locked --target-dir target/audit --package ddsopf
    name=ddsopf-$(target/audit/release/ddsopf --version | cut -d ' ' -f 2)-$(uname -m)-$(uname -s | tr '[:upper:]' '[:lower:]')
    folder=$(mktemp -d) && trap 'rm -rf "$folder"' EXIT
    mkdir -p "$folder/$name/bin" "$folder/$name/share/doc/ddsopf"
    cp target/audit/release/ddsopf{,-{prepare,sample,powerflow,certify,select,enhance,sopf,series,clean,audit}} "$folder/$name/bin/"
    cp -R README.md LICENSE docs "$folder/$name/share/doc/ddsopf/"
    tar -cf - -C "$folder" "$name" | gzip -3 >"target/$name.tar.gz"
    echo "target/$name.tar.gz"

# Rerun the paper's experiments, and print our figures beside theirs
paper: _stages _python
    @.tools/venv/bin/python scripts/paper.py

# Measure speed and memory: bench [solver] [flows] [methods] [scale] [large] [huge] [outages] [series] [history]
[positional-arguments]
bench *parts: _stages _audit _python
    @.tools/venv/bin/python scripts/bench.py "$@"

# Count how often the certificate is wrong: honesty [SEEDS] [samples] [switching] [outages] [history] [risk]
[positional-arguments]
honesty *parts: _stages _python
    @.tools/venv/bin/python scripts/honesty.py "$@"

# Run the PGLib cases: survey [plain] [loop] [key=value ...]
[positional-arguments]
survey *parts: _stages _python
    @.tools/venv/bin/python scripts/survey.py "$@"

# Compare power flows with PYPOWER's: crosscheck [CASE ...]
[positional-arguments]
crosscheck *cases: _stages _python
    @.tools/venv/bin/python scripts/crosscheck.py "$@"

# Cargo shows its progress only when there is a first build to wait for.
_stages:
    @cargo build --release --locked --target-dir target $(test -x target/release/sopf && echo --quiet)

# Polars has a folder of its own, so that no build of the loop waits for its lock. Taking the binary from the package
# `ddsopf` compiles it once for this and for `package`.
_audit:
    @test -x target/release/audit || echo "The first build of audit compiles Polars, which takes about ten minutes on two cores." >&2
    @cargo build --release --locked --target-dir target/audit --package ddsopf --bin ddsopf-audit $(test -x target/release/audit && echo --quiet)
    @mkdir -p target/release
    @test target/release/audit -ef target/audit/release/ddsopf-audit || ln -f target/audit/release/ddsopf-audit target/release/audit

_python:
    @cmp -s scripts/requirements.txt .tools/venv/requirements.txt || { \
        echo "installing the packages in scripts/requirements.txt into .tools/venv" >&2 && \
        python3 -m venv .tools/venv && .tools/venv/bin/pip install --quiet -r scripts/requirements.txt && \
        cp scripts/requirements.txt .tools/venv/; }
