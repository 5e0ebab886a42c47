"""A small draft from an installed jaxlife, saved in the folder that is named. CI runs it outside the checkout."""

import sys

import jax.numpy as jnp

import jaxlife as jl

chen = jl.Family("chen", cumhazard=lambda x, rate, shape: rate * jnp.expm1(x**shape))
small = {"replicates": 20, "sizes": [20, 30], "methods": ["mle", "lse"], "audit": 5, "bootstrap": 20}
draft = jl.papers.draft(chen, {"rate": 0.5, "shape": 0.8}, jl.datasets.carbon_fibers(), rivals=jl.weibull, **small)
assert not draft.failures, draft.failures
assert {".tex", ".pdf", ".csv", ".py"} <= {path.suffix for path in draft.save(sys.argv[1])}
