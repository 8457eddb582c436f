"""The runs whose checkpoints lie in tests/fixtures. Their data must never change.

Each folder holds the first batch of a run. The JSON file beside it holds the means and sds that
the whole run gave in the release that wrote it.
"""

import numpy as np
import pandas as pd

import lgmstan


def ripple(size, step):
    """Numbers like noise of sd 1, which depend on no generator."""
    return ((np.arange(1, size + 1) ** 2 * step) % 1009 - 504) / 291


def groups(checkpoint):
    """The two releases' scaled priors differ most on such an interaction and such a slope."""
    row = np.arange(2 * 72)
    data = pd.DataFrame({"site": row // 72, "plot": row // 6, "year": 2000.0 + row % 6})
    data["arm"] = np.where(data["plot"] % 2, "new", "old")
    trend = (data.year - 2000) * np.where(data.arm == "new", 1.0, 2.0)
    data["y"] = trend + 2 * ripple(24, 331)[data["plot"]] + ripple(144, 577)
    data["t"] = data.year - 2002
    options = {"priors": "scaled", "executor": 1, "batch_size": 1, "seed": 1}
    formula = "y ~ year * arm + (1 + t | plot)"
    return lgmstan.fit_many(formula, data, "site", checkpoint=checkpoint, **options)


def image(checkpoint):
    """Its second voxel has a value just below 0. A checkpoint of format 1 has it as unfitted."""
    import nibabel

    design = pd.DataFrame({"b": np.linspace(0, 4, 40), "time": 1000.0 + np.arange(40) * 7 % 40})
    signal = 500 * np.exp(-0.8 * design.b.to_numpy())
    along, across = (20 * ripple(160, step).reshape(4, 1, 1, 40) for step in (331, 577))
    values = np.hypot(signal + along, across).round()
    values[1, 0, 0, -1] = -1
    options = {"hyper": {"df": {"initial": 2}}, "executor": 1, "batch_size": 2, "seed": 1}
    scan = nibabel.Nifti1Image(values, np.eye(4))
    return lgmstan.fit_image(scan, design, "signal ~ b * time", checkpoint=checkpoint, **options)


def labels(checkpoint):
    """Its digest covers labels and columns of many types."""
    row = np.arange(24)
    data = pd.DataFrame({"y": ripple(24, 331), "flag": row % 2 == 0, "dose": 0.5 + row // 12})
    data["day"] = pd.to_datetime(np.where(row < 12, "2020-01-31", "2020-02-01"))
    data["zoned"] = data.day.dt.tz_localize("Europe/Oslo")
    data["arm"] = pd.Categorical(np.array(["c", "a", "b"])[row % 3], ["c", "a", "b"])
    data["count"] = pd.array(row % 5, "Int64")
    options = {"priors": "scaled", "method": "laplace", "executor": 1, "batch_size": 1, "seed": 1}
    by = ["day", "zoned", "dose"]
    return lgmstan.fit_many("y ~ flag + arm + count", data, by, checkpoint=checkpoint, **options)


def tensors(checkpoint, executor=1):
    import nibabel

    steps = np.arange(12)
    b, directions = np.r_[0, 0, [1000] * 12], np.zeros((14, 3))
    directions[2:] = np.column_stack([np.cos(2.4 * steps), np.sin(2.4 * steps), steps / 6])
    directions[2:] /= np.linalg.norm(directions[2:], axis=1, keepdims=True)
    signal = 400 * np.exp(-b * (directions**2 @ [1.5e-3, 0.5e-3, 0.4e-3]))
    along, across = (20 * ripple(56, step).reshape(4, 1, 1, 14) for step in (331, 577))
    scan = nibabel.Nifti1Image(np.hypot(signal + along, across).round(), np.eye(4))
    options = {"noise": 20, "executor": executor, "batch_size": 2, "seed": 1}
    return lgmstan.fit_dti(scan, b, directions, checkpoint=checkpoint, **options)


def walks(checkpoint):
    """Counts at two sites, each with a walk over dates and a map."""
    row = np.arange(2 * 96)
    data = pd.DataFrame({"site": row // 96, "region": row % 4})
    week = row // 4 % 8
    data["week"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(7 * week, "D")
    rate = np.exp(3 + 0.5 * np.sin(week + data.site) + 0.3 * ripple(4, 331)[data.region])
    data["y"] = (rate + np.sqrt(rate) * ripple(192, 577)).round()
    graphs = {"region": {0: [1], 1: [0, 2], 2: [1, 3], 3: [2]}}
    hyper = {name: {"prior": "loggamma", "param": [10, 1]} for name in ("week", "region")}
    options = {"family": "poisson", "graphs": graphs, "hyper": hyper}
    options |= {"executor": 1, "batch_size": 1, "seed": 1}
    formula = "y ~ f(week, model='rw1') + f(region, model='besag')"
    return lgmstan.fit_many(formula, data, "site", checkpoint=checkpoint, **options)
