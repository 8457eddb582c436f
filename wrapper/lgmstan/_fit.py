"""The object that users get back."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from ._arguments import flag
from ._calls import RUN_ARGUMENTS, check_names, read_options, run_model
from ._errors import InputError, warn
from ._inference import Run
from ._model import Term
from ._model.table import as_table
from ._rerun import changed_model
from ._results import derived, display, marginal, prediction, residuals, tables
from ._results.estimates import DRAWS, Layout, Quantiles, read_quantiles
from ._results.priors_table import priors_table
from ._results.problems import diagnostics_of, problems_of
from ._results.selection import selected_terms
from ._sensitivity import sensitivity_table
from ._types import Column, Data, FilePath, Floats
from ._version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ._assessment.cross_validation import CrossValidation
    from ._assessment.folds import Folds


class Fit:
    """A posterior, from `fit`, `hierarchical_normal`, `load` or `from_cmdstan`."""

    def __init__(self, run: Run, table: pd.DataFrame | None = None) -> None:
        self._run, self._posterior, self._model = run, run.posterior, run.posterior.model
        self._table = table  # all the user's columns, for a rerun with another formula
        self._validations: dict[tuple[bool, bytes], CrossValidation] = {}  # they may hold refits

    @cached_property
    def _problems(self) -> list[Warning]:
        return problems_of(self._run)

    def _announced(self) -> "Fit":
        for problem in self._problems:
            warn(problem)
        return self

    def _selected(
        self, terms: str | Sequence[str] | None, groups: bool, new: pd.DataFrame | None = None
    ) -> tuple[Term, ...]:
        table = self._model.source if new is None else new
        return selected_terms(self._model, terms, groups, table.columns)

    def _require_posterior(self, task: str) -> None:
        if self._run.options.prior_only:
            raise InputError(f"{task} needs a posterior, and these draws are from the prior alone.")

    def _folds(self, by: Column | int | None) -> "Folds":
        from ._assessment.folds import Folds

        self._require_posterior("Cross-validation")
        return Folds.of(self._model, self._table, by)

    def _cross_validated(self, folds: "Folds", name: str | None = None) -> "CrossValidation":
        from ._assessment.cross_validation import cross_validate

        key = folds.are_rows, folds.fold.tobytes()
        if key not in self._validations:
            self._validations[key] = cross_validate(self._run, folds)
        return self._validations[key].announced(folds.index, name)

    def __repr__(self) -> str:
        return display.as_text(self._run, self._problems)

    def _repr_html_(self) -> str:
        return display.as_html(self._run, self._problems)

    @property
    def seed(self) -> int:
        """The seed in force, whether given or drawn."""
        return self._run.options.seed

    @property
    def engine(self) -> str:
        """What made the draws: "cmdstan", "embedded", or "numpy" where Stan had no part."""
        return self._run.record.engine

    @property
    def versions(self) -> dict[str, str]:
        """The versions of lgmstan and of the engine that made the draws."""
        return {"lgmstan": __version__} | self._run.record.versions

    @property
    def mode(self) -> pd.Series:
        """θ at the joint mode of θ and the coefficients, under the internal summary's names."""
        hypers = self._model.hypers
        names = pd.Index([hypers.entries[i].name for i in hypers.free], name="parameter")
        return pd.Series(self._run.mode[hypers.free], names, name="mode")

    @property
    def priors(self) -> pd.DataFrame:
        """The priors in force: each one's name, its `param`, and the quantity it is `on`."""
        return priors_table(self._model)

    @property
    def diagnostics(self) -> dict[str, Any]:
        """The worst R-hat and ESS, divergences, Pareto k, the path taken, and the warnings."""
        return diagnostics_of(self._run, self._problems)

    def summary(self, scale: str = "natural", *, quantiles: Quantiles = None) -> pd.DataFrame:
        """One row for each coefficient and free hyperparameter, unrounded.

        Args:
            scale: "natural"; "sd" for standard deviations in place of precisions and variances;
                or "internal" for the hyperparameters alone, as θ.
            quantiles: those to report, such as `[0.05, 0.95]`. By default 2.5%, 50% and 97.5%.
        """
        quantities = derived.quantities_on(self._posterior, scale)
        if scale == "natural" and quantiles is None:
            return self._posterior.summary.copy()
        return self._posterior.table_of(quantities, read_quantiles(quantiles))

    def draws(self, scale: str = "natural", *, terms: str | Sequence[str] = ()) -> pd.DataFrame:
        """The draws, indexed by chain and draw, with a column for each row of the summary.

        Args:
            scale: as in `summary`.
            terms: latent terms whose effects to add, in columns such as `Subject[308]`.
        """
        return derived.draws_frame(self._posterior, scale, tables.find_terms(self._model, terms))

    def derive(
        self, expressions: Mapping[str, str], *, quantiles: Quantiles = None
    ) -> pd.DataFrame:
        """The summary's columns, and `p_positive`, for quantities computed draw by draw.

        Args:
            expressions: by label, arithmetic on the columns of `draws`, natural or as sds, such
                as ``{"gap": "`site[T.b]` - `site[T.c]`"}``. It may hold what a formula's `I()` may.
            quantiles: as in `summary`.
        """
        return derived.derived_table(self._posterior, expressions, read_quantiles(quantiles))

    def sensitivity(self) -> pd.DataFrame:
        """What the priors do to each row of the summary, measured by a second fit.

        Returns:
            The posterior median `now`, the median under `weak` priors, and the `shift` from that
            to this, in sds of the wider of the two posteriors.
        """
        return sensitivity_table(self._run)

    def random(self, term: str | None = None, *, quantiles: Quantiles = None) -> pd.DataFrame:
        """The summary's columns for a latent term's effects, under the groups' labels.

        Args:
            term: the term's name. It may be left out where there is only one.
            quantiles: as in `summary`.
        """
        found = tables.find_term(self._model, term)
        return tables.effects_table(self._posterior, found, read_quantiles(quantiles))

    def covariance(self, term: str | None = None, form: str = "covariance") -> Floats:
        """Draws of a latent term's k × k matrix, with the draws in the first axis.

        Args:
            term: the term's name. It may be left out where there is only one.
            form: "covariance", "precision", or "correlation" for standard deviations on the
                diagonal and correlations off it.
        """
        return tables.covariance_draws(self._posterior, tables.find_term(self._model, term), form)

    def shrinkage(self, term: str | None = None) -> pd.DataFrame:
        """Each group's `n`, `sample_mean`, `posterior_mean` and `overall_mean`, and an interval.

        `overall_mean` is what the group's rows would have without the group's own effect.

        Args:
            term: the grouping's name. It may be left out where there is only one.
        """
        return tables.group_means(self._posterior, tables.find_term(self._model, term))

    def fitted(
        self,
        *,
        kind: str = "mean",
        parameter: str | None = None,
        terms: str | Sequence[str] | None = None,
        groups: bool = True,
        quantiles: Quantiles = None,
        above: float | None = None,
        draws: bool = False,
    ) -> pd.DataFrame:
        """`predict` for the data's own rows, those with no response too.

        Args:
            kind: as in `predict`.
            parameter: as in `predict`.
            terms: as in `predict`.
            groups: as in `predict`.
            quantiles: as in `summary`.
            above: as in `predict`.
            draws: as in `predict`.
        """
        return self.predict(
            kind=kind,
            parameter=parameter,
            terms=terms,
            groups=groups,
            quantiles=quantiles,
            above=above,
            draws=draws,
        )

    def predict(
        self,
        new: Data | None = None,
        *,
        kind: str = "mean",
        parameter: str | None = None,
        terms: str | Sequence[str] | None = None,
        groups: bool = True,
        quantiles: Quantiles = None,
        above: float | None = None,
        draws: bool = False,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """The `mean`, `sd` and quantiles of a prediction, on the new table's index.

        Args:
            new: what `fit` takes as its data, or one row as a dict of values. By default, the
                fit's own rows.
            kind: "mean" for the mean response (of a count, for one trial or one unit of exposure),
                "link" for the predictor, or "observation" for a new response, which needs the
                strata, weights, exposure or trials too. "probability" gives each ordinal
                category's, and "median" a survival family's median time.
            parameter: one that has a formula, such as "zero" or "sd", in place of the response.
                "mu" is the first formula's own, such as the count's mean apart from excess zeros.
            terms: the latent terms to include, by default all. The others are held at 0 and need
                no columns.
            groups: False predicts for the population, as lme4's `re.form=NA` does. It holds the
                `iid` and `iidkd` terms at 0, and keeps curves, times and maps.
            quantiles: as in `summary`.
            above: adds a column `p_above`, the probability that the prediction exceeds this.
            draws: return the draws, one in each column, instead of their summary.
            seed: for the noise and for unseen groups. By default the fit's own, so a call repeats.
        """
        table = None if new is None else as_table(new)
        used = self._selected(terms, groups, table)
        layout = Layout.of(quantiles, draws, above)
        return prediction.prediction_table(
            self._posterior, table, used, layout, kind=kind, parameter=parameter, seed=seed
        )

    def marginal_means(
        self,
        factor: str | Sequence[str] | None = None,
        *,
        by: str | Sequence[str] | None = None,
        contrasts: bool | str = False,
        at: Mapping[str, Any] | None = None,
        over: str | Data = "grid",
        weights: Column | None = None,
        kind: str = "mean",
        parameter: str | None = None,
        terms: str | Sequence[str] | None = None,
        groups: bool = True,
        quantiles: Quantiles = None,
        draws: bool = False,
    ) -> pd.DataFrame:
        """The mean response at each level of a factor, averaged over the other columns.

        Args:
            factor: a column of the predictor, or several to cross. Over a table, any of its
                columns, or none for the whole population.
            by: columns within whose levels to give the means, and to take the contrasts.
            contrasts: True for each pair's difference in place of the means; or "ratio", or
                "odds_ratio".
            at: a value, or a list of them, for any column: `{"age": [8, 14]}`.
            over: "grid" averages the predictor equally over the other factors' levels, with the
                covariates at their means, and then transforms it. "data" gives every fitted row
                the level, and averages their mean responses. A table, such as a census, averages
                the mean responses of those of its rows that have the level.
            weights: with a table, its column that says how many each row stands for.
            kind: "mean" or "link", as in `predict`.
            parameter: as in `predict`.
            terms: the latent terms to include. By default all of them over the data, and over a
                grid those whose groups are named.
            groups: as in `predict`.
            quantiles: as in `summary`.
            draws: as in `predict`.
        """
        question = marginal.Question.of(
            self._model,
            factor,
            by=by,
            at=at,
            over=over,
            weights=weights,
            kind=kind,
            terms=terms,
            groups=groups,
            parameter=parameter,
        )
        layout = Layout.of(quantiles, draws)
        return marginal.marginal_table(self._posterior, question, contrasts, layout)

    def survival(
        self,
        new: Data,
        times: float | Sequence[float],
        *,
        terms: str | Sequence[str] | None = None,
        groups: bool = True,
        quantiles: Quantiles = None,
        draws: bool = False,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """P(response > time), indexed by row and then time, for a family that can be censored.

        Args:
            new: the rows, as in `predict`.
            times: where to evaluate each row's curve.
            terms: as in `predict`.
            groups: as in `predict`.
            quantiles: as in `summary`.
            draws: as in `predict`. They give a risk difference or a restricted mean an interval.
            seed: as in `predict`.
        """
        table = as_table(new)
        used, layout = self._selected(terms, groups, table), Layout.of(quantiles, draws)
        return prediction.survival_table(self._posterior, table, times, used, seed, layout)

    def residuals(
        self,
        kind: str = "response",
        *,
        terms: str | Sequence[str] | None = None,
        groups: bool = True,
        quantiles: Quantiles = None,
        draws: bool = False,
    ) -> pd.DataFrame:
        """The `mean`, `sd` and quantiles of each residual, on the rows of `fitted`.

        Args:
            kind: "response" for the response less its expected value, or "pearson" for that in
                the model's sds. "quantile" residuals are standard normal if the model is right,
                and are the only kind that censored and truncated rows have.
            terms: as in `predict`.
            groups: as in `predict`.
            quantiles: as in `summary`.
            draws: as in `predict`.
        """
        used, layout = self._selected(terms, groups), Layout.of(quantiles, draws)
        return residuals.residuals_table(self._posterior, kind, used, layout)

    def r2(
        self,
        *,
        terms: str | Sequence[str] | None = None,
        groups: bool = True,
        quantiles: Quantiles = None,
    ) -> pd.DataFrame:
        """The Bayesian R², as one row with the summary's columns. Most rows must be uncensored.

        Args:
            terms: the latent terms that count as explaining, by default all.
            groups: False counts the `iid` and `iidkd` terms as unexplained.
            quantiles: as in `summary`.
        """
        used = self._selected(terms, groups)
        return residuals.r2_table(self._run, used, read_quantiles(quantiles))

    def log_likelihood(self) -> pd.DataFrame:
        """The log likelihood of each fitted row, with one draw in each column."""
        target = prediction.Target.fitted(self._posterior)
        return target.table(self._model.family.log_likelihood, DRAWS)

    def to_arviz(self, *, log_likelihood: bool = False, predictive: bool = False) -> Any:
        """What the installed ArviZ takes: an InferenceData for 0.23, a DataTree for 1.x.

        Args:
            log_likelihood: add the pointwise log likelihood, which holds rows × draws values.
            predictive: add a new response for each fitted row and draw.
        """
        from ._results import arviz_bridge, datasets

        groups = datasets.arviz_groups(
            self._run,
            log_likelihood=flag(log_likelihood, "log_likelihood"),
            predictive=flag(predictive, "predictive"),
        )
        return arviz_bridge.container(groups)

    def cross_validate(self, by: Column | int | None = None) -> pd.DataFrame:
        """How well the other rows predict each row, or each set of rows.

        The effects that those rows inform are integrated out. Where importance sampling still
        fails, the model is fitted again without them.

        Args:
            by: a column's name or an array, whose labels say which rows to leave out together. Or
                a count of random folds. By default, one row at a time.

        Returns:
            `elpd`, the log of the left-out rows' joint density; its Monte Carlo error `mcse`; the
            `method` with its `pareto_k`; and a row's `pit`, or a fold's count of `rows`.
        """
        return self._cross_validated(self._folds(by)).table.copy()

    def loo(self) -> Any:
        """`cross_validate()` as ArviZ's object, with `elpd`, `se`, `p`, `elpd_i` and `pareto_k`."""
        from ._assessment.comparison import as_arviz

        return as_arviz(self._posterior, self._cross_validated(self._folds(None)))

    def criteria(self) -> pd.Series:
        """`waic` and `dic` with `p_waic` and `p_dic`, and `log_evidence` with `log_evidence_mcse`.

        Where a prior is improper the evidence is empty, and a warning says which prior to set.
        """
        from ._assessment.criteria import criteria

        self._require_posterior("criteria")
        return criteria(self._posterior)

    def check(
        self,
        *,
        time: str | None = None,
        within: str | None = None,
        space: str | Sequence[str] | None = None,
        graphs: Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        """Posterior predictive checks of dispersion, zeros, outliers and correlation.

        Correlation is checked along each structured term, and along the columns named here.

        Args:
            time: a column of times.
            within: a column that parts those into series, such as the subject.
            space: the columns of coordinates.
            graphs: for a column of regions, their neighbours, as in `fit`.

        Returns:
            Each statistic as `observed` and as `expected`, the two-sided `probability` that the
            model makes one so extreme, and a `verdict`, which is "ok" from 0.01 up.
        """
        from ._assessment.checks import check_table, read_places

        self._require_posterior("check")
        places = read_places(self._model, self._table, time, within, space, graphs)
        return check_table(self._posterior, places)

    def plot(
        self,
        kind: str | None = None,
        term: str | None = None,
        *,
        where: Data | None = None,
        show: str = "mean",
        above: float | None = None,
    ) -> "Figure":
        """A matplotlib figure.

        Args:
            kind: "prior" (each hyperparameter's posterior against its prior), "groups",
                "shrinkage", "correlation", "effects", "map", "predictive", "residuals", "survival"
                or "trace". By default "prior", or "predictive" where no hyperparameter is free.
            term: the latent term to show, where there are several. For "survival", the column
                whose levels get a curve each.
            where: for a "map" of regions, a GeoDataFrame of their polygons. With a Matérn field,
                rows to predict, whose mean response is then shown in place of the field.
            show: what colours a map: the posterior "mean" or "sd".
            above: colours a map by the probability of exceeding this.
        """
        from ._plots import plot

        return plot(self._run, kind, term, where, show, above)

    def save(self, path: FilePath) -> None:
        """Writes one netCDF file, which `lgmstan.load` and ArviZ both open.

        The file holds the columns of the data that the model uses.

        Args:
            path: the file. One that exists is replaced, and only once the new one is whole.
        """
        from ._storage import save_run

        save_run(self._run, self._problems, path)

    def rerun(self, **changes: Any) -> "Fit":
        """Fits again, starting from this fit's mode.

        Args:
            **changes: arguments of `fit` (or `hierarchical_normal`) to replace. The seed moves
                on by one unless it is among them. Of the first call's graphs and priors, those
                that the new model has no use for are dropped.
        """
        check_names(changes, hierarchical=self._model.spec.hierarchical is not None)
        inherited = {name: getattr(self._run.options, name) for name in RUN_ARGUMENTS}
        if changes.get("ess") or inherited["ess"]:  # which then decides how many
            del inherited["draws"]
        options = read_options(**inherited | {"seed": self.seed + 1} | changes)
        model, table = changed_model(self._model, self._table, changes, options)
        return Fit(run_model(model, options, self.mode.dropna().to_dict()), table)._announced()
