"""The quick path's arithmetic against SciPy, and its posterior against Stan's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from lgmstan import fit_dti, fit_t2
from lgmstan._magnitudes.law import law_of
from lgmstan._magnitudes.likelihood import Likelihood
from lgmstan._mri import nuts
from lgmstan._mri.eigen import Invariants, deviation, direction_and_cone
from lgmstan._mri.gradients import Gradients
from lgmstan._mri.importance import Proposal
from lgmstan._mri.posterior import VoxelPosterior, design_of
from lgmstan._mri.relaxation import Relaxation
from lgmstan._mri.tensor import Tensor

pytest.importorskip("nibabel")

from benchmarks.mri_voxels import ECHO_TIMES, NOISE, Tensors, as_image, magnitudes, protocol

SHAPES = {"fa": [0.1, 0.5, 1, 2, 1, 0.3, 0.8, 3, 1, 0.1], "mode": [0.1, 0.3, 0.5, 3]}
B, G = protocol()


@pytest.mark.parametrize("df", [1, 2, 8, 64, 256])
def test_the_law(df):
    law, rho = law_of(df), np.array([0.1, 0.3, 1, 3, 10, 40])
    z = np.sqrt(stats.ncx2.ppf([[0.001], [0.5], [0.999]], df, rho**2))

    def exact(z, rho, sd=1.0):
        return stats.ncx2.logpdf((z / sd) ** 2, df, (rho / sd) ** 2) + np.log(2 * z / sd**2)

    kernels = law.log_kernels(z, np.tile(rho, (3, 1)))
    assert np.ptp(kernels + (df - 1) * np.log(z) - exact(z, rho)) < 4e-4  # 2e-4 either way
    up, down = np.exp([1e-5, -1e-5])
    slopes = exact(z, rho * up) - exact(z, rho * down), exact(z, rho, up) - exact(z, rho, down)
    assert_allclose(law.scores(z, rho), np.divide(slopes, 2e-5), rtol=1e-3, atol=5e-3)
    mean, variance = law.moments(rho)
    assert_allclose(mean**2 + variance, rho**2 + df, rtol=1e-4)
    assert_allclose(mean[2], stats.ncx2.expect(np.sqrt, (df, 1.0), ub=1000), rtol=1e-4)


def test_eigenvalues_and_axes():
    rates = np.random.default_rng(0).normal([1, 0, 0, 0, 0, 0], 0.2, (50, 6))
    values, vectors = np.linalg.eigh(deviation(rates[:, 1:]) + rates[:, :1, None] * np.eye(3))
    tensors = Invariants.of(rates[..., None])
    assert_allclose((tensors.md + tensors.highest).ravel(), values[:, 2])
    assert_allclose(tensors.fa.ravel(), Tensors(values, vectors).truth["fa"])
    axes = direction_and_cone(rates[..., None], tensors.highest)[:, :3]
    assert_allclose(np.abs((axes * vectors[..., 2]).sum(axis=1)), 1)


def test_the_prior_holds_the_eigenvalues_within_their_bounds():
    rates = np.random.default_rng(0).normal([1.7, 0, 0, 0, 0, 0], [2] + [0.8] * 5, (3000, 6))
    values = np.linalg.eigvalsh(deviation(rates[:, 1:])) + rates[:, :1]
    is_inside = np.isfinite(Tensor(Gradients(B, G), None).log_prior(rates.T[None])[0])
    assert 0.05 < is_inside.mean() < 0.95
    assert (is_inside == ((values > 0) & (values < 3.5)).all(axis=1)).all()


@pytest.mark.parametrize("has_free_noise", [False, True])
@pytest.mark.parametrize("model", ["dti", "t2"])
def test_stan_has_the_same_density(model, has_free_noise):
    rng = np.random.default_rng(0)
    if model == "dti":
        decay, centre = Tensor(Gradients(B, G), {"shapes": SHAPES}), [2, 0.9, 0.3, 0, 0.2, 0, 0]
    else:
        decay, centre = Relaxation(ECHO_TIMES, None), [2, 3]
    z = magnitudes(np.exp(design_of(decay) @ centre)[None], rng, coils=2, sd=1)
    z[0, -1] = 0
    posterior = VoxelPosterior(decay, Likelihood(law_of(4), design_of(decay), z, has_free_noise))
    points = rng.normal(centre + [0] * has_free_noise, 0.1, (8, len(centre) + has_free_noise))

    def log_jacobian(point):
        steps = 1e-6 * np.eye(len(point))
        ahead, behind = (nuts.unconstrained(posterior, point + step) for step in (steps, -steps))
        return np.linalg.slogdet(ahead - behind)[1]

    stan = nuts.stan_density(posterior).values(nuts.unconstrained(posterior, points))
    gaps = posterior.log_density(points.T[None])[0] - stan - list(map(log_jacobian, points))
    assert np.ptp(gaps) < 0.01 < np.ptp(stan)


def test_a_proposal_that_misses_the_support_is_never_trusted():
    decay = Relaxation(ECHO_TIMES, None)
    posterior = VoxelPosterior(decay, Likelihood(law_of(2), design_of(decay), np.ones((1, 32))))
    astray = Proposal(np.ones((1, 1)), np.array([[[0.0, -50]]]), 0.01 * np.eye(2)[None, None])
    assert astray.sample(posterior, [np.random.default_rng(0)], 500, 10).effective_size < 2


def test_t2_against_quadrature():
    """From a faint, short T2 to one far beyond the last echo."""
    truth, rng = np.array([[18.0], [80], [600]]), np.random.default_rng(0)
    series = magnitudes(10 * NOISE * np.exp(-ECHO_TIMES / truth), rng)
    prior = {"shortest": 1}
    maps = fit_t2(as_image(series), ECHO_TIMES, noise=NOISE, prior=prior, executor=1, seed=1)
    t2, s0 = np.meshgrid(np.geomspace(1, 9600, 500), np.geomspace(60, 2000, 250))
    for voxel, y in enumerate(series):
        rho = s0[..., None] / NOISE * np.exp(-ECHO_TIMES / t2[..., None])
        log_mass = np.log(stats.rice.pdf(y / NOISE, rho) + 1e-300).sum(axis=2) - np.log1p(t2 / 320)
        log_mass += stats.norm.logpdf(np.log(s0), np.log(y.max()), 1.5)
        mass = np.exp(log_mass - log_mass.max())
        mean = np.average(t2, weights=mass)
        sd = np.sqrt(np.average((t2 - mean) ** 2, weights=mass))
        assert maps["t2", "mean"][voxel].item() == pytest.approx(mean, abs=0.2 * sd)
        assert maps["t2", "sd"][voxel].item() == pytest.approx(sd, rel=0.15)


@pytest.mark.parametrize(
    ("tissue", "snr", "noise"),
    [
        ("white", 8, NOISE),
        pytest.param("white", 5, NOISE, marks=pytest.mark.slow),
        pytest.param("grey", 8, "voxel", marks=pytest.mark.slow),
        pytest.param("fluid", 8, NOISE, marks=pytest.mark.slow),
    ],
)
@pytest.mark.filterwarnings("ignore:The residuals are strongly correlated")  # as copies are
def test_the_quick_path_gives_the_answer_of_nuts(tissue, snr, noise):
    rng = np.random.default_rng(0)
    series = magnitudes(snr * NOISE * Tensors.of(tissue, 1, rng).decay(B, G), rng)
    options = {"noise": noise, "prior": {"shapes": SHAPES}, "executor": 1, "seed": 1}
    # Copies of the voxel average the quick path's Monte Carlo error away, and leave any bias.
    quick = fit_dti(as_image(np.tile(series, (25, 1))), B, G, **options)
    arbiter = fit_dti(as_image(series), B, G, method="nuts", **options)
    status = "prior_conflict" if tissue == "fluid" else "ok"  # its signal is lost in the noise
    assert (quick.counts, arbiter.counts) == ({status: 25}, {status: 1})
    for name in quick.parameters:
        sd = arbiter[name, "sd"].item()
        # Some four of NUTS's own errors, with 1,000 effective draws.
        for statistic, tolerance in {"mean": 0.13, "sd": 0.12, "q2.5": 0.4, "q97.5": 0.4}.items():
            gap = quick[name, statistic].mean() - arbiter[name, statistic].item()
            assert abs(gap) < tolerance * sd
    assert quick.cone.mean() == pytest.approx(arbiter.cone.item(), rel=0.1)
