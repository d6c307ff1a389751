"""The tutorial's notebook, run cell by cell."""

import json

import pytest
from conftest import ROOT
from pytest import approx

pytestmark = [pytest.mark.usefixtures("in_own_folder"), pytest.mark.filterwarnings("ignore")]


def test_the_notebook_shows_what_it_says():
    cells, scope = json.loads((ROOT / "docs/tutorials/feeder.ipynb").read_text())["cells"], {}
    for cell in cells:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), scope)
    day, noon, net = scope["day"], scope["noon"], scope["net"]
    assert day.status == noon.status == "certified"
    assert scope["hourly"][10:15]["battery_mw"].sum() < -2 and scope["hourly"]["curtailed_mw"][12] > 0.5
    prices = dict(day.buses.filter(period=12).select("name", "price").rows())
    assert prices["Substation"] == approx(50, abs=0.1) and prices["Dale"] < 15
    assert day.flows["name"][:4].to_list() == net.line["name"].to_list()
    assert "&lt;svg" in day._repr_html_()

    assert net.res_bus["vm_pu"].to_list() == approx(noon.buses["v_pu"].to_list(), abs=1e-6)
    assert net.res_bus["lam_p"].to_list() == noon.buses["price"].to_list()
    assert net.res_line["loading_percent"].to_list() == approx((100 * noon.flows["loading"]).to_list(), abs=1e-3)
