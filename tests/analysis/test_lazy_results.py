import pytest
import xarray as xr

import gridfare
from gridfare import analysis
from gridfare.analysis import reader

ANALYSES = [
    analysis.bills,
    analysis.books,
    analysis.risk,
    analysis.fairness,
    analysis.opting_out,
    analysis.tariff_designs,
    analysis.network_charges,
    analysis.line_use,
    analysis.bus_prices,
    analysis.price_components,
]


@pytest.mark.parametrize("chunks", [None, {"time": 4}], ids=["file", "dask"])
def test_a_file_read_in_blocks_gives_what_memory_does(feeder, tmp_path, monkeypatch, chunks):
    result = feeder("real")
    in_memory = analysis.Reader(result)
    expected = [analyse(in_memory) for analyse in ANALYSES]

    gridfare.write_result(result, tmp_path / "result.nc")
    monkeypatch.setattr(reader, "BLOCK_ENTRIES", 8 * result.sizes["user"])
    with gridfare.open_result(tmp_path / "result.nc") as opened:
        lazy = analysis.Reader(opened.chunk(chunks) if chunks else opened)
        assert len(list(lazy.blocks())) == 2
        for analyse, answer in zip(ANALYSES, expected, strict=True):
            xr.testing.assert_allclose(analyse(lazy), answer, rtol=1e-9, atol=1e-6)
        assert analysis.verify(lazy)["passed"].all()


def test_every_output_has_units_and_a_name(street):
    shared = analysis.Reader(street)
    for answer in [*(analyse(shared) for analyse in ANALYSES), analysis.compare(shared, shared)]:
        for array in answer.values() if isinstance(answer, xr.Dataset) else [answer]:
            assert {"units", "long_name"} <= set(array.attrs)
