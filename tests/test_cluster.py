"""Campaigns and sharded validations, through a Snakemake cluster executor."""

import json

import polars as pl
import pytest
import tomllib
from conftest import ROOT, call, just

SAMPLES = 40_001
# It runs each job here, and kills the first shard as soon as that has begun.
SUBMIT = """
if grep -q 'target-jobs .\\?shard:' "$1" && mkdir killed 2>/dev/null; then
    export TMPDIR=$PWD/killed
    set -m
    bash "$1" &
    until compgen -G "$TMPDIR/tmp.*" >/dev/null || ! kill -0 $!; do sleep 0.002; done
    kill -KILL -- -$! && touch killed/in-time
    exit 1
fi
exec bash "$1"
"""


@pytest.fixture(scope="module")
def sharded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    (folder / "submit.sh").write_text(SUBMIT)
    (folder / "plan.yaml").write_text(
        f"cases: [24]\nsettings: {{enhance: none}}\nvalidation: {SAMPLES}\nshards: 8\nout: out\n"
    )
    executor = ["--executor", "cluster-sync", "--cluster-sync-submit-cmd", "bash submit.sh", "--jobs", "4"]
    just(folder, "campaign", "config=plan.yaml", *executor, "--seconds-between-status-checks", "1")
    return folder


def test_eight_shards_give_the_unsharded_counts_though_one_is_killed(sharded):
    assert (sharded / "killed/in-time").exists() and len(list(sharded.glob("out/shards/24-seed0/*"))) == 8
    just(sharded, "iterate", "case=24", "enhance=none", f"validation={SAMPLES}", "out=whole")
    merged, whole = sharded / "out/validations/24-seed0", sharded / "whole/validation"
    for name in ["outcomes.parquet", "violations.parquet"]:
        assert pl.read_parquet(merged / name).equals(pl.read_parquet(whole / name))
    violated = pl.read_parquet(whole / "samples.parquet").filter(
        pl.read_parquet(whole / "outcomes.parquet")["violated"]
    )
    assert pl.read_parquet(merged / "violated.parquet").equals(violated) and violated.height > 0

    ours, theirs = (json.loads((at / "certificate.json").read_text()) | {"provenance": 0} for at in [merged, whole])
    [row] = pl.read_parquet(sharded / "out/campaign.parquet").to_dicts()
    assert ours == theirs and (row["validation_samples"], row["risk_bound"]) == (SAMPLES, theirs["bound"])


def test_a_missing_doubled_or_foreign_shard_is_refused(sharded):
    shards = sorted(sharded.glob("out/shards/24-seed0/*"), key=lambda path: int(path.name.split("-")[0]))

    def refusal(*shards, run="out/runs/24-seed0"):
        flags = ["--run", run, "--count", str(SAMPLES), "--out", "refused"]
        return call(sharded, ROOT / "target/release/certify", "merge", *flags, *shards, status=2)

    assert "samples 5000 to 9999 are missing" in refusal(shards[0], *shards[2:])
    assert "samples 35000 to 40000 are missing" in refusal(*shards[:-1])
    assert "another shard has too" in refusal(*shards, shards[3])
    just(sharded, "iterate", "case=24", "seed=1", "out=other")
    assert "certifies nothing" in refusal(*shards, run="other")
    assert not (sharded / "refused").exists()


def test_a_campaign_has_a_row_for_each_run(tmp_path):
    plan = "cases: [24, 89]\nseeds: [1, 2]\npolicies: [nc]\nrisks: [0.05]\nsettings: {level: 0.02, except: []}\n"
    (tmp_path / "plan.yaml").write_text(plan)
    just(tmp_path, "campaign", "config=plan.yaml")
    rows = pl.read_parquet(tmp_path / "runs/campaign/campaign.parquet").select(
        "case", "seed", "policy", "risk", "status"
    )
    outcomes = [("24_ieee_rts", "certified"), ("89_pegase", "infeasible")]
    assert rows.rows() == [(case, seed, "nc", 0.05, status) for case, status in outcomes for seed in [1, 2]]

    (tmp_path / "plan.yaml").write_text("case: 24\n")
    assert "The keys are: cases" in just(tmp_path, "campaign", "config=plan.yaml", status=1)


def test_settings_as_yaml_writes_them(tmp_path):
    settings = "{dc_lines: off, measure: weighted, weights: {flow: 3, voltage: 2}}"
    (tmp_path / "plan.yaml").write_text(f"cases: [24]\nsettings: {settings}\nout: out\n")
    just(tmp_path, "campaign", "config=plan.yaml")
    study = tomllib.loads((tmp_path / "out/runs/24-seed0/study.toml").read_text())
    assert (study["dc_lines"], study["weights"]["flow"], study["weights"]["voltage"]) == ("off", 3, 2)
