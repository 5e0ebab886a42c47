import math
import re

import jax.numpy as jnp
import numpy as np
import pytest
from validation import new_families

import jaxlife as jl


def test_a_sound_family_passes_every_check():
    report = jl.check_family(new_families.CASES["chen"][0])
    assert report.ok
    assert len(report.table()) == 8


@pytest.mark.parametrize(
    ("definition", "check", "message"),
    [
        ({"cdf": lambda x, a: 1 - np.exp(-a * x)}, "formula", "import jax.numpy as jnp"),
        ({"cdf": lambda x, a: 1 - math.exp(-a * x)}, "formula", "import jax.numpy as jnp"),
        ({"cdf": lambda x, a: 1 - jnp.exp(-a * x) if x > 0 else 0.0}, "formula", "jnp.where"),
        ({"cdf": lambda x, a: 1 - jnp.exp(-jnp.nextafter(a, 9.0) * x)}, "formula", "define the family by its pdf"),
        ({"cdf": lambda x, a: 1 - jnp.exp(-a * x) * (1 + 9 * x**2)}, "cdf", "at x = "),
        ({"cdf": lambda x, a: (1 - jnp.exp(-a * x)) / 2}, "cdf", "reaches only 0.5"),
        ({"pdf": lambda x, a: 2 * a * jnp.exp(-a * x)}, "density", "integrates to 2"),
        ({"sf": lambda x, a: jnp.exp(-a * x), "hazard": lambda x, a: a * x}, "agreement", "the hazard is .* at x"),
        ({"sf": lambda x, a: jnp.exp(-a * x), "quantile": lambda p, a: -jnp.log(p) / a}, "quantile", "quantile"),
        ({"cumhazard": lambda x, a: a * x + jnp.where(a > 1e9, jnp.sqrt(a - 1e9), 0)}, "gradients", "unused branch"),
        ({"cumhazard": lambda x, a, b: a * b * x}, "information", "a and b separately"),
    ],
)
def test_check_family_says_what_is_wrong_and_where(definition, check, message):
    report = jl.check_family(jl.Family("wrong", **definition))
    row = report.table().set_index("check").loc[check]
    assert not report.ok
    assert row["result"] == "failed"
    assert re.search(message, row["detail"])
