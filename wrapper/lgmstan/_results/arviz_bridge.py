"""The only module that imports ArviZ, and so the only one that knows 0.23 from 1.x."""

from functools import partial
from types import ModuleType
from typing import Any

import xarray as xr

from .._errors import library_muted


def _arviz() -> ModuleType:
    # 0.23 announces its successor on import, which is no news of this fit.
    with library_muted(FutureWarning, message=r"\s*ArviZ is undergoing"):
        import arviz
    return arviz


def container(groups: dict[str, xr.Dataset]) -> Any:
    arviz = _arviz()
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def elpd_data(
    pointwise: xr.DataArray, pareto_k: xr.DataArray, totals: dict[str, float], **record: Any
) -> Any:
    """What ArviZ's `loo` returns. `totals` has elpd, se and p, and `record` ArviZ's other names."""
    arviz = _arviz()
    record |= {"n_data_points": len(pointwise), "scale": "log", "pareto_k": pareto_k}
    if not arviz.__version__.startswith("0."):
        from arviz_stats import utils

        # Later releases of 1.x have a class for each kind.
        make = getattr(utils, "ELPDDataLOO", partial(utils.ELPDData, kind="loo"))
        return make(elpd_i=pointwise, **totals, **record)
    # 0.23 prints the first three by their position. Beside its names we put those of 1.x.
    entries = {"elpd_loo": totals["elpd"], "se": totals["se"], "p_loo": totals["p"]} | record
    entries |= totals | {"loo_i": pointwise.rename("loo_i"), "elpd_i": pointwise}
    return arviz.ELPDData(data=list(entries.values()), index=list(entries))
