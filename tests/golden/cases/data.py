"""Each kind of data, and each source of standard errors."""

import io
from functools import partial

import numpy as np
from scipy import stats

import jaxlife as jl
from golden.inputs import CENSORED, INSPECTED, RANKED, TIMES, censored_at, uniforms, weibull_times
from golden.observe import derived, fit

_weibull = partial(fit, jl.weibull)
_ENTRY = np.round(TIMES * uniforms(30, 50) * (np.arange(50) % 2), 4)
_DAYS = np.datetime64("2020-01-01") + 7 * np.arange(50)
_CSV = "hours,failed\n" + "".join(
    f"{time},{event}\n" for time, event in zip(CENSORED.time, CENSORED.event, strict=True)
)


def _zero_failures():
    bound = jl.zero_failure_bound(jl.weibull, jl.Lifetimes([500.0], event=0, count=12), {"shape": 2.0}, level=0.9)
    return {"scale": derived(float(bound.params["scale"]))}


def _loglik():
    kinds = {"complete": TIMES, "censored": CENSORED, "inspected": INSPECTED, "ranked": RANKED}
    return {name: derived(float(jl.loglik(jl.weibull(1.5, 3.0), data))) for name, data in kinds.items()}


CASES = {
    "right-censored": partial(_weibull, CENSORED),
    "inspected": partial(_weibull, INSPECTED),
    "left-truncated": partial(_weibull, jl.Lifetimes(TIMES, entry=_ENTRY)),
    "right-truncated": partial(_weibull, jl.Lifetimes(TIMES[TIMES < 5], right_truncation=5.0)),
    "truncated on both sides, and inspected": partial(
        _weibull,
        jl.Lifetimes.from_intervals([1, 2, 3, 4], [2, 3, 4, 5], count=[14, 17, 9, 4], entry=1.0, right_truncation=5.0),
    ),
    "counts": partial(_weibull, jl.Lifetimes(CENSORED.time, CENSORED.event, count=1 + np.arange(50) % 4)),
    "weights": partial(_weibull, jl.Lifetimes(TIMES, count=np.round(0.5 + uniforms(31, 50), 2))),
    "ranked sets": partial(_weibull, RANKED),
    "ties by mps": partial(_weibull, np.ceil(2 * TIMES) / 2, "mps"),
    "three times": partial(_weibull, TIMES[:3]),
    "three thousand times": partial(_weibull, weibull_times(32, 3000)),
    "a tiny unit": partial(_weibull, 1e-9 * TIMES),
    "dates": lambda: _weibull(jl.Lifetimes.from_dates(_DAYS, _DAYS + np.ceil(100 * TIMES).astype(int))),
    "a file": lambda: _weibull(jl.read(io.StringIO(_CSV))),
    "from SciPy": lambda: _weibull(stats.CensoredData.right_censored(CENSORED.time, CENSORED.event == 0)),
    "expected information": partial(_weibull, censored_at(TIMES, 4.0), design=jl.TypeI(4.0), information="expected"),
    "robust errors": partial(_weibull, CENSORED, information="robust"),
    "no failures": _zero_failures,
    "loglik": _loglik,
}
