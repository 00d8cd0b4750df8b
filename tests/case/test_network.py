import math

import pytest

from gridfare import GridfareWarning
from tests.case.small_case import BUSES, LINES


def one_line(columns, cells):
    return {
        "buses": "bus,base_kv\n007,20\n7,0.4",
        "lines": f"line,from_bus,to_bus,{columns}\nt,007,7,{cells}",
        "users": "user,bus,kind,p_kw\nhome,7,fixed,1",
    }


def test_lines_are_oriented_away_from_the_substation(folder):
    branches = folder.read().branches
    assert branches["upstream_bus"].tolist() == ["007", "7"]
    assert branches["downstream_bus"].tolist() == ["7", "NA"]
    assert branches["depth"].tolist() == [0, 1]
    assert branches["reverse_capacity_kw"].tolist() == [2000, math.inf]


def test_ohms_siemens_and_amperes_are_referred_to_the_to_bus(folder):
    files = one_line("r_ohm,x_ohm,g_us,b_us,rating_a", "0.016,0.032,5000,-1000,1000")
    line = folder.read(**files).branches.loc["t"]
    # One per unit on 1 MVA at 0.4 kV is 0.16 ohm.
    assert line[["r", "x", "g", "b"]].tolist() == pytest.approx([0.1, 0.2, 8e-4, -1.6e-4])
    assert line["rating_kva"] == pytest.approx(692.82, abs=0.01)


def test_per_unit_values_move_to_a_base_of_1_mva(folder):
    files = one_line("r_pu,x_pu,b_pu", "0.5,-1,0.02")
    line = folder.read({"grid.base_mva": 100}, **files).branches.loc["t"]
    assert line[["r", "x", "g", "b"]].tolist() == pytest.approx([0.005, -0.01, 0, 2])


def test_capital_is_spread_as_an_annuity(folder):
    expansion = {
        "fixed_cost": 1000,
        "variable_cost": 2,
        "lifetime_years": 20,
        "discount_rate": 0.05,
    }
    case = folder.read({"expansion": expansion}, series="time,hours\nhalf a year,4380")
    recovery_factor = 0.0802426  # From compound interest tables: 5% over 20 years.
    line = case.branches.loc["a"]
    assert line["capital_cost"] == 5000
    assert line["fixed_cost"] == pytest.approx(500 * recovery_factor)
    assert line["variable_cost"] == pytest.approx(2000 * recovery_factor)


def test_relaxing_lifts_limits_and_keeps_costs(folder):
    case = folder.read({"grid.relax": ["bus:7", "line:a"], "expansion.variable_cost": 1})
    assert case.nodes["v_min"].tolist() == [0.9, 0.5, 0.9]
    assert case.branches.loc["a", ["capacity_kw", "variable_cost"]].tolist() == [math.inf, 2000]
    assert case.with_settings({"grid.relax": "all"}).nodes["v_max"].tolist() == [1.5] * 3


def test_each_substation_feeds_its_own_tree(folder):
    buses = "bus,v_set_pu\n007,\n7,\nNA,\ns,1.05\nt,"
    case = folder.read({"grid.substation": ["007", "s"]}, buses=buses, lines=LINES + "c,t,s,1,1,")
    assert case.nodes["v_set"].dropna().to_dict() == {"007": 1, "s": 1.05}
    assert case.branches.loc["c", ["upstream_bus", "depth"]].tolist() == ["s", 0]
    assert case.areas == ("all",)


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("c,007,NA,1,1,", "line 'c': closes a loop with lines 'a', 'b'"),
        ("c,7,007,1,1,", "line 'c': forms a loop with the parallel line 'a'"),
        ("c,7,7,1,1,", "line 'c': joins bus '7' to itself"),
        ("c,7,na,1,1,", "line 'c': to_bus 'na' is not a bus; did you mean 'NA'?"),
    ],
)
def test_a_line_that_breaks_the_tree(folder, row, expected):
    assert folder.problem(lines=LINES + row).startswith(f"lines.csv, row 4: {expected}")


def test_an_island_is_one_problem(folder):
    problem = folder.problem(buses=BUSES + "x,\ny,", lines=LINES + "c,y,x,1,1,")
    assert problem.startswith("buses.csv, row 5: bus 'x': is an island")
    assert problem.endswith("'y'")


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ({"grid.substation": ["007", "NA"]}, "'007' and 'NA' are joined by lines 'a', 'b'"),
        ({"grid.substation": "07"}, "grid.substation: '07' is not a bus"),
        ({"grid.base_kv": None}, "grid.base_kv: must be given"),
        ({"grid.base_kv": 11000}, "grid.base_kv: must be less than or equal to 1500"),
        ({"grid.relax": "line:z"}, "grid.relax: 'z' is not a line"),
        ({"grid.v_min_pu": 1.2}, "v_min_pu 1.2 is above v_max_pu 1.1"),
    ],
)
def test_settings_that_do_not_fit_the_grid(folder, overrides, expected):
    assert expected in folder.problem(overrides)


@pytest.mark.parametrize(
    ("columns", "cells", "expected"),
    [
        ("r_ohm,x_ohm", "-1,1", "r_ohm must be at least 0, not -1"),
        ("r_ohm,x_ohm", "inf,1", "r_ohm must be finite"),
        ("r_ohm,x_ohm", "1,", "needs a reactance"),
        ("r_pu,x_pu", "1,1", "grid.base_mva: must be given"),
        ("r_ohm,x_ohm,capacity_kw", "1,1,NaN", "capacity_kw 'NaN' is not a number"),
        ("r_ohm,x_ohm,rating_a", "1,1,0", "rating_a must be above 0 (empty for no limit)"),
        ("r_ohm,x_ohm,rating_a,rating_kva", "1,1,1,1", "has both rating_a and rating_kva"),
        ("r_ohm,x_ohm,candidate", "1,1,maybe", "candidate 'maybe' is neither true nor false"),
    ],
)
def test_faulty_line_data(folder, columns, cells, expected):
    assert expected in folder.problem(**one_line(columns, cells))


def test_a_free_expansion_is_warned_of(folder):
    with pytest.warns(GridfareWarning, match="row 3: line 'b': can be expanded at no cost"):
        folder.read({"expansion.steps": [1], "expansion.variable_cost": 1})


def test_volts_typed_as_kilovolts_are_warned_of(folder):
    with pytest.warns(GridfareWarning, match="400 V is written 0.4"):
        folder.read({"grid.base_kv": 400})
