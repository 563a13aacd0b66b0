"""Names made fit for tools that take only letters, digits and underscores."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

from fastspn.errors import shorten

# Words of the PRISM language, with those that Storm adds.
PRISM_WORDS = (
    "A C E F G I P R S U W X Pmax Pmin Rmax Rmin LRA T bool clock const ctmc ctmdp double dtmc endinit "
    "endinvariant endmodule endobservables endplayer endrewards endsystem false filter formula func "
    "global init invariant label ma max mdp min module nondeterministic observable observables of player "
    "pomdp popta prob probabilistic pta rate rewards smg stochastic system true int floor ceil round pow "
    "mod log deadlock"
)


class Identifiers:
    """Hands out identifiers that differ from each other and from some reserved words."""

    def __init__(self, reserved: Iterable[str] = (), *, ignore_case: bool = False) -> None:
        self._reserved, self._taken = frozenset(reserved), set[str]()
        self._folded = str.lower if ignore_case else str  # as some file systems do
        self._clashes = Counter[str]()
        self._changes: list[str] = []

    def new(self, name: str) -> str:
        """The name itself if it will do, or else something like it."""
        unaccented = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        stem = re.sub(r"\W+", "_", unaccented)
        identifier = stem = stem if re.match(r"_?[A-Za-z]", stem) else f"n{stem}"
        while identifier in self._reserved or self._folded(identifier) in self._taken:
            self._clashes[stem] += 1
            identifier = f"{stem}_{self._clashes[stem]}"
        self._taken.add(self._folded(identifier))
        return identifier

    def rename(self, names: Iterable[str]) -> dict[str, str]:
        """An identifier for each of a model's names."""
        table = {name: self.new(name) for name in names}
        self._changes += [f"{name!r} is {new}" for name, new in table.items() if name != new]
        return table

    @property
    def losses(self) -> list[str]:
        """A remark on the model's names that had to change, if any did."""
        return [f"some names were changed: {shorten(', '.join(self._changes), 200)}"] if self._changes else []
