"""Corrective actions, solved again by PYPOWER."""

import copy
import sys

import numpy as np
import polars as pl
import pytest
from conftest import ROOT, just
from pypower.idx_brch import PF, PT, QF, QT, RATE_A
from pypower.idx_bus import VM, VMAX, VMIN
from pypower.idx_gen import PG, PMAX, PMIN, QG, QMAX, QMIN, VG

sys.path.append(str(ROOT / "scripts"))
from crosscheck import lose, solve_with_switching

from matpower_file import read_case


def loading(found):
    flows = np.maximum(*(np.hypot(*found["branch"][:, end].T) for end in ([PF, QF], [PT, QT])))
    return (flows / found["branch"][:, RATE_A]).max()


def keeps_its_machines(found):
    gen = found["gen"]
    ranges = [(PMIN, PG), (PG, PMAX), (QMIN, QG), (QG, QMAX)]
    return all((gen[:, low] <= gen[:, high] + 0.02).all() for low, high in ranges)


def test_pypower_accepts_each_state_of_case_118(tmp_path):
    study = ["case=118", "level=0", "outages=branches", "emergency_rating=1.5", "corrective=0.1"]
    just(tmp_path, "iterate", *study, "out=run")
    case, actions = read_case(tmp_path / "run/solved.m"), pl.read_parquet(tmp_path / "run/actions.parquet")
    secured = pl.read_parquet(tmp_path / "run/outages.parquet").filter(status="secured")
    assert len(secured) == 177
    for outage, branches in secured.select("outage", "branches").rows():
        before = copy.deepcopy(case)
        lose(before, branches, [])
        after, action = copy.deepcopy(before), actions.filter(outage=outage)
        if len(action):
            units = action["generator"].to_numpy() - 1
            change = action["p_mw"].to_numpy() - case["gen"][units, PG]
            assert (abs(change) <= 0.1 * case["gen"][units, PMAX] + 1e-4).all()
            assert abs(change.sum()) < 1e-4
            after["gen"][units, PG], after["gen"][units, VG] = action["p_mw"], action["v_pu"]
            unaided = solve_with_switching(before)
            assert keeps_its_machines(unaided)
            assert loading(unaided) > 1.5, "the action is needed"
        found = solve_with_switching(after)
        bus = found["bus"]
        assert keeps_its_machines(found)
        assert loading(found) < 1.5 + 2e-4
        assert (bus[:, VMIN] - 0.0501 < bus[:, VM]).all() and (bus[:, VM] < bus[:, VMAX] + 0.0501).all()


@pytest.mark.parametrize(("name", "status"), [("39", 3), ("118", 0)])
def test_after_the_loss_of_a_unit_the_others_really_move_as_the_action_says(tmp_path, name, status):
    """One that the pickup holds at its limit would not, and others would make its move with no bound."""
    study = [f"case={name}", "level=0", "outages=generators", "emergency_rating=1.1", "corrective=0.1"]
    just(tmp_path, "iterate", *study, "out=run", status=status)
    case, actions = read_case(tmp_path / "run/solved.m"), pl.read_parquet(tmp_path / "run/actions.parquet")
    lost = dict(pl.read_parquet(tmp_path / "run/outages.parquet").select("outage", "generators").rows())
    assert actions["change_mw"].abs().max() > 5
    for (outage,), action in actions.group_by("outage"):
        before, after, stated = copy.deepcopy(case), copy.deepcopy(case), np.zeros(len(case["gen"]))
        stated[action["generator"].to_numpy() - 1] = action["change_mw"]
        after["gen"][:, PG] += stated
        for state in (before, after):
            lose(state, [], lost[outage])
        assert after["gen"][:, PG] - before["gen"][:, PG] == pytest.approx(stated, abs=0.05)
