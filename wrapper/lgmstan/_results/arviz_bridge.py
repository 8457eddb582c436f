"""The only module that imports ArviZ, and so the only one that knows 0.23 from 1.x."""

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


def loo(data: Any, relative_efficiency: float) -> Any:
    result = _arviz().loo(data, pointwise=True, reff=relative_efficiency)
    if not hasattr(result, "elpd"):  # 0.23's names, beside which we put 1.x's
        result["elpd"], result["p"], result["elpd_i"] = result.elpd_loo, result.p_loo, result.loo_i
    return result
