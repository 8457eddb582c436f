"""Calls the functions of functions/lgmstan.stan on the embedded engine."""

import warnings
from functools import cache

import numpy as np
import stanli

from lgmstan import stan_include_path

LIBRARY = "functions {\n#include functions/lgmstan.stan\n}\n"
# By a draw, or by the data when the model is built.
REJECTED = "evaluation failed|noncentral_chi: |iidkd: |unit_student_t: "


@cache
def compiled(blocks):
    return stanli.stan_to_mir(LIBRARY + blocks, include_paths=stan_include_path())


@cache
def model(statement, sizes=(1, 1, 1), df=1):
    """The statement sees the vectors a, b and c, all parameters, and the integer df."""
    blocks = f"""
    data {{ array[3] int n; int df; }}
    parameters {{ vector[n[1]] a; vector[n[2]] b; vector[n[3]] c; }}
    model {{ {statement} }}"""
    return stanli.Model(mir=compiled(blocks), data={"n": sizes, "df": df})


def evaluate(expression, *vectors, df=1):
    sizes = tuple(np.size(vector) for vector in vectors)
    return model(f"target += {expression};", sizes, df).log_prob_grad(np.hstack(vectors))


def function(name):
    return stanli.Function(name, mir=compiled(""))


def draws(declaration, count=4000):
    blocks = f"""parameters {{ real unused; }} model {{ unused ~ std_normal(); }}
    generated quantities {{ {declaration} }}"""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of its slow path
        program = stanli.Model(mir=compiled(blocks), data={})
    return program.sample(chains=1, warmup=20, samples=count, seed=1, refresh=0)["x"]


def differences(function, point, step=1e-5):
    moves = step * np.eye(len(point))
    return np.array([function(point + move) - function(point - move) for move in moves]) / 2 / step
