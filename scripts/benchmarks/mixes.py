"""Gaussian models with each mix of `rw2`, `besag` and `iid` terms, fully crossed."""

from itertools import combinations, product

import numpy as np
import pandas as pd

from . import markdown, units, workloads
from .isolation import Failure
from .markdown import number
from .settings import Settings

_TARGET = 15
_ROWS_PER_NODE = 3
_TERMS = {
    "t": "f(t, model='rw2')",
    "region": "f(region, model='besag')",
    "g": "(1 | g)",
    "h": "(1 | h)",
}
_MIXES = [mix for count in (2, 3, 4) for mix in combinations(_TERMS, count)]


def job(columns: tuple[str, ...], nodes: int, priors: str) -> units.Job:
    """The terms share the nodes equally, and each is assigned to the rows at random."""
    rng, size, rows = np.random.default_rng(1), nodes // len(columns), _ROWS_PER_NODE * nodes
    links, level = workloads.lattice(size), rng.normal(0, 0.5, size)
    effects = {
        "t": np.sin(np.linspace(0, 8, size)),
        "region": (level + links @ level) / 2,
        "g": rng.normal(0, 0.5, size),
        "h": rng.normal(0, 0.1, size),
    }
    table = pd.DataFrame({name: rng.permutation(rows) % size for name in columns})
    y = rng.normal(sum(effects[name][table[name]] for name in columns))
    arguments = {"formula": "y ~ " + " + ".join(_TERMS[name] for name in columns), "priors": priors}
    graphs = {"graphs": {"region": links}} if "region" in columns else {}
    return (table + 1).assign(y=y), arguments | graphs


def report(settings: Settings) -> None:
    rows = []
    for nodes, priors in product((100, settings.size(500)), ("scaled", "documented")):
        jobs = {" + ".join(mix): job(mix, nodes, priors) for mix in _MIXES}
        results = units.measure(f"mixes on {nodes} nodes", jobs, settings)
        if isinstance(results, Failure):
            rows.append([str(nodes), priors, results.reason])
            continue
        costs = pd.Series({name: result.units for name, result in results.items()})
        runs = [run for result in results.values() for run in result.runs]
        rows.append(
            [
                str(nodes),
                priors,
                f"{max(run.summary['r_hat'].max() for run in runs):.3f}",
                str(sum(run.divergences for run in runs)),
                number(costs.median()),
                f"{(costs <= _TARGET).sum()} of {len(costs)}",
                str(costs.idxmax()),
                *markdown.at_most(costs.max(), _TARGET),
            ]
        )
    markdown.heading("Mixes of Gaussian terms")
    markdown.paragraph(
        f"Every mix of two or more of {', '.join(f'`{term}`' for term in _TERMS.values())}, with "
        f"{_ROWS_PER_NODE} simulated rows for each node."
    )
    header = ["Nodes", "Priors", "R-hat", "Divergences", "Median, units", "Within the target"]
    markdown.table([*header, "Slowest", "Units", "Target"], rows)
