# The recipes of a checkout. `./run RECIPE` first installs what they need.

import 'pipelines/all.just'

bin := justfile_directory() / "target/release/"

export DDSOPF_HOME := justfile_directory()
export DDSOPF_TOOLS := justfile_directory() / ".tools"

_list:
    @{{ quote(just_executable()) }} --justfile {{ quote(justfile()) }} --list --unsorted

# With --workspace every build has the same features, so that no dependency is compiled twice. --bin picks what it needs.
build := "cargo build --release --locked --workspace --target-dir target"
stages := "prepare sample powerflow certify select enhance sopf series review clean"

# Run all tests
test: _stages _audit _python wheel
    cargo test --release --locked --workspace --target-dir target
    .tools/venv/bin/pip install --quiet --force-reinstall --no-deps target/ddsopf-*.whl
    .tools/venv/bin/pytest --quiet tests

# Check formatting, lints and types
lint: _python
    cargo fmt --all --check
    cargo clippy --release --locked --target-dir target --workspace --all-targets -- -D warnings
    .tools/venv/bin/ruff format --check python scripts tests
    .tools/venv/bin/ruff check python scripts tests
    .tools/venv/bin/mypy python scripts
    .tools/venv/bin/shellcheck run .ci/run pipelines/steps.sh --external-sources tests/src/released/*.sh tests/src/released/second/*.sh
    for recipe in $(sed -n 's/^\([a-z]*\) \*.*/\1/p' pipelines/*.just) package _plan "_periods run 1"; do \
        just --no-deps --dry-run $recipe 2>&1 | .tools/venv/bin/shellcheck --external-sources --shell bash - || exit; \
    done

# Build a release archive in target/
[script("bash")]
package:
    set -euo pipefail
    {{ build }} --bin ddsopf --bin ddsopf-audit {{ prepend("--bin=ddsopf-", stages) }}
    name=ddsopf-$(target/release/ddsopf --version | cut -d ' ' -f 2)-$(uname -m)-$(uname -s | tr '[:upper:]' '[:lower:]')
    folder=$(mktemp -d) && trap 'rm -rf "$folder"' EXIT
    mkdir -p "$folder/$name/bin" "$folder/$name/share/doc/ddsopf"
    cp target/release/ddsopf{,-audit} {{ prepend("target/release/ddsopf-", stages) }} "$folder/$name/bin/"
    cp -R README.md CONTRIBUTING.md CITATION.cff LICENSE docs "$folder/$name/share/doc/ddsopf/"
    tar -cf - -C "$folder" "$name" | gzip -3 >"target/$name.tar.gz"
    echo "target/$name.tar.gz"

# Build a wheel for pip in target/
wheel: _python
    @rm -f target/ddsopf-*.whl
    .tools/venv/bin/maturin build --release --locked --target-dir target --out target --quiet

# Rerun the paper's experiments, and print our figures beside theirs
paper: _stages _python
    @.tools/venv/bin/python scripts/paper.py

# Measure speed and memory: bench [solver] [flows] [methods] [scale] [large] [huge] [controls] [contingencies] [secured] [optimality] [corrective] [outages] [series] [horizon] [history]
[positional-arguments]
bench *parts: _stages _audit _python
    @.tools/venv/bin/python scripts/bench.py "$@"

# Count how often the certificate is wrong: honesty [SEEDS] [samples] [switching] [outages] [actions] [caps] [history] [risk] [hours]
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
    @{{ build }} {{ prepend("--bin=", stages) }} $(test -x target/release/sopf && echo --quiet)

# Taking the binary from the package `ddsopf` links it once for this, `package` and `wheel`.
_audit:
    @test -x target/release/audit || echo "The first build of audit compiles Polars, which takes about ten minutes on two cores." >&2
    @{{ build }} --bin ddsopf-audit $(test -x target/release/audit && echo --quiet)
    @test target/release/audit -ef target/release/ddsopf-audit || ln -f target/release/ddsopf-audit target/release/audit

_python:
    @cmp -s scripts/requirements.txt .tools/venv/requirements.txt || { \
        echo "installing the packages in scripts/requirements.txt into .tools/venv" >&2 && \
        python3 -m venv .tools/venv && .tools/venv/bin/pip install --quiet -r scripts/requirements.txt && \
        cp scripts/requirements.txt .tools/venv/; }
