"""The full measurement: a second fit."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._draws.posterior import Posterior
from .._engines import on_main_thread
from .._errors import ConvergenceWarning, InputError, warn
from .._inference import Run, infer
from .shift import Spread
from .weak import weakened


def sensitivity_table(run: Run) -> pd.DataFrame:
    if run.options.prior_only:
        raise InputError("sensitivity needs a posterior, and these draws are from the prior alone.")
    try:
        model = weakened(run.posterior.model, run.posterior.parameters.theta)
    except InputError as error:
        raise InputError(f"Under weak priors there is nothing to compare with. {error}") from None
    # Settings that were tuned for one posterior need not suit the other.
    options = replace(run.options, method="nuts", engine="auto", warmup=None, target_accept=None)
    if run.options.method == "laplace":
        weak = on_main_thread(infer, model, replace(options, method="laplace"))
    if run.options.method != "laplace" or weak.convergence.failures():
        engine = "embedded" if run.record.engine == "embedded" else options.engine
        weak = on_main_thread(infer, model, replace(options, engine=engine))
    if failures := weak.convergence.failures():
        warn(ConvergenceWarning(f"The fit under weak priors is rough: {'; '.join(failures)}."))
    now, then = run.posterior.summary["q50"], weak.posterior.summary["q50"]
    shift = _spread(run.posterior).shift_from(_spread(weak.posterior))
    return pd.DataFrame({"now": now, "weak": then, "shift": shift})


def _spread(posterior: Posterior) -> Spread:
    rows = [np.empty((0, len(posterior))), *(q.values for q in posterior.quantities)]
    return Spread.of(np.vstack(rows))
