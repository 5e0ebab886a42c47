"""`Regression`: a family and formulas, before any data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from jaxlife.covariates.conditional import Conditional
from jaxlife.covariates.specification import Specification
from jaxlife.covariates.terms import Terms
from jaxlife.distributions.effects import AFT, PH
from jaxlife.distributions.family import Family, FamilyModel, model_of
from jaxlife.errors import unknown_name
from jaxlife.numerics.constraints import positive, real

Formula = str | Sequence[str | int] | None


class Regression:
    """A family whose distribution depends on covariates. It goes wherever a family does, with the likelihood methods.

    A formula is in the language of R and formulaic, such as "group * log(volts) + bs(age, df=4)". "." stands for
    every covariate, and a list of names for their sum. The family's own parameters are the intercept: they hold where
    all the terms are 0. A formula is code, but the names and levels in the data never are.

    Args:
        aft: Accelerated failure time: S(t | z) = S(t exp(-z . beta)).
        ph: Proportional hazards: S(t | z) = S(t)^exp(z . beta).
        name: The label in tables and plots.
        functions: Your own functions and constants, by the names that the formulas use.
        **parameters: A formula for a parameter, linear in its log, its logit, or itself if it is real.

    Attributes:
        family: As given.
        formulas: Their texts, by argument.
        columns: The covariates that they name.

    >>> model = jl.Regression(jl.exponential, aft="x0")
    >>> fit = jl.fit(model, jl.Lifetimes([1.0, 3.0, 5.0, 7.0], covariates=[0, 0, 1, 1]))
    >>> print(f"{fit.params['scale']:.3f} {np.exp(fit.params['aft:x0']):.3f} {fit.at(x0=1).dist}")
    2.000 3.000 exponential(scale=6)
    """

    def __init__(
        self,
        family: Family,
        /,
        aft: Formula = None,
        ph: Formula = None,
        *,
        name: str | None = None,
        functions: Mapping[str, Any] | None = None,
        **parameters: Formula,
    ) -> None:
        base, functions = model_of(family), dict(functions or {})
        for label in parameters.keys() - set(base.space.names):
            raise unknown_name(f"{family.name} parameter", label, base.space.names)
        given = {AFT: aft, PH: ph} | {label: parameters[label] for label in base.space.names if label in parameters}
        formulas = tuple(Terms.of(label, text, functions) for label, text in given.items() if text is not None)
        _require_possible(base, [terms.label for terms in formulas])
        self.family, self.formulas = family, {terms.label: terms.text for terms in formulas}
        self.columns = tuple(dict.fromkeys(column for terms in formulas for column in terms.columns))
        self.name = name or f"{family.name}[{'; '.join(f'{label}: {text}' for label, text in self.formulas.items())}]"
        self.internal = Specification(self, base, formulas, functions)

    def __call__(self, params: Mapping[str, Any], covariates: Any = None) -> Conditional:
        """The model at these values, which are named as in a fit's `params`.

        `covariates` are its units, from which it also learns the levels of categories and the knots of splines.
        """
        return Conditional(self.internal, params, covariates)

    def parameter_names(self, covariates: Any) -> tuple[str, ...]:
        """The names of the parameters and coefficients, which depend on the levels that these covariates have."""
        return self.internal.encode(covariates).model.space.names

    def __repr__(self) -> str:
        return f"Regression({', '.join([self.family.name, *(f'{k}={v!r}' for k, v in self.formulas.items())])})"


def _require_possible(base: FamilyModel, labels: list[str]) -> None:
    if AFT in labels and base.support not in (positive, real):
        raise ValueError(
            f"aft= would stretch the support of {base.name}, which is ({base.support.low:g}, {base.support.high:g}) "
            "whatever the parameters. Use ph=, or a formula for a parameter."
        )
    for group in (group for group in base.space.weights if len(group) > 1):
        for label in {base.space.names[j] for j in group} & set(labels):
            raise ValueError(
                f"A formula for {label} could leave no weight for the last part in some rows. Nest mixtures of two "
                "parts instead, as in jl.mixture(a, jl.mixture(b, c))."
            )
