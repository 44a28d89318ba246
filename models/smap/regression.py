"""The multivariate S-map: for each frame, a linear fit to the library that favours its nearer points."""

from functools import cached_property

import numpy as np

from models.smap.embedding import Flags, Floats, Integers

EXCLUDED_FRAMES = 10  # on each side of a frame that is itself in the library
_SAME_POINT = 1e-4  # of the mean distance, which allows for a table's rounding
_RIDGE = 1e-13  # of each term's own sum of squares: it decides only what the library leaves open
_BATCH = 64  # queries, whose weights then stay in the processor's cache
_MOST_PRODUCTS = 8_000_000


class SMap:
    """Predicts a frame from its lags, by a locally weighted linear fit to a library.

    `library` is (points, lags + 1, dimensions), as from `embed`, and `frames` numbers its points.
    A point at distance d from the query weighs exp(-theta d / mean d), on both sides of the least squares.
    """

    def __init__(self, library: Floats, frames: Integers, theta: float) -> None:
        if library.ndim != 3 or library.shape[1] < 2 or not library.size or len(frames) != len(library):
            raise ValueError("A library needs points with at least one lag, and a frame number for each.")
        self.library, self.frames, self.theta = library, frames, theta
        self.lags = library.shape[1] - 1
        pasts = library[:, :-1].reshape(len(library), -1)
        self._centre = pasts[0] + (pasts - pasts[0]).mean(axis=0)  # exact for a constant column
        self._terms = np.ascontiguousarray(self._terms_of(pasts).T)  # (terms, points)
        self._squares = (self._terms[1:] ** 2).sum(axis=0)
        # Fitting the change is the same least squares, but where it is singular it predicts no change.
        self._changes = library[:, -1] - library[:, -2]

    def predict(self, pasts: Floats, left_out: Flags | None = None) -> Floats:
        """The frames that follow `pasts`, (queries, lags, dimensions). `left_out` is (queries, points).

        Without it, a query that is a point of the library is predicted without the frames around it.
        """
        queries, changes = self._terms_of(pasts.reshape(len(pasts), -1)), np.empty_like(pasts[:, -1])
        for first in range(0, len(pasts), _BATCH):
            batch = slice(first, first + _BATCH)
            weights = self._weights(queries[batch], None if left_out is None else left_out[batch])
            # Solving for the query, not the coefficients, takes one right-hand side for all dimensions.
            solved = np.linalg.solve(self._normal_matrices(weights), queries[batch, :, None])[..., 0]
            changes[batch] = (solved @ self._terms * weights**2) @ self._changes
        return pasts[:, -1] + changes

    def near(self, frames: Integers, radius: int) -> Flags:
        """Mark the library points within `radius` frames of each of these: (frames, points)."""
        return abs(self.frames - frames[:, None]) <= radius

    def _terms_of(self, pasts: Floats) -> Floats:
        terms = np.ones((len(pasts), 1 + len(self._centre)))
        terms[:, 1:] = pasts - self._centre
        return terms

    def _weights(self, queries: Floats, left_out: Flags | None) -> Floats:
        points = queries[:, 1:]
        squares = -2 * points @ self._terms[1:] + self._squares + (points**2).sum(axis=1, keepdims=True)
        distances = np.sqrt(np.maximum(squares, 0, out=squares), out=squares)
        mean, least = distances.mean(axis=1, keepdims=True), distances.min(axis=1, keepdims=True)
        if left_out is None and (own := least < _SAME_POINT * mean).any():
            left_out = own & self.near(self.frames[distances.argmin(axis=1)], EXCLUDED_FRAMES)
        if left_out is None:
            return np.exp((least - distances) * (self.theta / np.maximum(mean, 1e-150)))
        kept = ~left_out | left_out.all(axis=1, keepdims=True)
        mean = (distances * kept).sum(axis=1, keepdims=True) / kept.sum(axis=1, keepdims=True)
        least = np.where(kept, distances, np.inf).min(axis=1, keepdims=True)
        return kept * np.exp(np.minimum(least - distances, 0) * (self.theta / np.maximum(mean, 1e-150)))

    def _normal_matrices(self, weights: Floats) -> Floats:
        size = len(self._terms)
        if len(weights) > 8 and size * self._terms.size / 2 < _MOST_PRODUCTS:
            products, places = self._products
            matrices = (weights**2 @ products.T).take(places, axis=1)
        else:
            matrices = np.empty((len(weights), size * size))
            for matrix, row in zip(matrices, weights, strict=True):
                weighted = self._terms * row
                matrix[:] = (weighted @ weighted.T).ravel()
        diagonals = matrices[:, :: size + 1]
        diagonals += np.where(diagonals > 1e-200, _RIDGE * diagonals, 1.0)
        return matrices.reshape(-1, size, size)

    @cached_property
    def _products(self) -> tuple[Floats, Integers]:
        """The product of each pair of terms, and each pair's row among them.

        With these, a batch's normal matrices are one matrix product.
        """
        size = len(self._terms)
        rows, columns = np.triu_indices(size)
        places = np.empty((size, size), np.int64)
        places[rows, columns] = places[columns, rows] = np.arange(len(rows))
        return self._terms[rows] * self._terms[columns], places.ravel()
