"""The result of a Monte Carlo study."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife.errors import normal_quantile, unknown_name
from jaxlife.reporting.display import Displayed, as_table
from jaxlife.reporting.numerals import DIGITS
from jaxlife.reporting.pages import typeset
from jaxlife.reporting.symbols import Symbols, checked_symbols
from jaxlife.search import (
    STATUSES,
    status_names,
)
from jaxlife.studies import audit, journal, plotting, ranking, storage, tabulating
from jaxlife.studies.measures import MEASURES, TOTALS, over_targets
from jaxlife.studies.pearson import shape_of
from jaxlife.studies.results import Results

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class Study(Displayed):
    """Every replicate's status and estimates, and the summaries of them.

    Summaries are over converged fits, and the status counts stand beside them. With `common=True`
    they are over the replicates on which every method converged. `used` says how many that was.

    Attributes:
        family, design: Their names, as text.
        parameters, known, methods, targets: Tuples of names. `targets` begins with the free parameters.
        replicates, seed: As given.
        search: "best" by default, "nearest" for `starts=1`, or "version 1" if it began in that format.
    """

    def __init__(self, results: Results) -> None:
        self.internal, description = results, results.description
        self.family, self.design, self.seed = description.family, description.design, description.seed
        self.parameters, self.known = description.parameters, description.known
        self.methods, self.targets = description.methods, description.targets
        self.replicates, self.search = results.replicates, description.search

    def table(
        self,
        level: float = 0.95,
        *,
        common: bool = False,
        measures: str | Iterable[str] | None = None,
        kind: str = "equal_tailed",
    ) -> pd.DataFrame:
        """One row for each cell, size, method and target, with every measure and its `_mcse`.

        `coverage` and `width` are of Wald intervals at `level`, over the `intervals` fits that have
        one. `total_deviation` and `average_mse` are over the free parameters. `asymptotic_variance`
        is that of maximum likelihood, on every row: the bound to judge each method by.
        To name only some `measures` saves time in a large study.

        A `Bayes` method's intervals are credible ones, of the `kind` "equal_tailed" or "hpd".
        """
        valid = (*MEASURES, *TOTALS)
        wanted = valid if measures is None else [measures] if isinstance(measures, str) else list(measures)
        if stray := [name for name in wanted if name not in valid]:
            raise unknown_name("measure", stray[0], valid)
        records, free = self.internal.records, self.internal.chosen(None)
        blocks = []
        for setting, method, series in self.internal.series(level, common, kind=kind):
            block = {
                "target": self.targets,
                "truth": records.truth[setting],
                **self.internal.counts(setting, method, series),
            }
            with np.errstate(all="ignore"):
                for name in wanted:
                    part, average = TOTALS.get(name, (name, None))
                    measure = MEASURES[part](series)
                    measure = measure if average is None else over_targets(measure, free, average)
                    block |= {name: measure.value, f"{name}_mcse": measure.mcse}
                block["intervals"] = series.has_interval.sum(axis=1)
            block["asymptotic_variance"] = records.asymptotic_variance[setting]
            blocks.append(self.internal.labels(setting, method) | block)
        return _joined(blocks, len(self.targets))

    def estimates(self) -> pd.DataFrame:
        """One row for each replicate and method, converged or not.

        The columns are `true_<name>`, `n`, `method`, `replicate`, `status`, `estimate_<name>` and
        `stderr_<name>`. A fit that did not converge shows its last point. With a `Bayes` method there are also
        `mcse_<name>`, `log_marginal_likelihood`, `effective_draws`, `pareto_k` and `r_hat`.
        """
        records, blocks = self.internal.records, []
        for setting, method in np.ndindex(records.status.shape[:2]):
            labels = self.internal.labels(setting, method)
            block = {"replicate": np.arange(self.replicates), "status": status_names(records.status[setting, method])}
            for prefix, values in (("estimate", records.estimate), ("stderr", records.stderr)):
                columns = dict(zip(self.targets, values[setting, method].T, strict=True))
                columns |= {name: labels[f"true_{name}"] * (prefix == "estimate") for name in self.known}
                block |= {f"{prefix}_{name}": columns[name] for name in dict.fromkeys(self.parameters + self.targets)}
            blocks.append(labels | block | self.internal.of_posteriors(setting, method))
        return _joined(blocks, self.replicates)

    def ranks(
        self,
        by: str = "mse",
        over: str | Iterable[str] | None = None,
        *,
        common: bool = False,
        overall: bool = False,
        level: float = 0.95,
        kind: str = "equal_tailed",
    ) -> pd.DataFrame:
        """The methods in order, in each cell and size, and overall.

        Methods whose paired difference is within Monte Carlo error (at `level`) share a `rank`, and
        are marked `tied`. `mean_rank` averages over all cells and sizes, with ties at their middle
        place, and `overall_rank` orders those.

        Args:
            by: A measure of `table`. Biases count by their size, coverage by its distance from `level`.
            over: The targets to average over (or add, for "total_deviation"). Default: the free parameters.
            overall: Return one row for each method instead.
            kind: As in `table`.
        """
        chosen, z, rows = self.internal.chosen(over), normal_quantile(level), []
        for setting in range(len(self.internal.records.n)):
            each = [series for _, _, series in self.internal.series(level, common, [setting], kind)]
            with np.errstate(all="ignore"):
                losses = [ranking.loss(series, by, chosen, level) for series in each]
                ranks, sharing = ranking.rank_with_ties(losses, z)
                rows += [
                    self.internal.labels(setting, method)
                    | {by: float(losses[method].value), f"{by}_mcse": float(losses[method].mcse)}
                    | {"rank": ranks[method], "tied": sharing[method] > 1}
                    | {"mean_rank": ranks[method] + (sharing[method] - 1) / 2, "overall_rank": 0}
                    | self.internal.counts(setting, method, each[method])
                    for method in np.argsort([measure.value for measure in losses], kind="stable")
                ]
        table = as_table(rows)
        table["mean_rank"] = table.groupby("method")["mean_rank"].transform("mean")
        places = table.groupby("method")["mean_rank"].first().rank(method="min").astype(int)
        table["overall_rank"] = table["method"].map(places)
        if not overall:
            return table
        sums = {"first": table["rank"] == 1, **{name: table[name] for name in ("replicates", *STATUSES, "used")}}
        keys = [table[name] for name in ("overall_rank", "method", "mean_rank")]
        return as_table(as_table(sums).groupby(keys).sum().reset_index())

    def rank_sums(
        self,
        measures: str | Iterable[str] = ("bias", "mse"),
        targets: str | Iterable[str] | None = None,
        *,
        common: bool = False,
        ties: bool = False,
        kind: str = "equal_tailed",
    ) -> pd.DataFrame:
        """Ranks as papers add them up, with one row for each cell, size and method.

        The methods are ranked by each measure of each target, in `rank_<measure>_<target>`. Tied methods
        share the mean of their places. `rank_sum` adds those, and `rank` orders the sums. `overall_sum` adds a method's
        `rank` over all cells and sizes, and `overall_rank` orders those.

        Args:
            measures: Those to rank by.
            targets: By default all.
            common: As in `table`.
            ties: Tie a method with the leader of its group if their paired difference is within 1.96 Monte Carlo
                errors, as `ranks` does. By default, only equal figures are tied.
            kind: As in `table`.
        """
        wanted = tabulating.checked_measures(measures)
        return ranking.rank_sums(self.internal, wanted, self._named(targets), common, ties, kind)

    def pearson(self, *, common: bool = False) -> pd.DataFrame:
        """The skewness, kurtosis, criterion K and Pearson type of each sampling distribution."""
        return as_table(
            [
                self.internal.labels(setting, method)
                | {"target": target, **shape_of(series.estimate[series.used, t])}
                | self.internal.counts(setting, method, series)
                for setting, method, series in self.internal.series(0.95, common)
                for t, target in enumerate(self.targets)
            ]
        )

    def audit(
        self,
        replicates: int = 500,
        *,
        level: float = 0.95,
        progress: bool = True,
        family: Any = None,
        methods: Any = None,
        design: Any = None,
        targets: Any = None,
        covariates: Any = None,
        at: Any = None,
    ) -> pd.DataFrame:
        """Refit the first `replicates` of every cell, size and method far more widely, and say what changes.

        There is a row for each target. `changed` counts the replicates that `moved` to another optimum, or
        that gained (`found`) or `lost` an estimate. `share` has an exact interval from `low` to `high`. `bias` and
        `mse` are over these replicates as the study has them, and `audited_bias` and `audited_mse` as refitted;
        `bias_change_mcse` and `mse_change_mcse` are the errors of the differences. The study is left as it is.

        Args:
            family, methods, design, targets, covariates, at: For a study that was opened from a file, which holds no
                code: as they were given to `monte_carlo`. Methods that were given by name need not be repeated.

        >>> study = jl.monte_carlo(jl.weibull, {"shape": 2.0, "scale": 1.0}, sizes=20, known=["scale"])
        >>> study.audit(replicates=100)[["target", "replicates", "changed", "high"]].round(3)
          target  replicates  changed   high
        0  shape         100        0  0.036
        """
        experiment, code = self.internal.experiment, (family, methods, design, targets, covariates, at)
        if experiment is None or any(part is not None for part in code):
            experiment = audit.rebuilt(self.internal, *code)
        return audit.audit(self.internal, experiment, replicates, level, progress)

    def to_latex(
        self,
        measures: str | Iterable[str] = ("bias", "mse"),
        targets: str | Iterable[str] | None = None,
        *,
        mcse: bool = False,
        common: bool = False,
        digits: int = 4,
        caption: str | None = None,
        label: str | None = None,
        kind: str = "equal_tailed",
        layout: str = "plain",
        symbols: Symbols | None = None,
        ranks: bool = True,
        ties: bool = False,
        fit_page: bool | None = None,
    ) -> str:
        r"""A booktabs table of some measures, with the status counts. Names and the caption are escaped.

        Args:
            measures: Columns of `table`.
            targets: By default all.
            mcse: Give each figure its Monte Carlo standard error in brackets.
            common: As in `table`.
            digits: The least number of significant figures.
            caption: It wraps the table in a float.
            label: For references to that float.
            kind: As in `table`.
            layout: "plain" has a row for each cell, size and method. "journal" has the methods in columns, and for each
                cell and size a block of measures, rank sums and counts.
            symbols: LaTeX for the names of parameters, targets and methods, as in `{"shape": r"\beta"}`.
            ranks: In the journal layout, show the ranks of `rank_sums` as superscripts, and their sums.
            ties: As in `rank_sums`.
            fit_page: In the journal layout, divide and shrink the table to fit the page, which needs graphicx.
                By default it is on if there is a caption.
        """
        if layout not in ("plain", "journal"):
            raise unknown_name("layout", layout, ("plain", "journal"))
        if fit_page and layout == "plain":
            raise ValueError('fit_page is for layout="journal".')
        names, wanted = self._named(targets), tabulating.checked_measures(measures)
        checked = checked_symbols(symbols, dict.fromkeys(self.parameters + self.targets + self.methods))
        table, digits = self.table(common=common, kind=kind), DIGITS.count("digits", digits)
        if layout == "plain":
            body = tabulating.latex_table(self.internal, table, wanted, names, mcse, digits, checked)
            return tabulating.captioned(body, caption, label)
        ranked = [name for name in wanted if name in ranking.RANKABLE and ranks and len(self.methods) > 1]
        sums = self.rank_sums(ranked, names, common=common, ties=ties, kind=kind) if ranked else None
        sheet = journal.methods_in_columns(self.internal, table, sums, wanted, names, mcse, digits, checked)
        return typeset(sheet, caption, label, caption is not None if fit_page is None else fit_page)

    def _named(self, targets: str | Iterable[str] | None) -> tuple[str, ...]:
        return self.targets if targets is None else tuple(compress(self.targets, self.internal.chosen(targets)))

    def plot(
        self,
        measure: str = "mse",
        target: str | None = None,
        cell: int | Mapping[str, float] = 0,
        ax: Axes | None = None,
        *,
        common: bool = False,
        kind: str = "equal_tailed",
    ) -> Axes:
        """One target in one cell against n, by method. It returns the axes.

        Args:
            measure: A measure of `table`, drawn with bars of 1.96 Monte Carlo errors; "converged" for
                the share of fits that converged; or "distribution" for boxes of the estimates.
            target: By default the first.
            cell: Its position, or true values that pick it out. By default the first.
            kind: As in `table`.
        """
        return plotting.plot(
            self.internal, measure, self.targets[0] if target is None else target, cell, ax, common, kind
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole study to one file, atomically. `jl.load_study` opens it without the family's code."""
        storage.save(path, self.internal.description, self.internal.records)

    def _display(self) -> tuple[list[str], pd.DataFrame, list[str]]:
        table = self.table()
        heading = [f"Study of {self.family}: {self.replicates} replicates, design {self.design}, seed {self.seed}"]
        counts = tabulating.statuses_to_show(table)
        shown = [*table.columns[: len(self.parameters) + 3], *counts, "bias", "mse", "mse_mcse", "median_bias"]
        notes = ["Measures are over converged fits. table() has more of them."]
        notes += filter(None, [self.internal.overflow_note()])
        if not self.search.startswith("best"):
            notes.append(f"The search was {self.search!r}, which can miss the best optimum. audit() shows how often.")
        return heading, table[[*shown, "coverage"]], notes


def _joined(blocks: list[dict[str, Any]], rows: int) -> pd.DataFrame:
    """Blocks of `rows` rows each, whose columns are arrays or single values."""

    def column(name: str) -> np.ndarray:
        values = [block[name] for block in blocks]
        return np.concatenate(values) if np.ndim(values[0]) else np.repeat(values, rows)

    return as_table({name: column(name) for name in blocks[0]})


def load_study(path: str | os.PathLike[str]) -> Study:
    """Open a study written by `Study.save`. The file holds no code, and none is run."""
    return Study(Results(*storage.load(path)))
