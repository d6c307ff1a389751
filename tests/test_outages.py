"""Runs with outages: their cost against an extensive form, and what the audit makes of them."""

import json
import shutil
import sys

import numpy as np
import polars as pl
import pytest
from conftest import ROOT, just
from pytest import approx
from scipy.optimize import minimize

sys.path.append(str(ROOT / "scripts"))
from matpower_file import read_case

CASE = ROOT / "tests/data/outages/five.m"
RUN = "run=run"


def extensive_cost(case, outages, emergency):
    """One program with a copy of the grid for each outage, which is a list of branches and a list of generators."""
    bus, gen, branch = case["bus"], case["gen"], case["branch"][case["branch"][:, 10] > 0]
    at, ends, count = gen[:, 0].astype(int) - 1, branch[:, :2].astype(int).T - 1, len(bus)
    series, tap = 1 / (branch[:, 2] + 1j * branch[:, 3]), np.where(branch[:, 8] == 0, 1, branch[:, 8])
    own, most = series + 0.5j * branch[:, 4], gen[:, 8] / 100
    states = [([], []), *outages]

    def rows(x):
        p, copies, equal, at_least = x[: len(gen)], x[len(gen) :].reshape(len(states), 2, count), [], []
        for index, ((lines, units), (angle, size)) in enumerate(zip(states, copies, strict=True)):
            (v_from, v_to), is_on = (size * np.exp(1j * angle))[ends], ~np.isin(range(len(branch)), lines)
            currents = [own / tap**2 * v_from - series / tap * v_to, own * v_to - series / tap * v_from]
            flows = is_on * np.array([v_from, v_to]) * np.conj(currents)
            made = (bus[:, 2] + 1j * bus[:, 3] - 1j * bus[:, 5] * size**2) / 100
            np.add.at(made, ends.ravel(), flows.ravel())
            runs = ~np.isin(range(len(gen)), units)
            outputs = runs * (p + p[~runs].sum() * most / most[runs].sum())
            net = made.copy()
            net[at] -= outputs + 1j * runs * made[at].imag
            equal += [angle[:1], net.real[1 if index else 0 :], np.delete(net.imag, at[runs])]
            equal += [(size - copies[0, 1])[at[runs]]] if index else []
            rating, wider = (emergency, 0.05) if index else (branch[:, 5], 0)
            at_least += [((rating / 100) ** 2 - abs(flows) ** 2).ravel(), 1.05 + wider - size, size - 0.95 + wider]
            at_least += [(gen[:, 3] / 100 - made[at].imag)[runs], (made[at].imag - gen[:, 4] / 100)[runs]]
            at_least += [most - made[at].real, made[at].real[runs]]
        return np.concatenate(equal), np.concatenate(at_least)

    def cost(x):
        return sum(np.polyval(row[4:], 100 * p) for row, p in zip(case["gencost"], x, strict=False)) / 1000

    start = np.concatenate([gen[:, 1] / 100, *[np.zeros(count), np.ones(count)] * len(states)])
    constraints = [{"type": "eq", "fun": lambda x: rows(x)[0]}, {"type": "ineq", "fun": lambda x: rows(x)[1]}]
    found = minimize(cost, start, method="SLSQP", constraints=constraints, options={"maxiter": 300, "ftol": 1e-10})
    assert found.success, found.message
    return 1000 * found.fun


def test_the_cost_is_that_of_an_extensive_form(tmp_path):
    outages = [([line], []) for line in range(7)] + [([], [1]), ([1], [2])]
    rows = [
        f"{at},{''.join(str(row + 1) for row in lines)},{''.join(str(row + 1) for row in units)}"
        for at, (lines, units) in enumerate(outages)
    ]
    (tmp_path / "a.csv").write_text("\n".join(["name,branch,generator", *rows]))
    settings = ["outages=a.csv", "level=0", "voltage_control=hold", "emergency_rating=1.5"]
    just(tmp_path, "iterate", f"case={CASE}", *settings, "out=run")
    summary, case = json.loads((tmp_path / "run/summary.json").read_text()), read_case(CASE)
    assert summary["cost"] == approx(extensive_cost(case, outages, 1.5 * case["branch"][:8, 5]), rel=1e-4)
    assert summary["cost"] > 1.01 * summary["deterministic_cost"]
    assert "after each of 9 outages" in just(tmp_path, "verify", RUN)
    just(tmp_path, "report", RUN)


@pytest.fixture(scope="module")
def partly(tmp_path_factory):
    """It holds a run in which the outage `<severe>` is not secured."""
    folder = tmp_path_factory.mktemp("outages")
    (folder / "a.csv").write_text("name,branch,generator\na,1,\nb,2,\nc,,2\n<severe>,2,\n<severe>,5,\n<severe>,7,\n")
    just(folder, "iterate", f"case={CASE}", "outages=a.csv", "risk=0.05", "out=run", status=3)
    return folder


def answer(folder, *words):
    return json.loads(just(folder, *words, RUN, "format=json"))


def test_the_audit_knows_outages(partly):
    assert "in all of them, intact and after each of 3 outages" in just(partly, "verify", RUN)
    just(partly, "report", RUN)
    page = (partly / "run/report.html").read_text()
    assert "&lt;severe&gt;" in page and "<severe>" not in page and "without b" in page

    violations = pl.read_parquet(partly / "run/validation/violations.parquet")
    for limit in answer(partly, "limits", "iter=validation"):
        own = violations.filter(limit=limit["limit"])
        assert limit["broken"] == own["scenario"].n_unique() and limit["outage"] == own.sort("relative")["outage"][-1]
    after_b = violations.filter(outage=1)
    assert sum(row["broken"] for row in answer(partly, "limits", "iter=validation", "outage=b")) == len(after_b) > 0

    ranked, prices = answer(partly, "limits", "by=outage"), pl.read_parquet(partly / "run/prices.parquet")
    assert [row["name"] for row in ranked[:2]] == ["<severe>", "b"]
    assert ranked[1]["cost"] is None
    assert prices.filter(outage=1)["cost"].is_null().all()
    assert ranked[1]["violated"] == after_b["scenario"].n_unique() / 2400
    assert answer(partly, "explain", "outage=b")["margins"][0]["name"] == prices["name"][0]
    assert answer(partly, "explain", f"limit={prices['limit'][0]}")["outages"][0]["outage_name"] == "b"
    assert {row["outage_name"] for row in answer(partly, "sql", "SELECT outage_name FROM prices")} >= {"b"}
    assert "nearest is `b`" in just(partly, "explain", RUN, "outage=bb", status=2)


def test_shards_take_the_outages(partly):
    plan = f"cases: [{CASE}]\nrisks: [0.05]\nsettings: {{outages: a.csv}}\nvalidation: 2400\nshards: 3\nout: out\n"
    (partly / "plan.yaml").write_text(plan)
    just(partly, "campaign", "config=plan.yaml")
    [row] = pl.read_parquet(partly / "out/campaign.parquet").to_dicts()
    [merged] = partly.glob("out/validations/*/violations.parquet")
    assert row["status"] == "partly_certified"
    assert pl.read_parquet(merged).equals(pl.read_parquet(partly / "run/validation/violations.parquet"))


def test_history_pays_for_dependence_with_outages_too(tmp_path):
    # Bus 3's error wanders, and loads the line that binds after an outage.
    random, slow = np.random.default_rng(0), np.zeros(4000)
    for row in range(1, len(slow)):
        slow[row] = 0.99 * slow[row - 1] + 0.3 * random.normal()
    pl.DataFrame({"p_3": slow}).write_csv(tmp_path / "past.csv")
    just(tmp_path, "iterate", f"case={CASE}", "outages=branches", "history=past.csv", "out=run")
    summary = json.loads((tmp_path / "run/summary.json").read_text())
    assert summary["effective_samples"] < summary["validation_samples"] / 10
    assert "The status is certified" in just(tmp_path, "verify", RUN)


def test_a_stored_run_with_outages_reads_whole(tmp_path):
    shutil.copytree(ROOT / "tests/data/format-2-outages", tmp_path / "run")
    assert "The status is partly_certified" in just(tmp_path, "verify", RUN)
    just(tmp_path, "report", RUN)
    assert [row["status"] for row in answer(tmp_path, "sql", "SELECT status FROM outages")] == ["secured", "unsecured"]
