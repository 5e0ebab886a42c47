"""Other ways to get maximum likelihood estimates. Each takes (R, n) times and events, and gives log L."""

import warnings
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import optax
import optimistix
import surpyval
from scipy import optimize, stats


def exponentiated_weibull(xp, u, x, event):
    z = xp.exp(u[1]) * (xp.log(x) - u[2])
    log_w, power = xp.log(-xp.expm1(-xp.exp(z))), xp.exp(u[0])
    log_pdf = u[0] + u[1] + z - xp.log(x) - xp.exp(z) + (power - 1) * log_w
    return -xp.sum(log_pdf if event is None else xp.where(event, log_pdf, xp.log(-xp.expm1(power * log_w))))


def marshall_olkin_weibull(xp, u, x, event):
    z = xp.exp(u[1]) * (xp.log(x) - u[2])
    return -xp.sum(u[0] + u[1] + z - xp.log(x) - xp.exp(z) - 2 * xp.log1p(xp.expm1(u[0]) * xp.exp(-xp.exp(z))))


def exponentiated_gamma(xp, u, x, event):
    y = xp.exp(u[1]) * x
    return -xp.sum(u[0] + u[1] + xp.log(y) - y + xp.expm1(u[0]) * xp.log(-xp.expm1(xp.log1p(y) - y)))


def _start(xp, objective, x):
    if objective is exponentiated_gamma:
        return xp.array([0.0, xp.log(2 / x.mean())])
    shape = np.pi / 6**0.5 / xp.log(x).std()
    return xp.array([0.0, xp.log(shape), xp.log(x).mean() + np.euler_gamma / shape])


def _loop(fit_one):
    def fit_all(objective, times, events):
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            each = [None] * len(times) if events is None else events
            pairs = zip(times, each, strict=True)
            return np.array([-objective(np, fit_one(objective, x, event), x, event) for x, event in pairs])

    return fit_all


@_loop
def scipy_fit(_, x, event):
    data = x if event is None else stats.CensoredData.right_censored(x, ~event)
    power, shape, _, scale = stats.exponweib.fit(data, floc=0)
    return np.log([power, shape, scale])


@_loop
def surpyval_fit(_, x, event):
    scale, shape, power = surpyval.ExpoWeibull.fit(x, c=None if event is None else 1 - event).params
    return np.log([power, shape, scale])


@_loop
def lbfgsb_differences(objective, x, event):
    return optimize.minimize(lambda u: objective(np, u, x, event), _start(np, objective, x), method="L-BFGS-B").x


@_loop
def lbfgsb_by_hand(objective, x, _):
    log_x, n = np.log(x), len(x)

    def value_and_gradient(u):
        power, shape = np.exp(u[:2])
        z = shape * (log_x - u[2])
        hazard = np.exp(z)
        cdf = -np.expm1(-hazard)
        log_w, slope = np.log(cdf).sum(), 1 - hazard + (power - 1) * hazard * (1 - cdf) / cdf
        value = n * (u[0] + u[1]) + (z - log_x - hazard).sum() + (power - 1) * log_w
        return -value, -np.array([n + power * log_w, n + slope @ z, -shape * slope.sum()])

    return optimize.minimize(value_and_gradient, _start(np, objective, x), jac=True, method="L-BFGS-B").x


def _vmapped(fit_one):
    @cache
    def compiled(objective):
        def loglik(x, event):
            loss = lambda u: objective(jnp, u, x, event)
            return -loss(fit_one(loss, _start(jnp, objective, x)))

        return jax.jit(jax.vmap(loglik))

    return lambda objective, times, events: np.asarray(compiled(objective)(times, events))


@_vmapped
def optax_lbfgs(loss, start):
    solver, with_gradient = optax.lbfgs(), optax.value_and_grad_from_state(loss)

    def step(carry):
        u, state = carry
        value, gradient = with_gradient(u, state=state)
        update, state = solver.update(gradient, state, u, value=value, grad=gradient, value_fn=loss)
        return u + update, state

    def unfinished(carry):
        count, gradient = (optax.tree_utils.tree_get(carry[1], name) for name in ("count", "grad"))
        return (count == 0) | ((count < 100) & (jnp.abs(gradient).max() > 1e-5))

    return jax.lax.while_loop(unfinished, step, (start, solver.init(start)))[0]


@_vmapped
def optimistix_bfgs(loss, start):
    solver = optimistix.BFGS(rtol=1e-6, atol=1e-6)
    return optimistix.minimise(lambda u, _: loss(u), solver, start, max_steps=200, throw=False).value
