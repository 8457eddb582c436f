"""The non-central chi law, in Stan and in NumPy, against 40-digit arithmetic."""

from functools import cache
from pathlib import Path

import mpmath as mp
import numpy as np
import pytest
import stanli

from lgmstan import _noncentral_chi as twin

ROOT = Path(__file__).resolve().parents[1]
REFERENCE = ROOT.parent / "shared" / "reference" / "noncentral_chi.csv"
TOLERANCE = 1e-8
DEGREES = [1, 2, 3, 4, 7, 16, 64, 256]
QUANTITIES = ["log_pdf"]

PROGRAM = """
functions {
  #include functions/noncentral_chi.stan
}
data {
  int n;
  int df;
  int quantity;
}
transformed data {
  vector[rows(ncchi_table(df))] table = ncchi_table(df);
}
parameters {
  vector[n] z;
  vector[n] rho;
}
model {
  target += (df - 1) * log(z) + ncchi_log_kernel(z, rho, df, table);
}
"""


@cache
def compiled():
    return stanli.stan_to_mir(PROGRAM, include_paths=ROOT / "stan_models")


@cache
def model(quantity, df, n=1):
    return stanli.Model(mir=compiled(), data={"n": n, "df": df, "quantity": 0})


def in_stan(quantity, df, *point):
    return model(quantity, df).log_prob_grad(point)[0]


def in_numpy(quantity, df, z, rho):
    return twin.log_density(z, rho, df)


@mp.workdps(40)
def exact(quantity, df, z, rho):
    z, rho, v = mp.mpf(z), mp.mpf(rho), mp.mpf(df) / 2 - 1
    return float(mp.log(z * (z / rho) ** v * mp.besseli(v, z * rho)) - (z**2 + rho**2) / 2)


@pytest.mark.parametrize("evaluate", [in_stan, in_numpy])
@pytest.mark.parametrize("df", DEGREES)
def test_density(evaluate, df):
    for rho in [np.exp(-150), *np.geomspace(0.01, 1e4, 25)]:
        for z in [1e-30, rho, np.sqrt(rho**2 + df), rho + 40]:
            assert evaluate("log_pdf", df, z, rho) == pytest.approx(
                exact("log_pdf", df, z, rho), rel=TOLERANCE, abs=TOLERANCE
            )
