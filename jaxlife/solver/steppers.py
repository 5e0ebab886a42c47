"""Rules that propose the next point. The driver and the stopping rule are the same for all of them."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import cache
from typing import Any, ClassVar, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.errors import as_sentence
from jaxlife.runtime.calls import once_in_a_call
from jaxlife.runtime.versions import Version
from jaxlife.solver.linear import descend, dot, length
from jaxlife.solver.problem import Probe

# Chosen for the fewest steps on exponentiated and Marshall-Olkin Weibull samples of 10 to 50.
_FIRST_RADIUS, _LARGEST_RADIUS, _DAMPING = 0.4, 100.0, 1e-4
# The longest step is this, and this share of the way already come.
_LONGEST_STEP, _STEP_GROWTH = 1.2, 0.03


class Outcome(NamedTuple):
    """What became of the last trial point."""

    accepted: Array
    over_a_cliff: Array  # it is far worse than the best, or not finite


class Proposal(NamedTuple):
    point: Array
    gain: Array  # the decrease that a linear model expects
    state: Any


class Stepper(Protocol):
    """`patience` multiplies the step budget, and `slack` the tolerance, for slower methods."""

    patience: ClassVar[int]
    slack: ClassVar[float]

    def init(self, point: Array) -> Any: ...

    def propose(
        self, state: Any, trial: Probe, best: Probe, outcome: Outcome, objective: tuple[Callable, Any]
    ) -> Proposal: ...


def choose(condition: Array, chosen: Any, otherwise: Any) -> Any:
    """Select lane by lane, over pytrees."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), chosen, otherwise)


@dataclass(frozen=True)
class Newton:
    """Newton's method within a trust radius, damped in proportion to the gradient.

    One mild uphill step is followed up before it is given up. In a curved valley that second step
    comes back down further along, where insisting on descent would crawl.
    """

    patience: ClassVar[int] = 1
    slack: ClassVar[float] = 1.0

    def init(self, point: Array) -> Array:
        """Rows: the radius, the length of the last step from the best point, and 1 if following up."""
        return np.tile(np.array([[_FIRST_RADIUS], [0.0], [0.0]], point.dtype), point.shape[-1])  # type: ignore[return-value]

    def propose(
        self, state: Array, trial: Probe, best: Probe, outcome: Outcome, objective: tuple[Callable, Any]
    ) -> Proposal:
        radius, stride, following_up = state
        accepted, over_a_cliff = outcome
        follow_up = ~accepted & (following_up == 0) & ~over_a_cliff
        grown = jnp.where(following_up > 0, radius, jnp.minimum(2 * radius, _LARGEST_RADIUS))
        shrunk = stride * jnp.where(following_up > 0, 0.5, 0.25)
        radius = jnp.where(accepted, grown, jnp.where(follow_up, radius, shrunk))
        base = choose(follow_up, trial, best)
        step, _, _ = descend(base.hessian, base.gradient, _DAMPING * length(base.gradient) / radius)
        longest = _LONGEST_STEP + _STEP_GROWTH * length(base.point)
        step *= jnp.minimum(1, jnp.minimum(radius, longest) / length(step))
        stride = jnp.where(follow_up, stride, length(step))
        state = jnp.stack([radius, stride, follow_up.astype(radius.dtype)])
        return Proposal(base.point + step, -dot(base.gradient, step), state)


@dataclass(frozen=True)
class Optax:
    """Any optax optimiser. Two are equal if they take the same steps."""

    optimiser: Any = field(compare=False)
    version: Version | None = None
    patience: ClassVar[int] = 50
    slack: ClassVar[float] = 30.0

    def init(self, point: Array) -> Any:
        state = jax.vmap(self.optimiser.init, -1, -1)(jnp.asarray(point))
        # A weakly typed leaf would change type on its way round the loop.
        return jax.tree.map(lambda leaf: leaf.astype(leaf.dtype) if jax.typeof(leaf).weak_type else leaf, state)

    def propose(
        self, state: Any, trial: Probe, best: Probe, outcome: Outcome, objective: tuple[Callable, Any]
    ) -> Proposal:
        import optax

        function, arguments = objective
        update = optax.with_extra_args_support(self.optimiser).update

        def one(state: Any, base: Probe, arguments: Any) -> tuple[Array, Any]:
            return update(
                base.gradient,
                state,
                base.point,
                value=base.value,
                grad=base.gradient,
                value_fn=lambda point: function(point, *arguments),
            )

        base = choose(jnp.isfinite(trial.value), trial, best)
        with nullcontext() if self.version is None else self.version.again():
            step, updated = jax.vmap(one, (-1, -1, 0), -1)(state, base, arguments)
        updated = jax.tree.map(lambda new, old: new.astype(old.dtype), updated, state)
        return Proposal(base.point + step, length(base.gradient) * length(step), updated)


@cache
def lbfgs() -> Optax:
    import optax

    return Optax(optax.lbfgs())


def as_stepper(solver: Any, twice_differentiable: bool) -> Stepper:
    """A `solver=` argument, checked."""
    if solver is None:
        return Newton() if twice_differentiable else lbfgs()
    if not (hasattr(solver, "init") and hasattr(solver, "update")):
        raise ValueError(f"solver must be None or an optax optimiser, such as optax.lbfgs(), not {solver!r}.")
    return once_in_a_call(id(solver), lambda: _checked(solver))


def _checked(optimiser: Any) -> Optax:
    """One step is traced here, so that a failure is not met deep inside the solver."""
    stepper = Optax(optimiser)

    def step() -> Any:
        point = jnp.zeros((2, 1))
        probe = Probe(point, point[0], point, jnp.zeros((2, 2, 1)))
        outcome = Outcome(point[0] == 0, point[0] != 0)
        return stepper.propose(stepper.init(point), probe, probe, outcome, (jnp.sum, ()))

    version = Version("The optimiser", "fit again", optimiser.update, lambda: jax.make_jaxpr(lambda: step())())
    try:
        version.take_if_new("step")
    except Exception as error:  # each optimiser fails in its own way
        first_line = str(error).partition("\n")[0]
        raise ValueError(
            "This optimiser needs more than a vector of parameters, the value and the gradient, as "
            "optax.lookahead does. Use one such as optax.adam or optax.lbfgs, or solver=None. "
            f"It said: {as_sentence(first_line)}"
        ) from error
    return Optax(optimiser, version)
