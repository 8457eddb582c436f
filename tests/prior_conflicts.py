"""Data to put priors against, and what the warning then says."""

import re
import warnings

import numpy as np
import pandas as pd

import lgmstan
from support import respond


def conflicts(*arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = lgmstan.fit(*arguments, seed=1, engine="embedded", **options)
    messages = [str(w.message) for w in caught if w.category is lgmstan.PriorConflictWarning]
    assert repr(result).count("PriorConflictWarning") == len(messages)
    return " ".join(messages)


def quoted(message):
    """The name, its value now, and its value under weak priors."""
    name, now, weak = re.match(r"(.+?) is (\S+) .*?and about (\S+) ", message).groups()
    return name, float(now), float(weak)


def sample(family, unit=1.0, between=0.4, rows=200):
    rng = np.random.default_rng(1)
    x, group = rng.normal(size=rows), np.arange(rows) % 20
    eta = 1.5 + 0.3 * x + rng.normal(0, between, 20)[group]
    y = respond(rng, family, eta, precision=1)["y"]
    return pd.DataFrame({"y": unit * y, "x": x, "g": group})
