"""One fit for each voxel: its speed, and its accuracy beside least squares."""

import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import nibabel
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import optimize, stats

import lgmstan
from lgmstan._many.status import Status

from . import markdown
from .markdown import number

Floats = NDArray[np.float64]

# Mean diffusivity and the tensor's part of trace 0, in µm²/ms. Fractional anisotropy is 0.42.
TENSOR = {"MD": 0.8, "Axx": 0.4, "Ayy": -0.2, "Dxy": 0.1, "Dxz": 0.0, "Dyz": 0.0}
FORMULA = f"signal ~ {' + '.join(TENSOR)}"
NOISE = 20.0
RICE = {"df": {"initial": 2}}
KNOWN_NOISE = RICE | {"prec": {"initial": -2 * np.log(NOISE), "fixed": True}}

SPEED_SNR, SPEED_VOXELS, LOOP_VOXELS, WHOLE_IMAGE = 5, 4000, 20, 100_000
SPEED_ROUNDS = 3
ACCURACY_VOXELS = 400
# Most of these voxels need NUTS, at seconds each.
HARDEST_SNR, HARDEST_VOXELS = 2, 50


def _design() -> pd.DataFrame:
    """Six unweighted volumes, and 60 directions spread evenly at b = 1000 s/mm²."""
    z, angle = (np.arange(60) + 0.5) / 60, np.pi * (3 - np.sqrt(5)) * np.arange(60)
    x, y = np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle)
    weighted = [np.ones(60), x**2 - z**2, y**2 - z**2, 2 * x * y, 2 * x * z, 2 * y * z]
    return pd.DataFrame(np.vstack([np.zeros((6, 6)), -np.array(weighted).T]), columns=list(TENSOR))


DESIGN = _design()


def _simulated(snr: int, voxels: int) -> Floats:
    """`snr` is S₀ exp(-b MD) over the noise sd."""
    rng, shape = np.random.default_rng(snr), (voxels, len(DESIGN), 2)
    signal = snr * NOISE * np.exp(TENSOR["MD"] + DESIGN.to_numpy() @ list(TENSOR.values()))
    real, imaginary = np.moveaxis(rng.normal(0, NOISE, shape), -1, 0)
    return np.hypot(signal + real, imaginary)


def _maps(series: Floats, hyper: dict[str, Any], workers: int | None = None) -> Any:
    image = nibabel.Nifti1Image(series[:, None, None], np.eye(4))
    options = {"hyper": hyper, "executor": workers, "seed": 1, "progress": False}
    return lgmstan.fit_image(image, DESIGN, FORMULA, **options)


def _loop(series: Floats, **options: Any) -> None:
    for seed, signal in enumerate(series):
        table = DESIGN.assign(signal=signal)
        lgmstan.fit(FORMULA, table, "fmri", hyper=RICE, seed=seed, progress=False, **options)


def _seconds(call: Callable[[Floats], object], series: Floats) -> float:
    start = time.perf_counter()
    call(series)
    return time.perf_counter() - start


def _report_speed() -> None:
    series = _simulated(SPEED_SNR, SPEED_VOXELS)
    _loop(series[:1])  # the first calls compile and import
    _maps(series[:1], RICE, 1)
    runs: list[tuple[str, Callable[[Floats], object], int]] = [
        ("`fit` in a loop, with its defaults", _loop, LOOP_VOXELS),
        (
            '`fit` in a loop, `priors="scaled", zeros="censor"`',
            lambda part: _loop(part, priors="scaled", zeros="censor"),
            LOOP_VOXELS,
        ),
        ("`fit_image`, one worker", lambda part: _maps(part, RICE, 1), SPEED_VOXELS // 10),
        ("`fit_image`, one worker", lambda part: _maps(part, RICE, 1), SPEED_VOXELS),
        ("`fit_image`, two workers", lambda part: _maps(part, RICE, 2), SPEED_VOXELS),
    ]
    # The calls take turns, so that a slow spell hits all alike.
    rounds = [[_seconds(call, series[:n]) for _, call, n in runs] for _ in range(SPEED_ROUNDS)]
    medians = np.median(rounds, axis=0)
    timings = [(name, n, seconds) for (name, _, n), seconds in zip(runs, medians, strict=True)]
    loop, scaled_loop, few, one, two = (voxels / seconds for _, voxels, seconds in timings)

    markdown.heading("Whole images")
    markdown.paragraph(
        f"The tensor model on simulated voxels of {len(DESIGN)} volumes, at a signal-to-noise "
        f"ratio of {SPEED_SNR}; medians of {SPEED_ROUNDS} interleaved runs. The time of two "
        "workers includes starting them."
    )
    markdown.table(
        ["Call", "Voxels", "Seconds", "Voxels per second"],
        ([name, f"{n:,}", number(seconds), number(n / seconds)] for name, n, seconds in timings),
    )
    markdown.table(
        ["Ratio", "Figure", "Target"],
        [
            ["Two workers' speed over the default loop's", *markdown.at_least(two / loop, 20)],
            ["Two workers' speed over the scaled loop's", number(two / scaled_loop)],
            ["One worker's speed over the default loop's", number(one / loop)],
            ["Two workers' speed over one's", *markdown.at_least(two / one, 1.7)],
            ["Time for ten times the voxels", *markdown.at_most(10 * few / one, 11)],
        ],
    )
    markdown.paragraph(
        f"A projection, not a measurement: {WHOLE_IMAGE:,} such voxels would take "
        f"{number(WHOLE_IMAGE / two / 60)} minutes on two workers, and "
        f"{number(WHOLE_IMAGE / loop / 3600)} hours in the default loop. Voxels that need NUTS "
        "take far longer, as the next table shows."
    )


def _least_squares(signal: Floats, *, on_logs: bool) -> tuple[float, float, float]:
    """MD and its 95% t interval, as if the magnitudes or their logs had Gaussian noise."""
    design = np.column_stack([np.ones(len(DESIGN)), DESIGN])
    beta = np.linalg.lstsq(design, np.log(signal))[0]
    if on_logs:  # weighted by the squares of a first fit's signal
        root_weight = np.exp(design @ beta)
        slopes, target = design * root_weight[:, None], np.log(signal) * root_weight
        beta = np.linalg.lstsq(slopes, target)[0]
        residuals = target - slopes @ beta
    else:
        found = optimize.least_squares(lambda trial: np.exp(design @ trial) - signal, beta)
        beta, slopes, residuals = found.x, found.jac, found.fun
    dof = len(signal) - len(beta)
    sd = np.sqrt(residuals @ residuals / dof * np.linalg.inv(slopes.T @ slopes)[1, 1])
    margin = stats.t.ppf(0.975, dof) * sd
    return beta[1], beta[1] - margin, beta[1] + margin


def _accuracy(estimates: Floats) -> list[str]:
    """From rows of an estimate and its interval: their count, the bias, RMSE and coverage."""
    (estimate, low, high), truth = estimates.T, TENSOR["MD"]
    error = 100 * (estimate / truth - 1)
    bias = f"{error.mean():+.1f} ± {stats.sem(error):.1f}"
    coverage = 100 * np.mean((low <= truth) & (truth <= high))
    return [str(len(error)), bias, f"{np.sqrt(np.mean(error**2)):.1f}", f"{coverage:.1f}"]


def _accuracy_rows(snr: int) -> Iterator[list[str]]:
    series = _simulated(snr, ACCURACY_VOXELS)
    for name, hyper, voxels in [
        ("noise known", KNOWN_NOISE, ACCURACY_VOXELS),
        ("noise estimated", RICE, HARDEST_VOXELS if snr == HARDEST_SNR else ACCURACY_VOXELS),
    ]:
        start = time.perf_counter()
        maps = _maps(series[:voxels], hyper)
        rate = voxels / (time.perf_counter() - start)
        estimates = np.column_stack([maps["MD", s].ravel() for s in ("mean", "q2.5", "q97.5")])
        flagged = 100 * np.mean(maps.status > Status.OK_BY_NUTS)
        yield [f"`fit_image`, {name}", *_accuracy(estimates), f"{flagged:.1f}", number(rate)]
    for name, on_logs in [("least squares", False), ("weighted least squares on logs", True)]:
        yield [name, *_accuracy(np.array([_least_squares(y, on_logs=on_logs) for y in series]))]


def _report_accuracy() -> None:
    markdown.heading("Mean diffusivity at low signal")
    markdown.paragraph(
        "Bias (± its standard error) and RMSE are percentages of the true value. Every voxel "
        "counts, flagged or not. Speeds include starting the workers."
    )
    header = ["SNR", "Method", "Voxels", "Bias, %", "RMSE, %", "95% coverage, %"]
    rows = [[str(snr), *row] for snr in (2, 3, 4, 5) for row in _accuracy_rows(snr)]
    markdown.table([*header, "Flagged, %", "Voxels per second"], rows)


def main() -> None:
    """Prints the speed ratios, the projection, and the table of bias and coverage."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        _report_speed()
        _report_accuracy()
