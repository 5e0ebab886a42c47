"""A distribution's properties from its CDF alone, in mpmath."""

from itertools import pairwise

import mpmath as mp
import numpy as np
from scipy import optimize

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)
TIME_SHARE, SHARE, RENYI = 0.3, 0.7, (0.6, 1.25)


class Reference:
    """Integrals in the log of the age, or in a logit if the support has an `end`, with Gauss panels between `cuts`.

    The cuts are times, and must include every kink. Ever wider panels go on until the tails are spent.
    """

    def __init__(self, cdf, cuts, start=0.0, end=np.inf, digits=150):
        self.cdf, self.start, self.end, self.digits = cdf, mp.mpf(start), mp.mpf(end), digits
        self.edges = sorted(map(self.coordinate, cuts))
        self._panels = {}
        for side, outward in ((0, -1), (-1, 1)):
            width = abs(self.edges[side] - self.edges[side - outward])
            overshoots = 0
            while overshoots < 3:
                if self._is_alive(beyond := self.edges[side] + outward * width):
                    self.edges.insert(len(self.edges) if side else 0, beyond)
                    width *= 1.4
                else:
                    width, overshoots = width / 3, overshoots + 1

    def coordinate(self, x):
        return float(mp.log(x - self.start) - (mp.log(self.end - x) if self.end < mp.inf else 0))

    def time(self, s):
        return self.start + (mp.exp(s) if self.end == mp.inf else (self.end - self.start) / (1 + mp.exp(-s)))

    def _is_alive(self, s):
        with mp.workdps(self.digits):
            share = self.cdf(x := self.time(mp.mpf(s)))
            return min(share, 1 - share, 1 - self.start / x, 1 - x / self.end) > mp.mpf(10) ** (40 - self.digits)

    def _density(self, s):
        """The time, the density along s, and the density in time."""
        with mp.workdps(self.digits):
            low, high = (self.time(mp.mpf(s) + side * mp.mpf(10) ** -15) for side in (-1, 1))
            gain = self.cdf(high) - self.cdf(low)
            return (low + high) / 2, gain * mp.mpf(10) ** 15 / 2, gain / (high - low)

    def _panel(self, low, high):
        if (low, high) not in self._panels:
            each = (
                (self._density((low + high + (high - low) * t) / 2), w) for t, w in zip(_NODES, _WEIGHTS, strict=True)
            )
            self._panels[low, high] = [(x, along * w * (high - low) / 2, f) for (x, along, f), w in each if f > 0]
        return self._panels[low, high]

    def mean_of(self, function, until=None):
        last = np.inf if until is None else self.coordinate(until)
        with mp.workdps(30):
            panels = (self._panel(low, min(high, last)) for low, high in pairwise(self.edges) if low < last)
            return mp.fsum(weight * function(x, f) for panel in panels for x, weight, f in panel)

    def quantile(self, p):
        with mp.workdps(self.digits):
            excess = lambda s: float(self.cdf(self.time(mp.mpf(s))) - p)
            return self.time(mp.mpf(optimize.brentq(excess, self.edges[0], self.edges[-1], xtol=1e-15)))

    def mode(self):
        grid = np.concatenate([np.linspace(a, b, 4, endpoint=False) for a, b in pairwise(self.edges)])
        heights = [self._density(s)[2] for s in grid]
        best = max(range(len(grid)), key=heights.__getitem__)
        for end, height in ((self.start, heights[0]), (self.end, heights[-1])):
            if height > heights[best] * (1 - 1e-14):
                return end
        with mp.workdps(self.digits):
            low, high = mp.mpf(grid[best - 1]), mp.mpf(grid[best + 1])
            for _ in range(45):
                middle, step = (low + high) / 2, (high - low) / 1e3
                rises = self._density(middle + step)[2] > self._density(middle - step)[2]
                low, high = (middle - step, high) if rises else (low, middle + step)
            return self.time(low)

    def properties(self):
        mean, octiles = self.mean_of(lambda x, _: x), [self.quantile(j / 8) for j in range(1, 8)]
        central = {k: self.mean_of(lambda x, _, k=k: (x - mean) ** k) for k in (2, 3, 4)}
        e1, e2, e3, median, e5, e6, e7 = octiles
        found = {"mean": mean, "var": central[2], "median": median, "mode": self.mode()}
        found |= {"skewness": central[3] / central[2] ** 1.5, "kurtosis": central[4] / central[2] ** 2}
        found |= {"bowley": (e6 + e2 - 2 * median) / (e6 - e2), "moors": (e7 - e5 + e3 - e1) / (e6 - e2)}
        found["shannon"] = self.mean_of(lambda _, f: -mp.log(f))
        for order in RENYI:
            found[f"renyi {order}"] = mp.log(self.mean_of(lambda _, f, a=order: f ** (a - 1))) / (1 - order)
        for name, c in (("mean", mean), ("median", median)):
            found[f"about {name}"] = mean - c + 2 * self.mean_of(lambda x, _, c=c: c - x, c)
        found["incomplete"] = self.mean_of(lambda x, _: x**2, self.quantile(TIME_SHARE))
        found["lorenz"] = self.mean_of(lambda x, _: x, self.quantile(SHARE)) / mean
        found["bonferroni"] = found["lorenz"] / SHARE
        with mp.workdps(self.digits):
            found["third of 7"] = self.mean_of(lambda x, _: 105 * x * (p := self.cdf(x)) ** 2 * (1 - p) ** 4)
        return {name: float(value) for name, value in found.items()}


def reference(dist, cdf, kinks=(), **options):
    """jaxlife's quantiles only place the panels."""
    start, end = map(float, dist.support)
    cuts = np.asarray(dist.quantile(1 / (1 + np.exp(-np.linspace(-7, 9, 25)))))
    values = [mp.mpf(float(value)) for value in dist.params.values()]
    return Reference(lambda x: cdf(x, *values), [*cuts, *kinks], start, end, **options).properties()


def by_jaxlife(dist, with_order=True):
    found = {name: getattr(dist, name)() for name in ("mean", "var", "median", "mode", "skewness", "kurtosis")}
    found |= {"bowley": dist.bowley_skewness(), "moors": dist.moors_kurtosis(), "shannon": dist.entropy()}
    found |= {f"renyi {order}": dist.renyi_entropy(order) for order in RENYI}
    found |= {f"about {name}": dist.mean_deviation(name) for name in ("mean", "median")}
    found["incomplete"] = dist.incomplete_moment(dist.quantile(TIME_SHARE), 2)
    found |= {"lorenz": dist.lorenz(SHARE), "bonferroni": dist.bonferroni(SHARE)}
    found |= {"third of 7": dist.order_statistic(3, 7).mean()} if with_order else {}
    return {name: float(value) for name, value in found.items()}
