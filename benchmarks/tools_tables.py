"""Holds what etdgt reads from pandapower or PyPSA against the optimum that the tool finds itself.

    python benchmarks/tools_tables.py pandapower
    python benchmarks/tools_tables.py pypsa

Each needs that extra, and writing workbooks needs xlsxwriter. Whole networks are solved under line
limits. Tables of units have no lines, so those of their networks have no limits.
"""

import logging
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import etdgt

GRIDS = (
    "case5", "case6ww", "case9", "case14", "case24_ieee_rts", "case30", "case_ieee30", "case33bw",
    "case39", "case57", "case89pegase", "case118", "case145", "case_illinois200", "case300",
    "case1354pegase", "GBreducednetwork", "GBnetwork", "iceland",
)  # fmt: skip
SEEDS = range(12)
# pandapower's interior point method stops at about 1e-6.
AGREEMENT = 1e-5


def stock_grid(name, kind, folder):
    import pandapower as pp
    import pandapower.networks

    net, path = getattr(pandapower.networks, name)(), folder / f"net.{kind}"
    try:
        pp.rundcopp(net)
    except pp.OPFNotConverged:
        print(f"pandapower does not solve {name} with its ratings, so they are dropped.")
        for branches in net.line, net.trafo:
            branches.drop(columns="max_loading_percent", errors="ignore", inplace=True)
        try:
            pp.rundcopp(net)
        except pp.OPFNotConverged:
            return None, None
    (pp.to_json if kind == "json" else pp.to_excel)(net, str(path))
    return float(net.res_cost), etdgt.reference(path, line_limits=True).cost


def pandapower_table(seed, folder):
    """Every element in one table, with its cost beside it."""
    import pandapower as pp

    net = random_pandapower(seed)
    pp.rundcopp(net)
    kinds = ("ext_grid", "gen", "sgen", "load", "storage")
    elements = pd.concat(net[et].assign(et=et, element=net[et].index) for et in kinds)
    table = elements.merge(net.poly_cost, on=["et", "element"], how="left")
    # pandapower's optimal power flow does not look at a store's energy.
    table = table.drop(columns=["min_e_mwh", "max_e_mwh", "soc_percent"])
    table.to_csv(folder / "elements.csv")
    return float(net.res_cost), etdgt.reference(folder / "elements.csv").cost


def random_pandapower(seed):
    """One element of each kind that can be controlled, and one that cannot."""
    import pandapower as pp

    draw = np.random.default_rng(seed).uniform
    net = pp.create_empty_network()
    buses = pp.create_buses(net, 3, 110)
    for bus in buses[1:]:
        pp.create_line_from_parameters(net, 0, bus, 1, 0.01, 0.1, 0, 100)
    limits = {"min_q_mvar": -1, "max_q_mvar": 1}
    grid = pp.create_ext_grid(net, 0, controllable=bool(seed % 2))
    pp.create_poly_cost(net, grid, "ext_grid", draw(20, 30), cp2_eur_per_mw2=draw(0.05, 0.2))
    makers = {"gen": pp.create_gen, "sgen": pp.create_sgen, "load": pp.create_load}
    for is_free in True, False:
        for et in (*makers, "storage"):
            how = {"min_p_mw": draw(0, 5), "max_p_mw": draw(20, 60), **limits}
            how |= {"p_mw": draw(5, 20), "scaling": draw(0.5, 1), "controllable": is_free}
            if et == "storage":
                index = pp.create_storage(net, 2, max_e_mwh=9, **(how | {"min_p_mw": -10}))
            else:
                index = makers[et](net, 1, **how)
            price = draw(10, 40) * (-1 if et in ("load", "storage") else 1)
            if is_free or et == "gen":
                pp.create_poly_cost(net, index, et, price)
    pp.create_sgen(net, 2, p_mw=30, in_service=False)
    return net


def pypsa_table(seed, folder):
    """Each attribute that changes a dispatch, as a constant on one unit and a series on another."""
    import pypsa

    draw = np.random.default_rng(seed).uniform
    periods = 1 + seed % 4
    network = pypsa.Network()
    network.set_snapshots(pd.date_range("2030-01-01", periods=periods, freq="h"))
    network.add("Bus", "grid")
    demand = draw(350, 450, periods).round(1)
    network.add("Load", "town", bus="grid", p_set=demand)
    ranges = {
        "p_max_pu": (0.2, 1),
        "p_min_pu": (0, 0.5),
        "p_set": (0, 40),
        "marginal_cost": (5, 60),
        "marginal_cost_quadratic": (0, 0.5),
    }

    def add(name, **own):
        usual = {"p_nom": draw(40, 60), "marginal_cost": draw(10, 50), "efficiency": draw(0.3, 1)}
        network.add("Generator", name, bus="grid", capital_cost=9, **(usual | own))

    for attribute, (low, high) in ranges.items():
        add(f"constant {attribute}", **{attribute: draw(low, high)})
        add(f"series {attribute}", **{attribute: draw(low, high, periods)})
    # All are active: PyPSA 1.2 fails on one that is not, if others have ramps or quadratic costs.
    add("slow", p_nom=200, marginal_cost=30, ramp_limit_up=0.1, ramp_limit_down=0.05)
    add("last resort", p_nom=500, marginal_cost=99, start_up_cost=50, stand_by_cost=3)
    if seed % 3:
        network.export_to_csv_folder(folder)
        path = folder / "generators.csv"
    else:
        network.export_to_excel(path := folder / "network.xlsx")
    network.optimize(log_to_console=False)
    return network.objective, etdgt.reference(etdgt.load_case(path, demand=demand)).cost


def pypsa_network(seed, folder):
    """Six snapshots on a ring of five buses, with ramps, wind and both kinds of store."""
    import pypsa

    draw = np.random.default_rng(seed).uniform
    network = pypsa.Network()
    network.set_snapshots(pd.date_range("2030-01-01", periods=6, freq="h"))
    hours = draw(1, 3, 6) if seed % 3 == 0 else float(seed % 3)
    for column in network.snapshot_weightings:
        network.snapshot_weightings[column] = hours
    buses = [f"bus {number}" for number in range(5)]
    network.add("Bus", buses, v_nom=110)
    for bus, other in zip(buses, buses[1:] + buses[:1], strict=True):
        kind = {"type": "243-AL1/39-ST1A 110.0", "length": draw(9, 40), "s_nom": draw(15, 50)}
        network.add("Line", bus, bus0=bus, bus1=other, **kind)
        network.add("Load", bus, bus=bus, p_set=draw(10, 60, 6))
        network.add("Generator", f"peaker {bus}", bus=bus, p_nom=70, marginal_cost=draw(60, 90))
    ramps = {"ramp_limit_up": draw(0.05, 0.2), "ramp_limit_down": draw(0.05, 0.2)}
    network.add("Generator", "coal", bus=buses[0], p_nom=150, marginal_cost=20, **ramps)
    network.add("Generator", "wind", bus=buses[2], p_nom=120, p_max_pu=draw(0, 1, 6))
    losses = {"efficiency_store": draw(0.7, 1), "efficiency_dispatch": draw(0.7, 1)}
    network.add("StorageUnit", "battery", bus=buses[3], p_nom=20, marginal_cost=1, **losses)
    network.add("Store", "tank", bus=buses[1], e_nom=30, e_initial=draw(0, 30))
    path = folder / ("network.nc" if seed % 2 else "network")
    (network.export_to_netcdf if seed % 2 else network.export_to_csv_folder)(path)
    network.optimize(log_to_console=False)
    result = etdgt.simulate(path, line_limits=True, horizon=6, tolerance=1e-5)
    return network.objective, result.total_cost if result.verified else np.nan


TRIALS = {
    "pandapower": {
        **{f"{g}.{kind}": partial(stock_grid, g, kind) for g in GRIDS for kind in ("json", "xlsx")},
        **{f"table {seed}": partial(pandapower_table, seed) for seed in SEEDS},
    },
    "pypsa": {
        **{f"network {seed}": partial(pypsa_network, seed) for seed in SEEDS},
        **{f"table {seed}": partial(pypsa_table, seed) for seed in SEEDS},
    },
}


def main(tool):
    warnings.simplefilter("ignore")
    logging.disable(logging.ERROR)
    gaps = []
    for name, trial in TRIALS[tool].items():
        with tempfile.TemporaryDirectory() as folder:
            try:
                theirs, ours = trial(Path(folder))
            except etdgt.InputError as error:
                print(f"{name:24} refused: {error}")
                gaps.append(np.nan)
                continue
        if theirs is None:
            print(f"{name:24} is not solved by {tool}")
            continue
        gaps.append(abs(ours - theirs) / abs(theirs))
        print(f"{name:24} {theirs:14.4f} {ours:14.4f} {gaps[-1]:8.1e}", flush=True)
    agreed = sum(gap < AGREEMENT for gap in gaps)
    print(f"{agreed} of {len(gaps)} agree to a relative {AGREEMENT:g}")
    sys.exit(int(agreed < len(gaps)))


if __name__ == "__main__":
    main(*sys.argv[1:])
