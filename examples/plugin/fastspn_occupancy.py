"""An analysis for fastspn's editor and command line. The entry point in pyproject.toml announces it."""

from typing import Annotated

import fastspn as spn


def occupancy(
    net: spn.Net, top: Annotated[int, "How many places to list."] = 10, max_states: int | None = None
) -> dict:
    """The places that most often hold a token, in the long run."""
    if top < 1:
        raise spn.ModelError(f"top must be at least 1, not {top}")
    steady = spn.steady_state(net, max_states=max_states)
    held = {name: steady.probability(f"tokens({name!r}) > 0") for name in net.places}
    busiest = sorted(held, key=held.get, reverse=True)[:top]
    return {
        "method": steady.method,
        "occupancy": {"place": busiest, "probability": [held[name] for name in busiest]},
    }
