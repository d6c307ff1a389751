"""Each audit command, against figures worked out here from the files."""

import csv
import io
import json
import math
import re
import shutil
from collections import Counter

import polars as pl
import pytest
from blake3 import blake3
from conftest import ROOT, call, just
from pytest import approx
from scipy.stats import beta

RUN = "run=runs/demo"


def answer(folder, *words):
    return json.loads(just(folder, *words, "format=json"))


def rows(folder, name):
    return pl.read_parquet(folder / "runs/demo" / f"{name}.parquet").to_dicts()


def summary(folder, run="runs/demo"):
    return json.loads((folder / run / "summary.json").read_text())


def test_summary(folder):
    found = answer(folder, "summary", RUN)
    assert len(found) == summary(folder)["iterations"] + 1
    for at, row in enumerate(found):
        violated = [outcome["violated"] for outcome in rows(folder, f"iter={at:03}/outcomes")]
        assert row["share_violated"] == sum(violated) / len(violated) and row["seconds"] > 0
        assert row["scenarios"] == len(rows(folder, f"iter={at:03}/scenarios"))
        assert row["cost"] == approx(sum(unit["cost"] for unit in rows(folder, f"iter={at:03}/dispatch")))
    assert "Certified" in just(folder, "summary", RUN)


def test_limits(folder, tmp_path):
    names = {row["limit"]: row["name"] for row in rows(folder, "grid/limits")}
    flows = [row for row in rows(folder, "iter=000/violations") if row["kind"].startswith("flow")]
    found = answer(folder, "limits", RUN, "iter=0", "kind=flow")
    counts = Counter(names[row["limit"]] for row in flows)
    assert {row["name"]: row["broken"] for row in found} == counts and found[0]["broken"] == max(counts.values())
    assert found[0]["max_excess"] == max(row["excess"] for row in flows if row["limit"] == found[0]["limit"])
    assert (found[0]["unit"], found[0]["share"]) == ("MVA", found[0]["broken"] / 1000)

    everything = [
        row for at in range(summary(folder)["iterations"]) for row in rows(folder, f"iter={at:03}/violations")
    ]
    just(folder, "limits", RUN, "by=size", "top=1", f"out={tmp_path}/worst.parquet")
    worst = pl.read_parquet(tmp_path / "worst.parquet")["limit"].to_list()
    assert worst == [max(everything, key=lambda row: row["relative"])["limit"]]
    assert sum(row["broken"] for row in answer(folder, "limits", RUN, "iter=validation")) == len(
        rows(folder, "validation/violations")
    )
    assert "q_max" in just(folder, "limits", RUN, "kind=heat", status=2)
    assert "own files" in just(folder, "limits", RUN, "out=runs/demo/dispatch.parquet", status=2)


def test_explain_a_limit(folder, tmp_path):
    limit = answer(folder, "limits", RUN, "iter=0", "kind=flow")[0]
    found = answer(folder, "explain", RUN, f"limit={limit['name']}", "iter=0")
    assert found["course"][0]["broken"] == limit["broken"]

    # One more MW at the strongest driver's bus must move the flow by the stated slope.
    driver = found["drivers"][0]
    step = 1.0 if driver["slope"] > 0 else -1.0
    (tmp_path / "s.csv").write_text(f"{driver['component']}_{driver['bus']}\n{step}\n{2 * step}\n")
    stages, run = ROOT / "target/release", folder / "runs/demo"
    call(tmp_path, stages / "sample", "--run", run, "--from", "s.csv", "--out", "s.parquet")
    dispatch = run / "iter=000/dispatch.parquet"
    call(tmp_path, stages / "powerflow", "--run", run, "--dispatch", dispatch, "--scenarios", "s.parquet", "--out", ".")
    one, two = pl.read_parquet(tmp_path / "violations.parquet").filter(limit=limit["limit"])["excess"]
    assert two - one == approx(abs(driver["slope"]), rel=0.01)

    closers = answer(folder, "explain", RUN, f"limit={limit['limit']}", "table=scenarios")
    broke = {row["scenario"] for row in rows(folder, "iter=000/violations") if row["limit"] == limit["limit"]}
    chosen = {row["scenario"] for row in rows(folder, "iter=000/selected")}
    from_first = [row for row in closers if row["origin_iteration"] == 0 and row["sample_excess"]]
    assert {row["origin_sample"] for row in from_first} == broke & chosen != set()
    assert sum(row["sets_margin"] for row in closers) == 1
    assert limit["name"] in just(folder, "explain", RUN, f"limit={limit['name'][1:]}", status=2)


def test_explain_a_scenario(folder):
    found, best = answer(folder, "explain", RUN, "scenario=1"), rows(folder, "iter=000/selected")[0]
    [origin] = found["origin"]
    assert (origin["origin_iteration"], origin["origin_sample"], origin["rank"]) == (0, best["scenario"], 1)
    assert len(found["broken"]) == best["count"] and found["broken"][0]["relative"] == best["max_relative"]
    scenario = rows(folder, "iter=001/scenarios")[1]
    pairs = zip(best["dp_mw"] + best["dq_mvar"], scenario["dp_mw"] + scenario["dq_mvar"], strict=True)
    moved = [(before, after) for before, after in pairs if before != after]
    assert [(row["in_sample"], row["in_scenario"]) for row in found["pushed"]] == moved != []


def test_diff(folder):
    just(folder, "iterate", "case=118", "risk=0.05", "out=runs/other")
    found = answer(folder, "diff", RUN, "other=runs/other")
    assert found["results"][0]["change"] == approx(summary(folder, "runs/other")["cost"] - summary(folder)["cost"])
    assert [row["setting"] for row in found["settings"]] == ["risk", "samples", "validation"]
    ours, theirs = (pl.read_parquet(folder / run / "dispatch.parquet")["p_mw"] for run in ["runs/demo", "runs/other"])
    assert abs(found["set_points"][0]["p_mw_change"]) == approx((theirs - ours).abs().max())


def test_sql(folder):
    query = "SELECT name, COUNT(*) AS n FROM violations WHERE iter = 1 AND kind = 'q_max' GROUP BY name"
    names = {row["limit"]: row["name"] for row in rows(folder, "grid/limits")}
    counts = Counter(names[row["limit"]] for row in rows(folder, "iter=001/violations") if row["kind"] == "q_max")
    assert {row["name"]: row["n"] for row in answer(folder, "sql", RUN, f"query={query}")} == counts != {}
    for table in answer(folder, "sql", RUN):
        just(folder, "sql", RUN, f"SELECT * FROM {table['table']} LIMIT 2")
    assert "the query failed" in just(folder, "sql", RUN, "SELECT nothing FROM violations", status=2)


@pytest.fixture
def moved(folder, tmp_path):
    run = shutil.copytree(folder / "runs/demo", tmp_path / "else [where]")
    (run / "local.json").unlink()
    return run


def rewrite(path, change):
    """Changes a table, but keeps what it says of its origin."""
    stamps = {
        key: value
        for key, value in pl.read_parquet_metadata(io.BytesIO(path.read_bytes())).items()
        if key.startswith("ddsopf")
    }
    change(pl.read_parquet(path.read_bytes())).write_parquet(path, metadata=stamps)


def edit(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def forge(run):
    """Brings every hash in the JSON files up to date, as someone would who meant to deceive."""
    manifest = json.loads((run / "manifest.json").read_text())
    old = dict(manifest["files"])

    def now(name):
        return blake3((run / name).read_bytes()).hexdigest()

    certificate = run / "validation/certificate.json"
    for name in old:
        certificate.write_text(certificate.read_text().replace(old[name], now(name)))
    inputs = {name: now(name) for name in sorted(old) if "/" in name or name == "study.toml"}
    whole = blake3(json.dumps(inputs, separators=(",", ":")).encode()).hexdigest()
    provenance = manifest["provenance"] | {"inputs": {"run": whole}}
    edit(run / "summary.json", provenance=provenance)
    edit(run / "manifest.json", provenance=provenance, files={name: now(name) for name in old})


def test_a_moved_run_verifies(moved):
    assert "in all of them" in just(moved.parent, "verify", f"run={moved.name}")
    assert "subset of 100" in just(moved.parent, "verify", f"run={moved.name}", "samples=100")
    assert "q_max" in just(moved.parent, "limits", f"run={moved.name}")


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("iter=001/dispatch.parquet", lambda path: rewrite(path, lambda table: table.with_columns(pl.col("p_mw") + 1))),
        ("validation/violations.parquet", lambda path: rewrite(path, lambda table: table[1:])),
        ("iter=000/samples.parquet", lambda path: path.unlink()),
        ("manifest.json", lambda path: path.unlink()),
        ("summary.json", lambda path: edit(path, risk_bound=1e-6)),
        ("solved.m", lambda path: path.write_text(path.read_text() + " ")),
    ],
)
def test_a_damaged_run_does_not(moved, name, damage):
    damage(moved / name)
    assert name in just(moved, "verify", "run=.", status=2)


def test_forged_hashes_do_not_help(moved):
    honest = summary(moved, ".")["risk_bound"]
    edit(moved / "summary.json", risk_bound=honest / 2)
    forge(moved)
    assert "summary.json: risk_bound is" in just(moved, "verify", "run=.", status=2)

    rewrite(moved / "validation/violations.parquet", lambda table: table.clear())
    rewrite(moved / "validation/outcomes.parquet", lambda table: table.with_columns(violated=False, count=0))
    forge(moved)
    assert re.search(r"outcomes.parquet: sample \d+: .* is passed by", just(moved, "verify", "run=.", status=2))


@pytest.mark.parametrize(
    "setting", ["measure=joint", "measure=each", "measure=weighted", "measure=cvar", "thin=3", "validation=500"]
)
def test_verify_recomputes_what_a_history_is_worth(tmp_path, setting):
    case = ROOT / "tests/data/history/two-buses.m"
    errors = [(11 * math.sin(hour / 90) * math.sin(hour**2), 10.2 * math.sin(hour / 7)) for hour in range(2000)]
    pl.DataFrame(errors, schema=["p_2", "q_2"], orient="row").write_csv(tmp_path / "past.csv")
    just(
        tmp_path,
        "check",
        f"case={case}",
        f"dispatch={case}",
        "history=past.csv",
        "risk=0.0999",
        setting,
        "out=run",
        status=3,
    )
    run, found = tmp_path / "run", summary(tmp_path, "run")
    assert f"worth {found['effective_samples']:,.0f} independent rows" in just(run, "verify", "run=.")
    hits = found["violation_rate"] * found["effective_samples"]
    assert found["risk_bound"] == approx(beta.ppf(0.95, hits + 1, found["effective_samples"] - hits))

    certificate = run / "validation/certificate.json"
    honest = json.loads(certificate.read_text())["dependence"]
    for forged in [None, honest | {"factor": 0.9 * honest["factor"]}]:
        edit(certificate, dependence=forged)
        forge(run)
        assert "certificate.json: dependence." in just(run, "verify", "run=.", status=2)
    rewrite(run / "validation/nearness.parquet", lambda table: table.with_columns(pl.col("nearness").shuffle(1)))
    forge(run)
    assert "nearness.parquet: row 0" in just(run, "verify", "run=.", status=2)


def test_newton_finds_the_nearness_of_rows_on_a_meshed_grid(tmp_path):
    just(tmp_path, "iterate", f"config={ROOT / 'data/example/study.toml'}", "risk=0.2", "out=run")
    assert "independent rows" in just(tmp_path, "verify", "run=run", "samples=all")
    outcomes, nearness = (
        pl.read_parquet(tmp_path / f"run/validation/{name}.parquet") for name in ["outcomes", "nearness"]
    )
    both = outcomes.join(nearness, on="scenario")
    assert both["violated"].any() and (both["violated"] == (both["nearness"] > 1)).all()


def report(folder, run):
    just(folder, "report", f"run={run}")
    return (folder / run / "report.html").read_text()


def test_a_report_stands_alone_and_starts_with_the_verdict(moved):
    page = report(moved, ".")
    assert page.index(f"{summary(moved, '.')['cost']:,.2f} $/h") < page.index("<svg") and page.count("<svg") == 11
    assert re.findall(r"https?://[^\"]*", page) == ["http://www.w3.org/2000/svg"] * 11 and "<script" not in page
    assert f"{pl.read_parquet(moved / 'prices.parquet', glob=False)['cost'][0]:,.2f}" in page
    for chart in page.split("<svg")[2:8]:
        ticks = re.findall(r'text-anchor="middle"[^>]*>\s*([-\d.,]+)\s*<', chart)
        assert len(ticks) == len(set(ticks)) > 1
    just(moved, "verify", "run=.", "samples=1")


def test_a_plain_run_can_be_audited(tmp_path):
    just(tmp_path, "iterate", "case=14", "level=0", "out=plain")
    assert "every limit kept" in just(tmp_path, "verify", "run=plain")
    assert "Solved the plain AC-OPF" in report(tmp_path, "plain")
    assert [row["violated"] for row in answer(tmp_path, "summary", "run=plain")] == [0]
    assert answer(tmp_path, "limits", "run=plain") == []
    total = answer(tmp_path, "sql", "run=plain", "query=SELECT sum(cost) AS cost FROM dispatch")
    assert total[0]["cost"] == approx(summary(tmp_path, "plain")["deterministic_cost"])


def test_other_outcomes_get_a_report_that_says_why(moved):
    just(moved.parent, "iterate", "case=89", "level=0.01", "out=infeasible", status=3)
    assert "cannot be held" in report(moved.parent, "infeasible")
    assert "no certificate" in just(moved.parent, "verify", "run=infeasible")
    just(moved.parent, "frontier", "case=24", "risks=0.1,0.05", "out=frontier")
    assert "Cost against certified risk" in report(moved.parent, "frontier")
    just(moved.parent, "check", "case=24", "dispatch=frontier/solved.m", "risk=0.1", "out=check")
    assert "Certified" in report(moved.parent, "check") and "Verified" in just(moved.parent, "verify", "run=check")

    for name in ["summary.json", "iter=002/test.json"]:
        (moved / name).unlink()
    assert "unfinished" in report(moved, ".")
    just(moved.parent, "prepare", "case=24", "out=begun")
    assert "after 0 iterations" in report(moved.parent, "begun")


def test_names_stay_text(tmp_path):
    case = json.loads((ROOT / "tests/data/cases/powermodels-json/case.json").read_text())
    names = ["<script>alert(1)</script>", "=1+1", "it's\n'}; system('x'); %", '"@x"']
    for bus, name in zip(case["bus"].values(), names, strict=True):
        bus["name"] = name
    (tmp_path / "<b>.json").write_text(json.dumps(case))
    just(tmp_path, "iterate", "case=<b>.json", "out=run")

    page = report(tmp_path, "run")
    assert "&lt;script&gt;" in page and "<script" not in page and "<b>" not in page
    exported = just(tmp_path, "sql", "run=run", 'SELECT name AS "=x", -bus AS bus FROM buses', "format=csv")
    expected = [["'=x", "bus"], [names[0], "-1"], ["'=1+1", "-2"], [names[2], "-3"], [names[3], "-4"]]
    assert list(csv.reader(io.StringIO(exported))) == expected

    assert "\t'it''s ''}; system(''x''); %';\n" in (tmp_path / "run/solved.m").read_text()
    just(tmp_path, "prepare", "case=run/solved.m", "out=again")
    read_back = pl.read_parquet(tmp_path / "again/grid/buses.parquet")["name"].to_list()
    assert read_back == [name.replace("\n", " ") for name in names]


def test_a_run_that_kept_only_violated_samples(folder):
    just(folder, "iterate", "case=118", "keep=violated", "out=runs/lean")
    lean = "run=runs/lean"
    just(folder, "verify", lean)
    just(folder, "report", lean)
    for question in [("limits", "iter=0"), ("explain", "scenario=1")]:
        assert answer(folder, *question, lean) == answer(folder, *question, RUN)
    violated = sum(outcome["violated"] for outcome in rows(folder, "iter=001/outcomes"))
    assert answer(folder, "sql", lean, "SELECT count(*) AS n FROM samples WHERE iter = 1") == [{"n": violated}]


def test_a_damaged_table_of_outages_is_not_taken_for_none(folder, tmp_path):
    shutil.copytree(folder / "runs/demo", tmp_path / "run")
    (tmp_path / "run/outages.parquet").symlink_to("nowhere")
    assert "outages.parquet" in just(tmp_path, "sql", "run=run", status=2)
    (tmp_path / "run/outages.parquet").unlink()
    (tmp_path / "run/outages.parquet").write_text("cut short")
    assert "outages.parquet" in just(tmp_path, "sql", "run=run", status=2)
