"""Normal models whose evidence and left-out densities follow from dense algebra and a grid."""

import numpy as np
from scipy import special, stats

LOG_PRECISIONS = np.linspace(-7, 14, 106)
# With it the sd is exponential with mean 1.
PRIOR = {"prior": "pc.prec", "param": [1, np.exp(-1)]}


def log_marginal(y, known, unit, rows):
    """log p(y[rows]), where y has mean 0 and the covariance known + sd² unit."""
    sds, block = np.exp(-LOG_PRECISIONS / 2), np.ix_(rows, rows)
    factors = np.linalg.cholesky(known[block] + sds[:, None, None] ** 2 * unit[block])
    standard = np.linalg.solve(factors, y[rows])
    logs = (stats.norm.logpdf(standard) - np.log(factors.diagonal(0, 1, 2))).sum(axis=1)
    step = LOG_PRECISIONS[1] - LOG_PRECISIONS[0]
    logs += stats.expon.logpdf(sds) + np.log(step * sds / 2)
    # The grid stops where the term has vanished, so the last point takes the prior's mass beyond.
    logs[-1] -= np.log(-np.expm1(-step / 2))
    return special.logsumexp(logs)


def left_out(y, known, unit, labels):
    """Of each label's rows, given the others."""
    every = np.arange(len(y))
    rest = [log_marginal(y, known, unit, every[labels != label]) for label in np.unique(labels)]
    return log_marginal(y, known, unit, every) - np.array(rest)


def ring(size):
    return {region: [(region - 1) % size, (region + 1) % size] for region in range(size)}


def structured_case(model, size=24):
    """Arguments of a fit, and the covariances that `log_marginal` takes, from their definitions."""
    steps, eye = np.diff(np.eye(size), axis=0), np.eye(size)
    around = np.linalg.pinv(2 * eye - np.roll(eye, 1, 0) - np.roll(eye, -1, 0))
    term, hyper, graphs = f"f(t, model='{model}')", {"t.prec": PRIOR}, None
    if model == "iid":
        unit = eye
    elif model == "constrained":
        term, unit = "f(t, model='iid', constr=True)", eye - 1 / size
    elif model == "rw1":
        unit = np.linalg.pinv(steps.T @ steps)
    elif model == "ar1":
        unit = np.tanh(1) ** np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
        hyper["t.rho"] = {"initial": 2, "fixed": True}
    elif model == "besag":
        unit, graphs = around, {"t": ring(size)}
    else:
        unit, graphs = (around / around[0, 0] + eye) / 2, {"t": ring(size)}
        hyper["t.phi"] = {"initial": 0, "fixed": True}
    rng = np.random.default_rng(1)
    x, se = rng.normal(size=size), rng.uniform(0.1, 0.5, size)
    known = 9 + 4 * np.outer(x, x) + np.diag(se**2)
    y = rng.multivariate_normal(np.zeros(size), known + unit, method="cholesky")
    arguments = {
        "formula": f"y ~ x + {term}",
        "data": {"y": y + 5, "x": x, "t": np.arange(size), "se": se},
        "se": "se",
        "graphs": graphs,
        "hyper": hyper,
        "fixed": {"Intercept": {"mean": 5, "sd": 3}, "x": {"sd": 2}},
    }
    return arguments, (y, known, unit)
