"""From a new process to the printed tstrata summary."""

import re
import time
from statistics import median

from . import markdown
from .isolation import Failure, run_python
from .machine import cores
from .markdown import number
from .settings import CHAINS, Settings

_TARGET = 0.2
_US = "lgmstan"

_OURS = """
import lgmstan
fit = lgmstan.fit(
    "y ~ 1 + z", {path!r}, "tstrata", strata="strata", engine="embedded", draws={draws}
)
print(fit.summary())
"""
_BAMBI = """
import arviz, bambi, pandas
formula = bambi.Formula("y ~ 1 + z", "sigma ~ 0 + C(strata)")
model = bambi.Model(formula, pandas.read_csv({path!r}), family="t")
trace = model.fit(
    draws={draws}, tune=400, chains={chains}, cores={cores}, inference_method="nutpie",
    progressbar=False,
)
print(arviz.summary(trace))
"""
# The clock stops at the summary, and not after the interpreter has shut down.
_STAMP = "import time; print('printed at', time.time())"


def _seconds(side: str, script: str) -> float | Failure:
    start = time.time()
    output = run_python(f"startup: {side}", ["-c", script + _STAMP], limit=300)
    if isinstance(output, Failure):
        return output
    return float(re.findall(r"printed at ([\d.]+)", output)[-1]) - start


def report(settings: Settings) -> None:
    path = str(settings.cases["tstrata"].path)
    scripts = {
        side: script.format(path=path, draws=settings.draws, chains=CHAINS, cores=cores())
        for side, script in (("Bambi", _BAMBI), (_US, _OURS))
    }
    markdown.heading("From a new process to the summary")
    times: dict[str, list[float]] = {side: [] for side in scripts}
    for _ in range(1 + settings.repeats(3)):
        for side, script in scripts.items():
            seconds = _seconds(side, script)
            if isinstance(seconds, Failure):
                markdown.paragraph(f"Not measured: {side} {seconds.reason}.")
                return
            times[side].append(seconds)
    # The first round only leaves bytecode and fills the compile caches.
    theirs, ours = (median(seconds[1:]) for seconds in times.values())
    markdown.paragraph(
        "The tstrata data, with bytecode and compile caches on disk; medians of interleaved runs. "
        "Bambi fits its nearest model with nutpie: Student-t, with a σ for each stratum and "
        "Bambi's default priors."
    )
    markdown.table(
        ["Package", "Time, s", "Time over Bambi's", "Target"],
        [
            ["Bambi", number(theirs)],
            [_US, number(ours), *markdown.at_most(ours / theirs, _TARGET)],
        ],
    )
