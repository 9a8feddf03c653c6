"""Groups of rows whose means are set aside before anything is chosen."""

import numpy as np
from scipy import sparse

from .._typing import Array


class Strata:
    """A code for each row, from 0 with none left out."""

    def __init__(self, codes: Array) -> None:
        self.codes, self.sizes = codes, np.bincount(codes)
        self._members = sparse.csr_array(
            (np.ones(len(codes)), (codes, np.arange(len(codes))))
        )

    def __len__(self) -> int:
        return len(self.sizes)

    def centre(self, values: Array) -> Array:
        """Take from each row the mean row of its stratum."""
        means = self._members @ values / self.sizes[:, None]
        return values - (means if len(self) == 1 else means.take(self.codes, axis=0))

    def freedom(self, levels: Array) -> float:
        """The mean chi-square of categories against noise that is centred here."""
        counts = np.bincount(levels)
        cells, joint = np.unique(self.codes * len(counts) + levels, return_counts=True)
        stratum, level = np.divmod(cells, len(counts))
        return float((joint / counts[level]) @ (1 - joint / self.sizes[stratum]))
