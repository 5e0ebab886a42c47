"""`ph` raises the whole survival function to a power, the cured share with it. What to fit if that was not meant."""

from jaxlife.catalog.generators import exponentiated_generalized
from jaxlife.distributions.effects import PH
from jaxlife.distributions.model import Cure, Model, Piece
from jaxlife.distributions.regression import RegressionModel
from jaxlife.theory.absorption import Absorption, absorption


def cure_under_ph(model: RegressionModel) -> Piece | None:
    """The part of the family that has a cured share, if `ph` acts on one."""
    pieces = model.base.descend() if PH in model.effects else []
    return next((piece for piece in pieces if isinstance(piece.model.operation, Cure)), None)


def has_cure_formula(model: RegressionModel, cured: Piece) -> bool:
    return cured.span.stop - 1 in model.varied


def model_for_the_uncured(model: RegressionModel, cured: Piece) -> str:
    """Advice that gives the model in which the hazards of the uncured alone are proportional."""
    uncured, formulas = cured.model.pieces[0].model, dict(model.face.formulas)
    terms, names = formulas.pop(PH), model.base.space.names[cured.span]
    varied = tuple(j - cured.first for j in model.varied if 0 <= j - cured.first < len(uncured.space))
    found, family = absorption(uncured, PH, varied), _source(uncured)
    if found is not None and found.moving.sum() == 1:
        name = names[found.moving.argmax()]
        remark = _hazard_ratio(uncured, found, name)
    else:
        # With its second parameter at 1, this generator raises the survival function to its first.
        name, other = exponentiated_generalized(uncured.face).parameters[:2]
        family = f"jl.exponentiated_generalized({family})"
        remark = f"Fit it with fixed={dict.fromkeys((name, other), 1.0)}. A factor on {name} is their hazard ratio."
    formulas[name] = f"({formulas[name]}) + ({terms})" if name in formulas else terms
    arguments = ", ".join(f"{label}={text!r}" for label, text in formulas.items())
    if functions := model.face.internal.functions:
        arguments += ", functions={" + ", ".join(f"{each!r}: {each}" for each in functions) + "}"
        remark += " functions= is as you gave it."
    offer = f"use jl.Regression(jl.cured({family}), {arguments})"
    if cured.model is not model.base:
        offer = f"build the family on jl.cured({family}), and give it the formulas {arguments}"
    return (
        "ph acts on the cured too: it raises the cured share to the power of the hazard ratio. For proportional "
        f"hazards among the uncured alone, {offer}. {remark}"
    )


def _hazard_ratio(uncured: Model, found: Absorption, name: str) -> str:
    """How it follows from a coefficient of the one parameter that takes it up."""
    if found.shift is not None:
        multiple = f"{1 / found.shift.sum():.6g} * ".removeprefix("1 * ").replace("-1 * ", "-")
    elif _source(uncured) == "jl.weibull":
        multiple = "-shape * "
    else:
        return (
            f"A factor on {name} is not their hazard ratio. For that, divide fit.at(...).dist.base.hazard(t) at one "
            "setting by that at another."
        )
    return f"Their hazard ratio is exp({multiple}b), where b is a coefficient of {name}."


def _source(family: Model) -> str:
    """As a user would write it, or for any but a plain built-in family its name."""
    return f"jl.{family.name}" if family.lasting_name and not family.pieces else family.name
