"""A small table of mixed columns, and a stand-in for an array on disk."""

import numpy as np

_rng = np.random.default_rng(0)
X = np.c_[
    _rng.normal(size=(300, 40)), _rng.poisson(0.4, (300, 20)), _rng.random((300, 20))
]
X[:, 60:] = np.where(X[:, 60:] < 0.1, np.nan, X[:, 60:].round(2))
Y = np.c_[X[:, 0] ** 2, X[:, 40].clip(0, 2)]


class Sliced:
    """No more than a shape, a dtype and slices, whose sizes it notes."""

    def __init__(self, values, chunks=None):
        self._values = values
        self.chunks = chunks
        self.shape = values.shape
        self.dtype = values.dtype
        self.sizes = []

    def __getitem__(self, key):
        assert all(isinstance(part, slice) for part in key)
        self.sizes.append(self._values[key].size)
        return self._values[key].copy()
