"""lgmstan beside PyMC with nutpie, and Bambi, on the same posteriors."""

from dataclasses import dataclass
from importlib import import_module
from statistics import median

from . import markdown
from .isolation import Failure, isolated, peak_mebibytes, seconds_since_launch
from .markdown import number
from .reference import MEAN_TOLERANCE, SD_TOLERANCE, Case, mean_gap, sd_gap
from .settings import Settings
from .timing import Timed, median_rate, median_seconds, repeated

_TARGET = 10
_LIMIT = 400
_PATIENCE = 6
_US = "lgmstan"
# Imported only in the measuring process, where the import is on the clock.
_MODULES = {_US: "lgmstan_calls", "PyMC": "pymc_calls", "Bambi": "bambi_calls"}

_NO_CHI = "no non-central χ family"
_NO_CORRELATION = "no correlated group effects"
_GROWTH = "Bartlett's decomposition of the Wishart; centred effects, with the level at mean time"
# How PyMC's model is written, and why Bambi has none.
_NOTES = {
    "tstrata": (
        "`StudentT`, rescaled to variance 1",
        "its t family has priors on log σ, and here σ depends on both ν and τ",
    ),
    "fmri": ("a hand-written density: the folded normal", _NO_CHI),
    "fmri_df4_scale": (
        "a hand-written density, with a polynomial for the Bessel function",
        _NO_CHI,
    ),
    "fmrisurv": ("the same, and a 128-term series for the tails, which PyTensor lacks", _NO_CHI),
    "iidkd": (
        "Bartlett's decomposition; effects integrated out (noise precision e¹⁵); scatter matrix",
        _NO_CORRELATION,
    ),
    "sleepstudy": (_GROWTH, _NO_CORRELATION),
    "birats": (_GROWTH, _NO_CORRELATION),
    "els_group": (
        "centred; ν₀ summed out over 1 to 200, and drawn back",
        "no gamma law across the groups' precisions, and no integer ν₀",
    ),
    "els_common": ("centred", None),
}


@dataclass(frozen=True)
class _Measured:
    first: Timed
    mebibytes: float
    again: list[Timed]
    sampling_only: list[Timed]


def _warm(side: str, case: Case) -> None:
    import_module(f".{_MODULES[side]}", __package__).whole_call(case, 50)(0)()


def _measure(side: str, case: Case, draws: int, repeats: int) -> _Measured:
    module = import_module(f".{_MODULES[side]}", __package__)
    call = module.whole_call(case, draws)
    judge = call(0)
    seconds, mebibytes = seconds_since_launch(), peak_mebibytes()
    first, again = Timed(seconds, *judge()), repeated(call, repeats, _PATIENCE)
    sampling_only = []
    if side == "PyMC":
        sampling_only = repeated(module.sampling_only(case, draws), repeats, _PATIENCE / 2)
    return _Measured(first, mebibytes, again, sampling_only)


def _measure_sides(case: Case, settings: Settings) -> dict[str, _Measured | Failure]:
    sides = [_US]
    if case.name in _NOTES:
        sides += ["PyMC"] if _NOTES[case.name][1] else ["PyMC", "Bambi"]
    results: dict[str, _Measured | Failure] = {}
    for side in sides:
        label = f"peers: {case.name}, {side}"
        failure = None
        if not settings.quick:
            failure = isolated(f"{label}, filling caches", _LIMIT, _warm, side, case)
        results[side] = failure or isolated(
            label, _LIMIT, _measure, side, case, settings.draws, settings.repeats(5)
        )
    return results


def _speed(result: _Measured) -> list[str]:
    figures = (result.first.seconds, result.first.rate)
    figures += (median_seconds(result.again), median_rate(result.again), result.mebibytes)
    return [number(figure) for figure in figures]


def _accuracy(case: Case, result: _Measured) -> list[str]:
    runs, expected = [result.first, *result.again], case.expected()
    means = median(mean_gap(run.summary, expected) for run in runs)
    sds = median(sd_gap(run.summary, expected) for run in runs)
    r_hat = median(run.summary["r_hat"].max() for run in runs)
    return [
        f"{means:.3f}",
        f"{sds:.1%}",
        markdown.verdict(means <= MEAN_TOLERANCE and sds <= SD_TOLERANCE),
        f"{r_hat:.3f}",
        f"{sum(run.divergences for run in runs)} in {len(runs)} runs",
    ]


def _ratios(results: dict[str, _Measured | Failure]) -> list[str]:
    peers = {side: result for side, result in results.items() if isinstance(result, _Measured)}
    ours = peers.pop(_US, None)
    if ours is None or not peers:
        return ["nothing to compare"]
    better = max(peers, key=lambda side: median_rate(peers[side].again))
    rate = median_rate(ours.again)
    cells = [
        better,
        *markdown.at_least(rate / median_rate(peers[better].again), _TARGET),
        number(ours.first.rate / max(peer.first.rate for peer in peers.values())),
    ]
    if "PyMC" in peers:
        alone = median_rate(peers["PyMC"].sampling_only)
        cells += [number(alone), number(rate / alone)]
    return cells


def report(settings: Settings) -> None:
    results = {name: _measure_sides(settings.cases[name], settings) for name in settings.chosen}
    speed, accuracy = [], []
    for name, sides in results.items():
        for side, result in sides.items():
            if isinstance(result, Failure):
                speed.append([name, side, result.reason])
            else:
                speed.append([name, side, *_speed(result)])
                accuracy.append([name, side, *_accuracy(settings.cases[name], result)])

    markdown.heading("Beside PyMC and Bambi")
    markdown.paragraph(
        "A call goes from the table to the summary: for a peer it builds the model, compiles it, "
        "samples with nutpie and runs ArviZ's summary. ESS is the smallest bulk ESS among the "
        "summary's rows, by one estimator. A first call counts from the launch of Python, with "
        "bytecode and compile caches on disk. Repeated calls are medians of up to five. Ratios are "
        "lgmstan's ESS per second over the peer's. The last two columns set lgmstan's whole call "
        "against nutpie's sampling alone, with the compiled model reused and no summary."
    )
    markdown.table(
        [
            *("Case", "Better peer", "Ratio, repeated call", "Target", "Ratio, first call"),
            *("nutpie's sampling alone, ESS/s", "Ratio to that"),
        ],
        [[name, *_ratios(sides)] for name, sides in results.items()],
    )
    markdown.table(
        [
            *("Case", "Package", "First call, s", "First call, ESS/s"),
            *("Repeated call, s", "Repeated call, ESS/s", "Peak memory, MiB"),
        ],
        speed,
    )
    markdown.paragraph(
        "Accuracy against the reference is that of the worst row, as a median over the calls. "
        f"The target is means within {MEAN_TOLERANCE} sd and sds within {SD_TOLERANCE:.0%}."
    )
    markdown.table(
        ["Case", "Package", "Gap in means, sds", "Gap in sds", "Target", "R-hat", "Divergences"],
        accuracy,
    )
    markdown.table(
        ["Case", "PyMC's model", "Bambi's model"],
        [
            [name, how, f"none: {why_not}" if why_not else "centred, with custom priors on the sds"]
            for name, (how, why_not) in _NOTES.items()
            if name in results
        ],
    )
