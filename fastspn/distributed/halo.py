"""The copies that a rank keeps of other ranks' vector entries."""

import numpy as np

from fastspn.distributed.ranks import Ranks
from fastspn.jit import Floats, Ints
from fastspn.markov.peers import Peers


class Halo(Peers):
    """`exported` lists the own states that other ranks read: `counts[0]` for rank 0, and so on."""

    def __init__(self, ranks: Ranks, size: int, exported: Ints, counts: Ints) -> None:
        self._ranks, self._size, self._exported = ranks, size, exported
        self._counts, self._expected = counts, ranks.incoming(counts)
        self.processes, self.halo = ranks.size, int(self._expected.sum())
        self._parcel = np.empty(0)

    def refresh(self, vectors: Floats) -> None:
        if self._parcel.shape != (shape := (len(self._exported), *vectors.shape[1:])):
            self._parcel = np.empty(shape)
        vectors.take(self._exported, axis=0, out=self._parcel, mode="clip")
        self._ranks.exchange(self._parcel, self._counts, self._expected, into=vectors[self._size :])

    def raise_owners(self, vector: np.ndarray) -> None:
        offers = self._ranks.exchange(vector[self._size :], self._expected, self._counts)
        np.maximum.at(vector, self._exported, offers)

    def total(self, values: Floats) -> Floats:
        return self._ranks.total(values)

    def largest(self, value: float) -> float:
        return self._ranks.largest(float(value))
