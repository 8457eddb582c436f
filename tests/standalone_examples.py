"""The model and the table behind each data file in stan_models/standalone.

Run this file to write them again.
"""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import lgmstan
from reference_cases import reference_case

FOLDER = lgmstan.stan_include_path() / "standalone"
NAMES = sorted(path.stem for path in FOLDER.glob("*.stan"))


def _reaction_times():
    """Simulated, in the shape of lme4's sleepstudy."""
    rng = np.random.default_rng(1)
    subject, day = np.repeat(np.arange(18), 10), np.tile(np.arange(10), 18)
    lines = (np.array([250, 10]) + rng.normal(size=(18, 2)) * [25, 6])[subject]
    y = rng.normal(lines[:, 0] + lines[:, 1] * day, 25).round(1)
    return pd.DataFrame({"y": y, "day": day, "subject": subject + 1})


def _scores():
    """Simulated test scores of pupils in 30 schools."""
    rng = np.random.default_rng(2)
    school = np.repeat(np.arange(30), rng.integers(8, 25, 30))
    mean, sd = rng.normal(48, 5, 30), 9 / np.sqrt(rng.gamma(7, 1 / 7, 30))
    return pd.DataFrame({"y": rng.normal(mean[school], sd[school]).round(1), "school": school + 1})


def example(name):
    """`fit`'s arguments."""
    if name in ("tstrata", "fmri", "fmrisurv", "iidkd"):
        case, data = reference_case(name)
        return case["arguments"] | {"data": data}
    if name.startswith("random_slopes"):
        call = {"formula": "y ~ day + (1 + day | subject)", "data": _reaction_times()}
        if name == "random_slopes":
            wishart = {"subject": {"param": [4, 1000, 50, 0]}}
            return call | {"hyper": wishart, "fixed": {"day": {"prec": 1e-6}}}
        noise, sd_prior = ({"prior": "pc.prec", "param": [u, 0.05]} for u in (150, 75))
        lkj = {"prior": "lkj", "param": [2], "sd": sd_prior}
        return call | {"hyper": {"prec": noise, "subject": lkj}, "fixed": {"day": {"prec": 1e-4}}}
    # The lecture's priors: each variance is worth one observation of 100.
    variance, fixed = {"param": [0.5, 50]}, {"Intercept": {"mean": 50, "prec": 1 / 25}}
    if name == "normal":
        data = _scores().query("school <= 2")
        return {"formula": "y ~ 1", "data": data, "fixed": fixed, "hyper": {"prec": variance}}
    call = {"formula": "y ~ 1 + (1 | school)", "data": _scores(), "fixed": fixed}
    if name == "hierarchical_means":
        return call | {"hyper": {"prec": variance, "school": variance}}
    return call | {"hyper": {"school": variance}, "strata": "school", "pool_strata": True}


def export(name, folder):
    return lgmstan.export(directory=folder, program="standalone", seed=1, **example(name))


if __name__ == "__main__":
    for name in NAMES:
        with tempfile.TemporaryDirectory() as scratch:
            shutil.copy(export(name, Path(scratch)) / "data.json", FOLDER / f"{name}.data.json")
