"""What is calibrated. A scenario's name seeds it, so adding one changes no other."""

from .censoring import Censoring, Event
from .laws import Fmri, Gaussian, Poisson, Student
from .simulation import Scenario
from .terms import Iid, Iidkd, Nested, Slopes

_RIGHT = Censoring((Event.RIGHT,))

_ALL = (
    Scenario("gaussian", 10, Gaussian()),
    Scenario("gaussian, iid", 10, Gaussian(), Iid(4)),
    Scenario("gaussian, slopes", 30, Gaussian(), Slopes(6)),
    Scenario("gaussian, iidkd 4", 48, Gaussian(), Iidkd(6, order=4)),
    Scenario("gaussian, strata", 18, Gaussian(strata=3)),
    Scenario("gaussian, pooled, iid", 30, Gaussian(strata=5, pooled=True), Iid(5)),
    Scenario("gaussian, iid constr", 12, Gaussian(), Iid(4, constr=True)),
    Scenario("gaussian, iidkd constr", 24, Gaussian(), Iidkd(4, constr=True)),
    Scenario("tstrata", 10, Student()),
    Scenario("tstrata, strata", 40, Student(strata=2)),
    Scenario("tstrata, pooled", 24, Student(strata=4, pooled=True)),
    Scenario("tstrata, iid", 16, Student(), Iid(4)),
    Scenario("tstrata, slopes", 20, Student(), Slopes(4)),
    Scenario("poisson", 10, Poisson()),
    Scenario("poisson, iid", 10, Poisson(), Iid(4)),
    Scenario("poisson, slopes", 20, Poisson(), Slopes(4)),
    Scenario("poisson, iid constr", 12, Poisson(), Iid(4, constr=True)),
    Scenario("poisson, iidkd constr", 16, Poisson(), Iidkd(4, constr=True)),
    Scenario("poisson, nested", 16, Poisson(), Nested(Iid(4), each=2)),
    Scenario("fmri", 10, Fmri(df=4)),
    Scenario("fmri, iid", 12, Fmri(df=2), Iid(4)),
    Scenario("fmri, iidkd", 16, Fmri(df=1), Iidkd(4)),
    Scenario("fmrisurv, right", 10, Fmri(df=4), censoring=_RIGHT),
    Scenario("fmrisurv, left", 10, Fmri(df=2), censoring=Censoring((Event.LEFT,))),
    Scenario("fmrisurv, interval", 10, Fmri(df=3), censoring=Censoring((Event.INTERVAL,))),
    Scenario("fmrisurv, window", 10, Fmri(df=1), censoring=Censoring((Event.WINDOW,), True)),
    Scenario("fmrisurv, truncated", 10, Fmri(df=2), censoring=Censoring(tuple(Event), True)),
    Scenario("fmrisurv, iid", 12, Fmri(df=1), Iid(4), _RIGHT),
    Scenario("fmrisurv, iidkd", 16, Fmri(df=1), Iidkd(4), _RIGHT),
    Scenario("laplace: fmri", 40, Fmri(df=2), method="laplace"),
    Scenario("laplace: gaussian, iid", 30, Gaussian(), Iid(6), method="laplace"),
    Scenario("wrong: unscaled t", 40, Student(has_variance_one=False), is_wrong=True),
    # Without the Jacobian of θ = log τ, a gamma prior on τ loses exactly 1 from its shape.
    Scenario(
        "wrong: no Jacobian",
        10,
        Gaussian(),
        Iid(4, shape=2.0, rate=0.5),
        is_wrong=True,
        misstated={"g": {"param": [1.0, 0.5]}},
    ),
)
SCENARIOS = {scenario.name: scenario for scenario in _ALL}
