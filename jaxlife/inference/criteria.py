"""Information criteria, for one fit or for many."""

from typing import Any

import numpy as np


class Criteria:
    """With k free parameters and n units. Smaller is better."""

    loglik: Any
    n: Any
    k: int

    @property
    def aic(self) -> Any:
        """-2 log L + 2 k."""
        return self._penalised(2 * self.k)

    @property
    def aicc(self) -> Any:
        """-2 log L + 2 k n / (n - k - 1); infinite unless n > k + 1."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._penalised(2 * self.k * self.n / np.maximum(self.n - self.k - 1, 0))

    @property
    def bic(self) -> Any:
        """-2 log L + k log n."""
        return self._penalised(self.k * np.log(self.n))

    @property
    def hqc(self) -> Any:
        """-2 log L + 2 k log log n."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._penalised(2 * self.k * np.log(np.log(self.n)))

    def _penalised(self, penalty: Any) -> Any:
        result = penalty - 2 * self.loglik
        return result if np.ndim(result) else float(result)
