"""What a method needs from other processes, where each of them owns some states of one chain."""

from fastspn.jit import Floats


class Peers:
    """A process that owns every state. A distributed chain overrides all of this.

    Its vectors have an entry for each state it owns, and then `halo` copies of entries that others own.
    The columns of its rows count in the same way.
    """

    processes = 1
    halo = 0

    def refresh(self, vectors: Floats) -> None:
        """Fill the halo of an array with a row for each state, from its owners."""

    def raise_owners(self, vector: Floats) -> None:
        """Raise each own entry to the greatest of its copies in the halos of others."""

    def total(self, values: Floats) -> Floats:
        """The sum of an array over all processes."""
        return values

    def largest(self, value: float) -> float:
        """The greatest value in any process."""
        return value


ALONE = Peers()
