"""Public calls, each turned into the flat dict of values that a case records."""

import itertools
import math

import jaxlife as jl
from golden.values import Near, Wording

# The solver stops at a step of 1e-6 in the log or logit of each parameter.
_OF_AN_ESTIMATE = 1e-5
# Of what follows from an estimate and a Hessian, or from a further search.
_OF_A_DERIVED_VALUE = 2e-4
_OF_A_LOGLIK = 1e-4
# Another search gives other draws. These are in posterior standard deviations. Other seeds use about half.
_OF_A_BAYES_ESTIMATE, _OF_A_POSTERIOR_SD, _OF_A_CREDIBLE_BOUND = 0.08, 0.08, 0.12
_OF_A_LOG_MARGINAL_LIKELIHOOD = 0.1


def _size(*values):
    return max((abs(value) for value in values if math.isfinite(value)), default=0.0)


def derived(value, scale=0.0):
    return Near(float(value), _OF_A_DERIVED_VALUE * _size(value, scale))


def _estimate(value, stderr, is_drawn):
    if is_drawn:
        return Near(float(value), _OF_A_BAYES_ESTIMATE * _size(stderr))
    return Near(float(value), _OF_AN_ESTIMATE * _size(value, stderr))


def _stderr(value, is_drawn):
    return Near(float(value), _OF_A_POSTERIOR_SD * _size(value)) if is_drawn else derived(value)


def _bound(value, stderr, is_drawn):
    if is_drawn and math.isfinite(value):
        return Near(float(value), _OF_A_CREDIBLE_BOUND * _size(stderr))
    return derived(value, stderr)


def _is_bayes(result):
    return result.method.startswith("bayes")


def prefixed(prefix, values):
    return {f"{prefix} {key}": value for key, value in values.items()}


def uses(model, methods=(), data=None, design=None, **more):
    """What a call was given, from which test_coverage.py finds the gaps."""
    family = model.family if isinstance(model, jl.Regression) else model
    facts = [("family", family.name), *more.items()]
    if isinstance(model, jl.Regression):
        facts += [("effect", name if name in ("aft", "ph") else "parameter") for name in model.formulas]
    for method in methods:
        facts.append(("method", method) if isinstance(method, str) else ("estimator", type(method).__name__))
        if isinstance(method, jl.Bayes):
            facts += [("loss", method.loss), ("sampler", method.sampler)]
    if data is not None:
        facts += [("data", feature) for feature in data.features or ["complete"]]
    if design is not None:
        facts.append(("design", type(design).__name__))
    return {"uses": ", ".join(sorted({f"{kind}={name}" for kind, name in facts}))}


def _estimates(status, params, stderr, loglik, is_drawn):
    """Without an estimate there is only the last point, which is a matter of rounding."""
    if status != "converged":
        return {"status": str(status)}
    found = {"status": str(status)} | {name: _estimate(params[name], stderr[name], is_drawn) for name in params}
    found |= {f"stderr {name}": _stderr(value, is_drawn) for name, value in stderr.items()}
    return found if is_drawn else found | {"loglik": Near(float(loglik), _OF_A_LOGLIK)}


def of_fit(result):
    found = _estimates(result.status, result.params, result.stderr, result.loglik, _is_bayes(result))
    if _is_bayes(result) and result.converged:
        found["log marginal likelihood"] = Near(result.log_marginal_likelihood, _OF_A_LOG_MARGINAL_LIKELIHOOD)
        found["sampler"] = result.diagnostics["sampler"]
    return found | ({"message": Wording(result.message)} if result.message else {})


def fit(model, data, method="mle", **options):
    result = jl.fit(model, data, method, **options)
    more = {"information": options["information"]} if "information" in options else {}
    return uses(model, [method], result.data, options.get("design"), **more) | of_fit(result)


def batch(model, samples, method="mle", *, shown=3, **options):
    """Every status, the first few fits in full, and a sum that sees the others."""
    results = jl.fit_batch(model, samples, method, **options)
    found = uses(model, [method]) | {"statuses": _in_runs(results.status)}
    for i in range(min(shown, len(results))):
        params, stderr = (
            {name: values[i] for name, values in each.items()} for each in (results.params, results.stderr)
        )
        found |= prefixed(
            f"[{i}]", _estimates(results.status[i], params, stderr, results.loglik[i], _is_bayes(results))
        )
    if len(results) > shown:
        total = float(results.loglik[results.converged].sum())
        found["total loglik of the converged"] = Near(total, _OF_A_LOGLIK * len(results) ** 0.5)
    return found


def confint(result, kind, level=0.95, **options):
    found = uses(result.family, interval=kind, side=options.get("side", "both"))
    for name, ends in result.confint(level, kind, **options).items():
        for end, value in zip(("low", "high"), ends, strict=True):
            found[f"{name} {end}"] = _bound(value, result.stderr[name], _is_bayes(result))
    return found


def of_quantity(quantity, is_drawn=False, *, with_bounds=True):
    found = {
        "value": _estimate(quantity.value, quantity.stderr, is_drawn),
        "stderr": _stderr(quantity.stderr, is_drawn),
    }
    bounds = {end: _bound(getattr(quantity, end), quantity.stderr, is_drawn) for end in ("low", "high")}
    return found | bounds if with_bounds else found


def of_table(table, labels, columns):
    """The numbers in `columns`, each named by its row's `labels`."""
    found = {}
    for row in table.to_dict("records"):
        for column in columns:
            value, key = row[column], " ".join([*(str(row[label]) for label in labels), column])
            assert key not in found, f"{labels} do not tell the rows apart"
            found[key] = derived(value) if isinstance(value, float) else value
    return found


def study(model, params, sizes=None, methods=("mle",), replicates=20, measures=("mean", "mse", "width"), **options):
    result = jl.monte_carlo(model, params, sizes, list(methods), replicates, progress=False, **options)
    found = uses(model, methods, design=options.get("design", jl.Complete()))
    for (n, method), own in result.estimates().groupby(["n", "method"], sort=False):
        found[f"{n} {method} statuses"] = _in_runs(own["status"])
    return found | of_table(result.table(), ["n", "method", "target"], measures)


def _in_runs(statuses):
    """Every status in order, as in "converged*3 boundary*1"."""
    return " ".join(f"{status}*{len(list(run))}" for status, run in itertools.groupby(statuses))


def refusal(call):
    """A case for a call that must raise."""

    def case():
        try:
            call()
        except (ValueError, TypeError) as error:
            public = next(kind for kind in (jl.DataError, ValueError, TypeError) if isinstance(error, kind))
            return {"raises": public.__name__, "error": Wording(error)}
        raise AssertionError("The call was not refused.")

    return case
