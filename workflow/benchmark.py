"""Measure gridfare's speed and memory. Each pair of figures comes from the same run.

    python workflow/benchmark.py [PART ...]

It takes about half an hour, and needs the `simbench` extra.
"""

import multiprocessing
import statistics
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any, NamedTuple

import benchmark_cases as cases
import numpy as np
import psutil
import xarray as xr
from pandapower_opf import opf_net, solve_opf

import gridfare
from gridfare import analysis
from gridfare.analysis.summary import summary

ANALYSES = [
    *("verify", "bills", "books", "risk", "fairness", "opting_out"),
    *("tariff_designs", "line_use", "bus_prices", "network_charges"),
]


class Measured(NamedTuple):
    seconds: float
    megabytes: float
    """The process's peak."""
    added_megabytes: float
    """Over what it held before the work began."""
    summary: dict[str, Any]

    def __str__(self) -> str:
        found = self.summary
        gap = f"{found['gap']:.4g} {found['money']} ({found['gap'] / abs(found['objective']):.1e})"
        return (
            f"{self.seconds:.2f} s, {self.megabytes:.0f} MB (+{self.added_megabytes:.0f}), "
            f"{found['status']}, gap {gap}"
        )


def measure(run: Callable[..., xr.Dataset], case: gridfare.Case, **options: Any) -> Measured:
    """In a new process, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, run, case, {"solver": "open"} | options).result()


def _measure(run: Callable[..., xr.Dataset], case: gridfare.Case, options: dict) -> Measured:
    warnings.simplefilter("ignore", gridfare.GridfareWarning)
    gridfare.plan(gridfare.read_case(cases.INPUTS / "five-bus-half-steps"), solver="open")
    memory, start = [psutil.Process().memory_info().rss], time.perf_counter()
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(run, case, **options)
        while not wait([running], 0.05).done:
            memory.append(psutil.Process().memory_info().rss)
    seconds, peak = time.perf_counter() - start, max(memory)
    return Measured(seconds, peak / 1e6, (peak - memory[0]) / 1e6, summary(running.result()))


def clearing() -> None:
    """In turns, and by the medians, since a machine's speed drifts."""
    case, rounds = cases.year(), []
    for _ in range(3):
        nets = [opf_net(case, time=hour) for hour in range(0, 8760, 293)]
        runopp = statistics.mean(_seconds(solve_opf, net) for net in nets)
        runs = [measure(gridfare.clear, case, plan=cases.YEAR_PLAN, workers=n) for n in (1, 2)]
        rounds.append([runopp, *(run.seconds / case.hours.size for run in runs)])
        print(
            "ms a period: runopp {:.0f}, one worker {:.2f}, two {:.2f}".format(
                *1e3 * np.array(rounds[-1])
            )
        )
    runopp, one, two = np.median(rounds, axis=0)
    print(f"one worker is {runopp / one:.0f}x runopp, and two are {one / two:.2f}x one")


def methods() -> None:
    for objective, cost in (("no tariff", 0), ("always a tariff", 2e6)):
        case = cases.four_periods(**{"tariff.residual_cost": cost})
        split, whole = (
            measure(gridfare.plan, case, method=method, time_limit=120)
            for method in ("decomposition", "miqcp")
        )
        print(f"{objective}: decomposition {split}")
        print(f"{objective}: miqcp {whole}: {whole.seconds / split.seconds:.1f}x")


def year() -> None:
    cleared = measure(gridfare.clear, cases.year(), plan=cases.YEAR_PLAN)
    print(f"clearing {cleared}")

    def plan(name: str, settings: dict[str, Any], **options: Any) -> None:
        run = measure(gridfare.plan, cases.year(**settings), gap=1e-4, **options)
        found = run.summary
        print(f"{name} {run}: {run.seconds / cleared.seconds:.1f} clearings, {found['expansion']}")
        if bill := found["tariff_revenue"]:
            print(f"  the gap is {found['gap'] / bill:.2%} of the tariff bill")

    plan("welfare", {})
    surplus = measure(gridfare.clear, cases.year(), plan=cases.YEAR_TARIFF_PLAN).summary
    tariff = {
        "planning.objective": "welfare_less_tariff",
        "tariff.residual_cost": 2 * surplus["merchandising_surplus"],
    }
    limit = 13.5 * cleared.seconds  # The last clearing comes on top.
    plan("welfare_less_tariff", tariff, time_limit=limit)
    costs = cases.year().settings.expansion
    dearer = {
        f"expansion.{key}": 3 * getattr(costs, key) for key in ("fixed_cost", "variable_cost")
    }
    plan("with lines three times as dear", tariff | dearer, time_limit=limit)


def scaling() -> None:
    def compare(name: str, small: Measured, large: Measured) -> None:
        time, memory = large.seconds / small.seconds, large.added_megabytes / small.added_megabytes
        print(f"{name}: {small} -> {large}: {time:.1f}x the time, {memory:.1f}x the added memory")

    short, long = cases.year(every=10), cases.year()
    wide = cases.copies(short, 10)
    cleared = measure(gridfare.clear, short, plan=cases.YEAR_PLAN)
    compare("clear, periods", cleared, measure(gridfare.clear, long, plan=cases.YEAR_PLAN))
    compare("clear, buses", cleared, measure(gridfare.clear, wide, plan=cases.plan_for_copies(10)))
    planned = measure(gridfare.plan, short, gap=1e-4)
    compare("plan, periods", planned, measure(gridfare.plan, long, gap=1e-4))
    compare("plan, buses", planned, measure(gridfare.plan, wide, gap=1e-4, time_limit=240))


def analyses() -> None:
    case, start = cases.year(), time.perf_counter()
    result = gridfare.clear(case, cases.YEAR_PLAN, solver="open", workers=1)
    cleared = time.perf_counter() - start
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "year.nc")
        written = _seconds(gridfare.write_result, result, path)
        with gridfare.open_result(path) as opened:
            start = time.perf_counter()
            reader = analysis.Reader(opened)
            for name in ANALYSES:
                getattr(analysis, name)(reader)
            spent = time.perf_counter() - start
        print(f"writing {path.stat().st_size / 1e6:.0f} MB: {written:.1f} s")
    print(f"clearing {cleared:.1f} s, all analyses {spent:.1f} s: {spent / cleared:.0%}")


def simbench() -> None:
    grids = {
        "1-LV-rural1--2-sw": {"transformer_cost": 60},
        "1-MV-rural--0-sw": {"transformer_cost": 30, "flexible_share": 0.1, "flexible_bid": 0.12},
    }
    for code, options in grids.items():
        case = cases.simbench(code, **options)
        cleared, planned = (
            measure(gridfare.clear, case),
            measure(gridfare.plan, case, gap=1e-4, time_limit=180),
        )
        found = planned.summary
        print(f"{case}\n  clear {cleared}\n  plan {planned}: {found['expansion']}")
        print(f"  {found['locally_optimal_periods']} local, {found['inexact_periods']} inexact")


def _seconds(run: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    run(*arguments)
    return time.perf_counter() - start


PARTS = {part.__name__: part for part in (clearing, methods, year, scaling, analyses, simbench)}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"unknown part {unknown.pop()!r}: choose from {', '.join(PARTS)}")
    for name in sys.argv[1:] or PARTS:
        print(f"== {name}", flush=True)
        PARTS[name]()
