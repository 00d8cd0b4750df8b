"""One period of a plain feeder as pandapower's optimal power flow, to compare prices and speed.

Line limits are left out, since pandapower limits currents and not active power. Prices keep
their numbers, so its price per MWh is ours per kWh.
"""

import pandapower as pp

import gridfare

_KV = 10.0


def opf_net(case: gridfare.Case, scenario: int = 0, time: int = 0) -> pp.pandapowerNet:
    offers = case.offers(scenario=scenario, time=time).to_dataframe()
    market = case.market_prices(scenario=scenario, time=time)
    net, nodes, lines = pp.create_empty_network(), case.nodes, case.branches
    pp.create_buses(
        net, len(nodes), _KV, min_vm_pu=nodes.v_min.values, max_vm_pu=nodes.v_max.values
    )
    bus = nodes.index.get_indexer
    r, x = lines[["r", "x"]].to_numpy().T * _KV**2
    pp.create_lines_from_parameters(net, bus(lines.from_bus), bus(lines.to_bus), 1, r, x, 0, 1e3)
    grid = pp.create_ext_grid(net, bus(case.settings.grid.substations)[0])
    prices = {"cp1_eur_per_mw": market.energy.item(), "cq1_eur_per_mvar": market.reactive.item()}
    pp.create_poly_cost(net, grid, "ext_grid", **prices)

    for user, offer in zip(case.users.itertuples(), offers.itertuples(), strict=True):
        at = nodes.index.get_loc(user.bus)
        if user.kind == "fixed":
            pp.create_load(net, at, offer.p_max / 1000, offer.q_max / 1000, controllable=False)
            continue
        # A flexible consumer is a generator that runs backwards.
        size = (1 if user.kind == "generator" else -1) / 1000
        p_low, p_high = sorted([size * offer.p_min, size * offer.p_max])
        q_low, q_high = sorted([size * offer.q_min, size * offer.q_max])
        limits = {"min_p_mw": p_low, "max_p_mw": p_high, "min_q_mvar": q_low, "max_q_mvar": q_high}
        unit = pp.create_sgen(net, at, 0, controllable=True, **limits)
        pp.create_poly_cost(net, unit, "sgen", cp1_eur_per_mw=offer.bid)
    return net


def solve_opf(net: pp.pandapowerNet, tolerance: float = 1e-6) -> None:
    """The default tolerance is pandapower's own."""
    options = {f"PDIPM_{kind}TOL": tolerance for kind in ("GRAD", "COMP", "COST")}
    pp.runopp(net, numba=False, **options)
