import json
import re
import sys
import warnings

import numpy as np
import pytest

import gridfare
from gridfare.analysis import Reader
from gridfare.analysis.summary import summary
from gridfare.cli.app import main
from gridfare.report import write_report, writing
from gridfare.report.pages import decision
from tests.report.helpers import FOREIGN, HIDDEN, MARKUP, MATH, Html


@pytest.fixture
def run(monkeypatch, capsys):
    monkeypatch.setattr(warnings, "showwarning", warnings.showwarning)  # The command replaces it.

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["gridfare", "report", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return command


def opening(result):
    return " ".join(decision.decision(summary(result), Reader(result)))


def test_the_page_opens_with_the_decision(ieee33, ieee33_page):
    words = ieee33_page.text.partition("The feeder")[0]
    a, b = ieee33["fixed_price"].to_numpy()
    assert "Expand lines 0-1 and 1-2 by 100%, at a cost of 14,000 p." in words
    assert "No tariff is needed" in words
    assert f"{a:.2f} p/kWh in area A and {b:.2f} p/kWh in area B" in words
    assert "proved optimal" in words
    assert "Before expansion" in ieee33_page.text
    assert f"clarabel {ieee33.attrs['clarabel_version']}" in ieee33_page.text
    assert "expansion.upstream_first true" in ieee33_page.text


def test_only_a_long_study_has_figures_over_time(ieee33_page, awkward_page):
    over_time = {"price_duration", "loading_duration", "price_heat_map", "scenario_spread"}
    assert len(ieee33_page.figures) == 6
    assert set(awkward_page.figures) == set(ieee33_page.figures) | over_time


def test_the_page_stands_alone(awkward_page):
    ids = [attrs["id"] for _, attrs in awkward_page.tags if "id" in attrs]
    assert len(ids) == len(set(ids))
    for _, attrs in awkward_page.tags:
        for link in filter(None, map(attrs.get, ("href", "src", "clip-path"))):
            assert link.startswith("data:") or link.removeprefix("url(").strip("#)") in ids


def test_labels_stay_text(awkward_page):
    for name in (MARKUP, MATH, FOREIGN):
        assert f"Bus {name}" in awkward_page.text
    for name in (f"area {HIDDEN}", "area </script>$a$", "Line </svg>", "Scenario $low^$"):
        assert name in awkward_page.text
    tags = [tag for tag, _ in awkward_page.tags]
    assert ("img" in tags, tags.count("script")) == (False, 1)


def test_the_tariff_is_given_in_its_own_designs_unit(three_homes):
    rate = re.search(r"The energy tariff is ([\d.]+) p/kWh", opening(three_homes))
    assert float(rate[1]) == pytest.approx(0.25, abs=1e-3)


def test_capital_is_told_apart_from_its_share(three_homes):
    assert "expands line to-b1 by 100%, at a cost of 10.00 p" in opening(three_homes)
    assert "87,600 p of capital" in opening(three_homes)


def test_a_short_study_is_cleared_again_without_its_plan(ieee33_page, ieee33_unexpanded):
    price = ieee33_unexpanded["price"].sel(bus="17").item()
    assert f"Bus 17 Before expansion: {price:.2f} p/kWh" in ieee33_page.text


def test_a_result_in_dask_chunks_gets_a_page(three_homes, tmp_path):
    written = write_report(three_homes.chunk(), tmp_path / "page.html", before=three_homes.chunk())
    assert "at a cost of 10.00 p" in Html(written.page).text
    assert written.alarms == []


def test_a_thousand_buses_in_many_areas_make_a_small_page(large_page):
    assert large_page.path.stat().st_size < 3e6
    assert "The fixed prices of the 26 areas run from" in large_page.text
    assert "Bus b1000" in large_page.text


def test_a_damaged_result_gets_a_page_that_says_so(ieee33, ieee33_page, tmp_path, run):
    damaged = ieee33.copy(deep=True)
    damaged["price"][..., 5] = np.nan
    damaged["exact"][:] = False
    gridfare.write_result(damaged, tmp_path / "damaged.nc")
    gridfare.write_result(ieee33, tmp_path / "sound.nc")
    status, out, error = run(tmp_path / "damaged.nc", "--before", tmp_path / "sound.nc")
    assert (status, out) == (0, f"Wrote {tmp_path / 'damaged.html'}\n")
    assert error.startswith("warning: This result fails")
    words = Html(tmp_path / "damaged.html").text
    assert words.index("Do not rely on its numbers") < words.index("Expand lines")
    assert "nodal prices FAILED" in words
    assert "base 0 Fails the AC power flow" in words
    assert "FAILED" not in ieee33_page.text


def test_a_failure_leaves_the_old_page(swept, tmp_path, monkeypatch):
    (tmp_path / "page.html").write_text("old")
    monkeypatch.setattr(writing, "inline_svg", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        write_report(swept, tmp_path / "page.html")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_the_command_refuses_bad_paths(ieee33, tmp_path, run):
    result, text = tmp_path / "plan.nc", tmp_path / "notes.txt"
    gridfare.write_result(ieee33, result)
    text.write_text("notes")
    refusals = {
        (tmp_path / "absent.nc",): "there is no result file",
        (text,): "not a NetCDF file",
        (result, "--out", result): "would overwrite the result",
        (result, "--out", tmp_path): "it is a folder",
        (result, "--figures", text): "is not a folder",
    }
    for arguments, cause in refusals.items():
        status, _, error = run(*arguments)
        assert status == 2
        assert cause in error
    assert sorted(tmp_path.iterdir()) == [text, result]


def test_a_sweep_gets_a_page_and_figures(swept, tmp_path, run):
    gridfare.write_result(swept, tmp_path / "sweep.nc")
    _, out, _ = run(tmp_path / "sweep.nc", "--figures", tmp_path / "figures", "--json")
    written = json.loads(out)
    assert sorted(written["figures"]) == sorted(map(str, (tmp_path / "figures").iterdir()))
    assert len(written["figures"]) == 4
    words = Html(tmp_path / "sweep.html").text
    assert "Every plan is the same: expand to-b1 (+100%)." in words
    assert "At 2 of 4 points there is no plan" in words
    assert "tariff.residual_cost (p)" in words
