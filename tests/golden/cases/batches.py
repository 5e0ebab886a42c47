"""Many samples at once, by the small route and by the large one."""

from functools import partial

import numpy as np

import jaxlife as jl
from golden.inputs import AFT, CENSORED, INSPECTED, LIFE_TEST, PLAN, TIMES, TWO_HUMPS, TYPED, weibull_times
from golden.observe import batch, derived

_SAMPLES = weibull_times(40, (30, 20))
_NO_FAILURES = jl.Lifetimes(TIMES, event=0)


def _intervals():
    found = {}
    for name, ends in jl.fit_batch(jl.weibull, _SAMPLES[:2]).confint(0.9).items():
        for end, values in zip(("low", "high"), ends, strict=True):
            found |= {f"[{i}] {name} {end}": derived(value) for i, value in enumerate(values)}
    return found


CASES = {
    "weibull": partial(batch, jl.weibull, _SAMPLES),
    "weibull, the large route": partial(batch, jl.weibull, weibull_times(41, (5000, 20))),
    "censored arrays": partial(batch, jl.weibull, np.minimum(_SAMPLES, 4.0), event=_SAMPLES <= 4.0),
    "several sizes and kinds": partial(batch, jl.weibull, [TIMES[:20], CENSORED, INSPECTED]),
    "invalid samples": partial(batch, jl.weibull, [TIMES, _NO_FAILURES, [2.0] * 20, CENSORED], shown=4),
    "a parameter held": partial(batch, jl.weibull, _SAMPLES, fixed={"shape": 1.5}),
    "ad": partial(batch, jl.weibull, _SAMPLES, "ad"),
    "lmoments": partial(batch, jl.weibull, _SAMPLES, "lmoments"),
    "some with no estimate": partial(batch, jl.exponentiated_weibull, _SAMPLES),
    "several optima": partial(batch, jl.marshall_olkin_weibull, _SAMPLES),
    "several optima, one start": partial(batch, jl.marshall_olkin_weibull, _SAMPLES, starts=1),
    "typed": partial(batch, TYPED["cdf"], _SAMPLES),
    "typed by lse": partial(batch, TYPED["cdf"], _SAMPLES, "lse"),
    "typed, in a large unit": partial(batch, TYPED["cumhazard"], 1e6 * _SAMPLES),
    "shifted": lambda: batch(jl.shifted(jl.weibull), 2 + _SAMPLES),
    "mixture": lambda: batch(jl.mixture(jl.weibull, jl.weibull), [TWO_HUMPS, TWO_HUMPS[::2], TWO_HUMPS[1::2]]),
    "regression": partial(
        batch,
        AFT,
        LIFE_TEST.time * weibull_times(42, (3, 60), 8.0, 1.0),
        event=np.tile(LIFE_TEST.event, (3, 1)),
        covariates=PLAN,
    ),
    "intervals": _intervals,
}
