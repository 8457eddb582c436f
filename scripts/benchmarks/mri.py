"""fit_dti and fit_t2 beside least squares: their errors, their coverage and their cost."""

import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.signal import lfilter

import lgmstan

from . import markdown
from . import mri_voxels as simulated
from .markdown import number
from .mri_voxels import ECHO_TIMES, NOISE, Floats, Tensors, as_image, magnitudes
from .settings import Settings

HERE = {"executor": 1, "seed": 1, "progress": False}
TWO_SHELLS, ONE_SHELL = (1000, 2500), (1000,)
HARD = [(5, 1), (8, 1), (15, 4)]  # S₀ over the noise sd, and coils
TENSOR_CASES = [
    *((tissue, TWO_SHELLS, *signal) for tissue in ("white", "mixed") for signal in HARD),
    ("grey", TWO_SHELLS, 8, 1),
    *(("fluid", TWO_SHELLS, snr, 1) for snr in (8, 20, 40)),
    ("mixed", TWO_SHELLS, 30, 1),
    ("mixed", ONE_SHELL, 8, 1),
    ("mixed", ONE_SHELL, 20, 1),
]
T2_CASES = [(40, 120, 15, 1), (40, 120, 15, 4), (40, 120, 100, 1), (200, 400, 15, 1)]


def _scan(tissue: str, scheme: Any, snr: int, coils: int, count: int) -> tuple[Tensors, Floats]:
    rng = np.random.default_rng(snr)
    tensors = Tensors.of(tissue, count, rng)
    return tensors, magnitudes(snr * NOISE * tensors.decay(*scheme), rng, coils)


def _scores(maps: Any, name: str, truth: Floats, rivals: list[Floats]) -> list[str]:
    best = min(simulated.rmse(rival, truth) for rival in rivals)
    ratio = simulated.rmse(maps[name, "mean"], truth) / best
    return [f"{ratio:.2f}", f"{100 * simulated.coverage(maps, name, truth):.0f}"]


def _noise_error(maps: Any) -> str:
    return f"{100 * (maps.noise / NOISE - 1):+.1f}"


def _tensor_row(
    tissue: str, shells: tuple[int, ...], snr: int, coils: int, count: int
) -> list[str]:
    scheme = simulated.protocol(shells=shells)
    tensors, series = _scan(tissue, scheme, snr, coils, count)
    maps = lgmstan.fit_dti(as_image(series), *scheme, coils=coils, **HERE)
    rivals = [simulated.by_dipy(series, *scheme, method) for method in ("WLS", "NLLS")]
    row = [tissue, str(len(shells)), str(snr), str(coils)]
    for name in ("md", "fa"):
        row += _scores(maps, name, tensors.truth[name], [getattr(rival, name) for rival in rivals])
    flagged = maps.counts.get("prior_conflict", 0) / count
    return [*row, _noise_error(maps), f"{100 * flagged:.1f}"]


def _t2_row(low: int, high: int, snr: int, coils: int, count: int) -> list[str]:
    rng = np.random.default_rng(snr)
    truth = rng.uniform(low, high, count)
    series = magnitudes(snr * NOISE * np.exp(-ECHO_TIMES / truth[:, None]), rng, coils)
    maps = lgmstan.fit_t2(as_image(series), ECHO_TIMES, coils=coils, **HERE)
    scores = _scores(maps, "t2", truth, [simulated.t2_by_least_squares(series)])
    return [f"{low} to {high}", str(snr), str(coils), *scores, _noise_error(maps)]


def _report_accuracy(count: int) -> None:
    markdown.heading("Tensor and T2 maps beside least squares")
    tissues = "; ".join(f"{name}: {text}" for name, text in simulated.TISSUES.items())
    markdown.paragraph(
        f"{count:,} voxels a row, with the noise estimated. RMSE is over that of the better of "
        "dipy's WLS and NLLS, or for T2 of non-linear least squares; the target at an S₀/sd of 15 "
        f"or less is 0.85. Coverage of 95% intervals is in percent. Tissues are {tissues}."
    )
    scores = ["MD RMSE", "MD coverage", "FA RMSE", "FA coverage", "Noise error, %"]
    markdown.table(
        ["Tissue", "Shells", "S₀/sd", "Coils", *scores, "`prior_conflict`, %"],
        (_tensor_row(*case, count) for case in TENSOR_CASES),
    )
    markdown.table(
        ["T2, ms", "S₀/sd", "Coils", "RMSE", "Coverage", "Noise error, %"],
        (_t2_row(*case, count) for case in T2_CASES),
    )


def _cpu_seconds(call: Callable[[], object]) -> float:
    start = time.process_time()
    call()
    return time.process_time() - start


def _report_cost(count: int, rounds: int) -> None:
    scheme, rows = simulated.protocol(), []
    for snr, coils in [*HARD, (30, 1)]:
        series = _scan("white", scheme, snr, coils, count)[1]
        calls = (
            partial(lgmstan.fit_dti, as_image(series), *scheme, coils=coils, **HERE),
            partial(simulated.by_dipy, series, *scheme, "NLLS"),
        )
        # The calls take turns, so that a slow spell hits both alike.
        ours, theirs = np.median([list(map(_cpu_seconds, calls)) for _ in range(rounds)], axis=0)
        each = [number(1000 * seconds / count) for seconds in (ours, theirs)]
        rows.append([str(snr), str(coils), *each, *markdown.at_most(ours / theirs, 12)])
    markdown.heading("The cost of a tensor")
    markdown.paragraph(
        f"CPU time for each of {count:,} voxels of 66 volumes, with the estimates of the noise "
        f"and the prior; medians of {rounds} interleaved runs."
    )
    markdown.table(["S₀/sd", "Coils", "`fit_dti`, ms", "dipy's NLLS, ms", "Ratio", "Target"], rows)


def _report_memory(side: int) -> None:
    """Most of the voxels are background, as in a head's scan, and a few slices are fitted."""
    scheme, shape = simulated.protocol(), (side, side, side // 2)
    tissue, rng = _scan("white", scheme, 20, 1, side**2)[1], np.random.default_rng(0)
    values = rng.rayleigh(NOISE, (*shape, 66)).astype(np.float32)
    values[:, :, 0] = tissue.reshape(side, side, -1)
    tracemalloc.start()
    lgmstan.fit_dti(as_image(values), *scheme, **HERE)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    markdown.paragraph(
        f"Beside an image of {values.nbytes / 1e6:.0f} MB, the peak of allocated memory is "
        f"{peak / 1e6:.0f} MB."
    )


def _report_autocorrelation(count: int) -> None:
    """The task has no effect, so a 95% interval that leaves out 0 is a false positive."""
    times, rows = np.arange(120), []
    innovations = np.random.default_rng(0).normal(0, 10, (count, 2 * len(times)))
    image = as_image(1000 + lfilter([1], [1, -0.4], innovations)[:, len(times) :])
    design = {"t": times, "task": times // 10 % 2}
    for formula in ("bold ~ task", 'bold ~ task + f(t, model="ar1")'):
        start = time.process_time()
        maps = lgmstan.fit_image(image, design, formula, family="gaussian", **HERE)
        share = 1 - simulated.coverage(maps, "task", np.zeros(count))
        rows.append(
            [f"`{formula}`", f"{100 * share:.0f}", number((time.process_time() - start) / count)]
        )
    markdown.heading("Functional series")
    markdown.paragraph(f"{count} voxels of 120 volumes, whose noise has an autocorrelation of 0.4.")
    markdown.table(["Formula", "False positives, %", "CPU seconds a voxel"], rows)


def report(settings: Settings) -> None:
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        _report_accuracy(settings.size(1000))
        _report_cost(settings.size(2000), settings.repeats(3))
        _report_memory(20 if settings.quick else 80)
        _report_autocorrelation(settings.size(100))
