"""The tables in the terminal and in spreadsheets."""

import csv
import json

import openpyxl
import pytest
from typer.testing import CliRunner

from gridfare import InputError
from gridfare.analysis import export
from gridfare.cli.app import app
from gridfare.cli.tables import aligned
from tests.analysis.street import FIXED_PRICE

LABELS = ["007", "=1+1", "1e3", "[bold]"]


def run(*arguments):
    outcome = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert outcome.exit_code == 0
    return outcome.stdout


def rows_of(text):
    return [line.split() for line in text.splitlines()]


def read_csv(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file, quoting=csv.QUOTE_NONNUMERIC))


@pytest.fixture
def labelled(street):
    return street.assign_coords(user=LABELS)


def test_labels_stay_text_in_excel(labelled, tmp_path):
    workbook = openpyxl.load_workbook(*export(labelled, tmp_path / "tables.xlsx"))
    assert {"bills_by_scenario_and_area", "risk", "fairness", "lines"} <= set(workbook.sheetnames)
    for sheet in ("bills", "tariff_charges"):
        assert [cell.value for cell in workbook[sheet]["A"][1:4]] == LABELS[:3]
    cells = [cell for sheet in workbook for row in sheet for cell in row]
    assert not any(cell.data_type == "f" for cell in cells)
    home = dict(zip(*workbook["bills"].iter_rows(max_row=2, values_only=True), strict=True))
    assert home["energy_cost (p)"] == pytest.approx(21 * FIXED_PRICE)


def test_labels_stay_text_in_csv(labelled, tmp_path):
    # This reader takes whatever is not in quotes for a number.
    headings, *rows = read_csv(*export(labelled, tmp_path / "bills.csv"))
    assert [row[0] for row in rows] == ["007", "'=1+1", *LABELS[2:]]
    assert rows[3][headings.index("energy (kWh)")] == pytest.approx(-18)


def test_a_folder_gets_the_chosen_tables(street, saved, tmp_path):
    run("export", saved(street), "--out", tmp_path / "out", "--table", "risk", "--table", "lines")
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["lines.csv", "risk.csv"]
    risk = dict(zip(*read_csv(tmp_path / "out" / "risk.csv"), strict=True))
    assert risk["shortfall_probability"] == 0.25


@pytest.mark.parametrize(
    ("name", "tables", "cause"),
    [
        ("tables.ods", (), "name an .xlsx file"),
        ("tables.csv", ("bills", "risk"), "can hold one table"),
        ("tables.xlsx", ("bill",), "no table 'bill'"),
    ],
)
def test_a_refused_export_writes_nothing(street, tmp_path, name, tables, cause):
    with pytest.raises(InputError, match=cause):
        export(street, tmp_path / name, tables)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("command", "row", "table", "entry"),
    [
        ("bills", "energy 49.000 9.750 -18.000 kWh", "bills", ("energy", 21)),
        ("books", "merchandising surplus 600.00 p", "books_by_scenario", ("residual_cost", 1000)),
        ("fairness", "settled price 29.286 p/kWh", "opting_out", ("settled_price", 820 / 28)),
        ("tariffs", "standing p/user 100 0", "tariff_rates", ("rate", 400 / 87)),
        ("lines", "second near far", "lines", ("peak_loading", 0.17)),
        ("prices", "far street 28.750 13.750 0.000 15.000", "prices", ("mean_price", 13.75)),
    ],
)
def test_each_command_prints_text_and_json(street, saved, command, row, table, entry):
    path = saved(street)
    text = run(command, path, *(["--by", "kind"] if command == "bills" else []))
    assert row in " ".join(text.split())
    column, value = entry
    assert json.loads(run(command, path, "--json"))[table][0][column] == pytest.approx(value, 1e-5)


def test_labels_stay_text_in_the_terminal(labelled, saved):
    assert [row[0] for row in rows_of(run("bills", saved(labelled)))[4:8]] == LABELS
    assert aligned([["\x1b[2J"]], "<") == r"\x1b[2J"


def test_a_design_can_be_tried_from_the_command_line(street, saved):
    options = ["--set", "tariff.design=standing", "--set", "tariff.group_weights.firms=0"]
    rows = json.loads(run("bills", saved(street), *options, "--json"))["bills"]
    assert [row["network_charge"] for row in rows] == pytest.approx([200, 0, 0, 200], 1e-5)


def test_a_comparison_is_printed_or_written(example, planned, saved, tmp_path):
    quarter = example("five-bus-quarter-steps", ("0-1", 0.25))
    paths = saved(quarter, "before.nc"), saved(planned, "after.nc")
    assert ["investment", "cost", "45.00", "90.00", "45.00", "p"] in rows_of(run("compare", *paths))
    run("compare", *paths, "--out", tmp_path / "change")
    assert read_csv(tmp_path / "change" / "changed_lines.csv")[1:] == [["0-1", 0.25, 0.5, 0.25]]


def test_verify_prints_each_residual_beside_its_tolerance(planned, saved):
    report = json.loads(run("verify", saved(planned), "--json"))
    assert report["passed"]
    text = " ".join(run("verify", saved(planned)).split())
    for check in report["checks"]:
        assert f"ok {check['check']} {check['residual']:.1e} {check['tolerance']:.1e}" in text
