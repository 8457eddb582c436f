"""What is calibrated. A scenario's name seeds it, so adding one changes no other."""

from .censoring import Censoring, Event
from .fields import Cycle, Matern, MovingMap
from .laws import (
    AcceleratedWeibull,
    Beta,
    BetaBinomial,
    Binomial,
    Fmri,
    FmriSurv,
    Gamma,
    Gaussian,
    KnownSds,
    Lognormal,
    LognormalSurv,
    NegativeBinomial,
    Poisson,
    Student,
    VaryingNoise,
    Weibull,
)
from .no_intercept import Cox, CoxScenario, Ordinal
from .priors import Prior, loggamma
from .simulation import Scenario
from .structured import Autoregression, Besag, Bym2, Walk
from .terms import Iid, Iidkd, Lkj, LkjSlopes, Nested, Slopes, Sum
from .zeros import ExcessZeros

_RIGHT = Censoring((Event.RIGHT,))
_LATE = Censoring((Event.RIGHT,), truncated=True)
_SPREAD = NegativeBinomial()
_EVERY_EVENT = Censoring(tuple(Event), truncated=True)
_HALF_NORMAL, _HALF_T = Prior("halfnormal", (0.7,)), Prior("halft", (4, 0.5))
_UNEVEN = (1, 2, 3, 6, 7, 11, 12, 14)
_TREND, _SEASON = Walk(tuple(range(1, 25))), Walk(order=2, cyclic=True, scaled=True, name="h")

_ALL = (
    Scenario("gaussian", 10, Gaussian()),
    Scenario("gaussian, iid", 10, Gaussian(), Iid(4)),
    Scenario("gaussian, slopes", 30, Gaussian(), Slopes(6)),
    Scenario("gaussian, iidkd 4", 48, Gaussian(), Iidkd(6, order=4)),
    # Long enough for gaussian_crossed.stan, with too many units for gaussian_marginal.stan.
    Scenario("gaussian, crossed, slopes", 3000, Gaussian(), Sum(Slopes(60), Iid(49, name="h"))),
    Scenario("gaussian, strata", 18, Gaussian(strata=3)),
    Scenario("gaussian, pooled, iid", 30, Gaussian(strata=5, pooled=True), Iid(5)),
    Scenario(
        "gaussian, pooled, no covariate",
        30,
        Gaussian(strata=8, pooled=True),
        Iid(8),
        has_covariate=False,
    ),
    Scenario("gaussian, iid constr", 12, Gaussian(), Iid(4, constr=True)),
    Scenario("gaussian, iidkd constr", 24, Gaussian(), Iidkd(4, constr=True)),
    Scenario("tstrata", 10, Student()),
    Scenario("tstrata, strata", 40, Student(strata=2)),
    Scenario("tstrata, pooled", 24, Student(strata=4, pooled=True)),
    Scenario("tstrata, iid", 16, Student(), Iid(4)),
    Scenario("tstrata, slopes", 20, Student(), Slopes(4)),
    Scenario("poisson", 10, Poisson()),
    Scenario("poisson, many rows", 3000, Poisson()),  # for which an interpolant stands in
    Scenario("poisson, iid", 10, Poisson(), Iid(4)),
    Scenario("poisson, many groups", 400, Poisson(), Iid(100)),  # which quadrature integrates out
    Scenario("poisson, slopes", 20, Poisson(), Slopes(4)),
    Scenario("poisson, iid constr", 12, Poisson(), Iid(4, constr=True)),
    Scenario("poisson, iidkd constr", 16, Poisson(), Iidkd(4, constr=True)),
    Scenario("poisson, nested", 16, Poisson(), Nested(Iid(4), each=2)),
    Scenario("fmri", 10, Fmri(df=4)),
    Scenario("fmri, iid", 12, Fmri(df=2), Iid(4)),
    Scenario("fmri, iidkd", 16, Fmri(df=1), Iidkd(4)),
    Scenario("fmrisurv, right", 10, FmriSurv(df=4), censoring=_RIGHT),
    Scenario("fmrisurv, left", 10, FmriSurv(df=2), censoring=Censoring((Event.LEFT,))),
    Scenario("fmrisurv, interval", 10, FmriSurv(df=3), censoring=Censoring((Event.INTERVAL,))),
    Scenario("fmrisurv, window", 10, FmriSurv(df=1), censoring=Censoring((Event.WINDOW,), True)),
    Scenario("fmrisurv, truncated", 10, FmriSurv(df=2), censoring=_EVERY_EVENT),
    Scenario("fmrisurv, iid", 12, FmriSurv(df=1), Iid(4), _RIGHT),
    Scenario("fmrisurv, iidkd", 16, FmriSurv(df=1), Iidkd(4), _RIGHT),
    Scenario("binomial, logit, iid", 16, Binomial(), Iid(4)),
    Scenario("binomial, probit", 10, Binomial("probit")),
    Scenario("binomial, cloglog", 10, Binomial("cloglog")),
    Scenario("nbinomial", 20, NegativeBinomial()),
    Scenario("gamma, iid", 12, Gamma(), Iid(4)),
    Scenario("lognormal, iid", 12, Lognormal(), Iid(4)),
    Scenario("weibullsurv, truncated", 20, Weibull(), censoring=_EVERY_EVENT),
    Scenario("weibullsurv, iid", 16, Weibull(), Iid(4), _RIGHT),
    Scenario("weibullsurv, variant 1", 10, AcceleratedWeibull(), censoring=_EVERY_EVENT),
    Scenario("lognormalsurv, truncated", 10, LognormalSurv(), censoring=_EVERY_EVENT),
    CoxScenario("coxph, strata, late entry", 40, Cox(strata=2), censoring=_LATE),
    CoxScenario("coxph, frailty", 24, Cox(), Iid(4), _RIGHT),
    Scenario("ordinal, logit, iid", 16, Ordinal(), Iid(4)),
    Scenario("ordinal, probit", 12, Ordinal("probit")),
    Scenario("ordinal, cloglog", 12, Ordinal("cloglog")),
    Scenario("zeroinflatedpoisson", 12, ExcessZeros("zeroinflated", Poisson())),
    Scenario("zeroinflatednbinomial, zero ~ x", 12, ExcessZeros("zeroinflated", _SPREAD, True)),
    Scenario("hurdlepoisson, zero ~ x", 12, ExcessZeros("hurdle", Poisson(), True)),
    Scenario("hurdlenbinomial", 12, ExcessZeros("hurdle", _SPREAD)),
    Scenario("beta, phi ~ x", 10, Beta(has_formula=True)),
    Scenario("betabinomial", 10, BetaBinomial()),
    Scenario("gaussian, sd ~ x, iid", 12, VaryingNoise(), Iid(4)),
    Scenario("prior: halfnormal, halft", 12, Gaussian(prior=_HALF_NORMAL), Iid(4, prior=_HALF_T)),
    Scenario("prior: halfcauchy, se", 8, KnownSds(), Iid(8, prior=Prior("halfcauchy", (1,)))),
    Scenario("prior: pc.dof", 20, Student(dof=Prior("pc.dof", (8, 0.5)))),
    Scenario("prior: lkj 3, gaussian", 36, Gaussian(), Lkj(6, order=3)),
    Scenario("prior: lkj, poisson", 20, Poisson(), LkjSlopes(4)),
    Scenario("rw1, uneven, poisson", 16, Poisson(), Walk(_UNEVEN)),
    Scenario("rw1, uneven, gaussian", 12, Gaussian(), Walk(_UNEVEN)),
    Scenario("rw2, uneven, gaussian", 16, Gaussian(), Walk(_UNEVEN, order=2)),
    Scenario("rw2, cyclic, binomial", 16, Binomial(), Walk(order=2, cyclic=True, scaled=True)),
    Scenario("rw1 and cyclic rw2, gaussian", 24, Gaussian(), Sum(_TREND, _SEASON)),
    Scenario("ar1, gaps, poisson", 16, Poisson(), Autoregression(_UNEVEN)),
    Scenario("ar1, gaps, gaussian", 12, Gaussian(), Autoregression(_UNEVEN)),
    Scenario("besag, gaussian", 16, Gaussian(), Besag()),
    Scenario("besag and iid, gaussian", 16, Gaussian(), Sum(Besag(), Iid(8, name="h"))),
    Scenario("bym2, poisson", 8, Poisson(), Bym2()),
    Scenario("besag, ar1 groups, poisson", 24, Poisson(), MovingMap()),
    Scenario("matern, gaussian", 16, Gaussian(), Matern()),
    Scenario("matern, poisson", 16, Poisson(), Matern()),
    Scenario("smooth, cyclic, poisson", 16, Poisson(), Cycle()),
    Scenario("laplace: fmri", 40, Fmri(df=2), method="laplace"),
    Scenario("laplace: gaussian, iid", 30, Gaussian(), Iid(6), method="laplace"),
    Scenario("wrong: unscaled t", 40, Student(has_variance_one=False), is_wrong=True),
    # Without the Jacobian of θ = log τ, a gamma prior on τ loses exactly 1 from its shape.
    Scenario(
        "wrong: no Jacobian",
        10,
        Gaussian(),
        Iid(4, prior=loggamma(2.0, 0.5)),
        is_wrong=True,
        misstated={"g": {"param": [1.0, 0.5]}},
    ),
)
SCENARIOS = {scenario.name: scenario for scenario in _ALL}
