"""A steady state, and the measures that follow from it."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from fastspn.analysis.enclosure import Enclosure
from fastspn.analysis.little import token_flow
from fastspn.analysis.settings import Settings
from fastspn.analysis.subject import (
    Quantity,
    Source,
    Subject,
    state_flags,
    state_vector,
    subject_of,
    totals_by_label,
)
from fastspn.checkpoints import INTERVAL
from fastspn.errors import ModelError, UnsupportedError, about, known_names, shorten
from fastspn.files import PathLike
from fastspn.jit import Floats
from fastspn.machine import require_memory
from fastspn.markov.classes import communicating_classes
from fastspn.markov.stationary import Solution
from fastspn.net.expression import ZERO, Expression, Operation, Reference
from fastspn.net.measures import measure_value
from fastspn.net.model import Model
from fastspn.net.net import Net
from fastspn.results import Result
from fastspn.statespace.quotient import Lumped
from fastspn.statespace.space import explore

if TYPE_CHECKING:
    from fastspn.analysis.embedded import EmbeddedChain
    from fastspn.analysis.firings import Firings


class Request(NamedTuple):
    """The options of `steady_state`, as a backend gets them. A bare generator has no model."""

    model: Model | None
    method: str
    tol: float
    initial: Any
    max_iterations: int | None
    max_states: int | None
    max_memory: float | str | None
    checkpoint: PathLike | None = None
    checkpoint_interval: float = INTERVAL
    guess: Floats | None = None

    def subject(self, source: Source) -> Subject:
        """The chain to solve, explored within the limits and with the checkpoints that were asked for."""
        if isinstance(source, Net | Model):
            options = ("max_states", "max_memory", "checkpoint", "checkpoint_interval")
            source = explore(source, **{name: getattr(self, name) for name in options})
        return subject_of(source, initial=self.initial)


class States(Protocol):
    """What the probabilities of a steady state belong to. A `StateSpace` is one."""

    def evaluate(self, expression: Expression, /) -> Floats: ...
    def token_sums(self, weights: Floats, /) -> Floats: ...
    def firing_sums(self, weights: Floats, /) -> Floats: ...


class SteadyState(Result):
    """The long-run share of time in each state of `space`, as `probabilities`, and the measures of a net.

    `method` and `iterations` say how it was found, and `history` how much each step changed. `residual` is
    the 1-norm of its product with the generator, and `error` an estimate of the 1-norm of its error.
    Wherever an expression is expected, a measure's name or an array with a value for each state will do.
    """

    _settings = Settings()
    _tol = 1e-10

    def __init__(
        self, model: Model | None, states: States | None, solution: Solution, subject: Subject | None = None
    ) -> None:
        self.space: Any = states
        self.probabilities = solution.probabilities
        self.method, self.iterations, self.history = solution.method, solution.iterations, solution.history
        self.residual, self.error = solution.residual, solution.error
        self._model, self._subject = model, subject

    @property
    def num_states(self) -> int:
        """The number of tangible states."""
        return len(self.probabilities)

    def mean(self, expression: Quantity) -> float:
        """The mean of an expression, or a formula in means such as `queue / throughput(serve)`."""
        if not isinstance(expression, str | Expression):
            return float(self.probabilities @ state_vector(expression, len(self.probabilities)))
        return self._value(expression, self._tree(expression))

    def probability(self, condition: Quantity) -> float:
        """The probability that a condition holds."""
        if not isinstance(condition, str | Expression):
            return min(self.mean(state_flags(condition, len(self.probabilities))), 1.0)
        return min(self._value(condition, Operation("!=", (self._tree(condition), ZERO))), 1.0)

    def throughput(self, name: str) -> float:
        """The firings per unit of time of a transition, or of all those with a label."""
        transitions = self._need_model("a throughput").transitions_called(name)
        return float(self._firing_rates[transitions].sum())

    @property
    def throughputs(self) -> dict[str, float]:
        """The throughput of each transition."""
        if self._model is None:
            return {}
        return dict(zip(self._model.transition_index, self._firing_rates.tolist(), strict=True))

    @property
    def throughputs_by_label(self) -> dict[str, float]:
        """The total throughput of the transitions with each label."""
        return totals_by_label(self._model, self.throughputs)

    @property
    def mean_tokens(self) -> dict[str, float]:
        """The mean tokens in each place."""
        if self._model is None:
            return {}
        return dict(zip(self._model.place_index, self._tokens.tolist(), strict=True))

    @property
    def measures(self) -> dict[str, float]:
        """The value of each named measure of the net."""
        return dict(self._measures)

    def token_distribution(self, place: str) -> Floats:
        """The probability of 0, 1, 2, ... tokens in a place, up to the most that it holds."""
        (tokens,) = self._places([place])
        if self.space is None:
            raise UnsupportedError(f"the method {self.method!r} gives no distribution of tokens")
        counts = self.space.evaluate(tokens).astype(np.int64)
        require_memory(8 * int(counts.max()), f"the distribution of {shorten(place)!r}")
        return np.asarray(np.bincount(counts, self.probabilities), np.float64)

    def mean_delay(self, places: str | Iterable[str]) -> float:
        """The mean time that a token stays in a set of places, by Little's law."""
        held = self._places(places)
        flow = self.mean(token_flow(self._need_model("a delay"), {place.name for place in held}))
        if not flow:
            raise ModelError("in the steady state no tokens enter these places, so they have no mean delay")
        return sum(map(self.mean, held)) / flow

    @property
    def sojourn_times(self) -> Floats:
        """The mean time that each state is held for. It is infinite for one that is never left."""
        with np.errstate(divide="ignore"):
            return 1 / self._need_chain("sojourn times").chain.exit_rates

    def mean_sojourn(self, condition: Quantity) -> float:
        """The mean time, or ticks, for which a condition holds without a break, such as the mean up time."""
        subject = self._need_chain("sojourn times")
        with self._settings.applied():
            inside = subject.condition(condition)
            shares = self.probabilities[inside]
            if not shares.any():
                raise ModelError("in the steady state the condition never holds, so it has no mean sojourn")
            leaving = shares @ subject.chain.restrict(inside)[1]
        return float(shares.sum() / leaving) if leaving else np.inf

    @cached_property
    def return_times(self) -> Floats:
        """The mean time from one entry into each state to the next. It is infinite if there may be none."""
        with self._settings.applied():
            labels = communicating_classes(self._need_chain("return times").chain.outgoing).labels
        masses, shares = np.bincount(labels, self.probabilities)[labels], self.probabilities
        with np.errstate(all="ignore"):
            return np.where(shares > 0, self.sojourn_times * masses / shares, np.inf)

    @cached_property
    def embedded(self) -> "EmbeddedChain":
        """The chain with a step for each firing, and its stationary distribution."""
        from fastspn.analysis.embedded import embedded_in_chain, embedded_in_net

        subject = self._need_chain("an embedded chain")
        with self._settings.applied():
            if subject.space is None:
                return embedded_in_chain(subject.chain, self.probabilities)
            return embedded_in_net(self._firings, self.probabilities)

    def bounds(self, expression: Quantity) -> tuple[float, float]:
        """An interval (low, high) that is proven to hold the true value of `mean(expression)`."""
        from fastspn.markov.bounds import reward_bounds

        subject = self._need_chain("proven bounds")

        def certify(rewards: Floats) -> tuple[float, float]:
            low, high = reward_bounds(
                subject.chain, self.probabilities, rewards, subject.initial, rate_error=subject.rate_error
            )
            # The proof can be sharper than the solve. Reach past the reported mean, so that the two agree.
            mean = float(self.probabilities @ rewards)
            low, high = min(low, 2 * mean - low), max(high, 2 * mean - high)
            return max(low, float(rewards.min())), min(high, float(rewards.max()))

        with self._settings.applied():
            if not isinstance(expression, str | Expression):
                return certify(state_vector(expression, len(self.probabilities)))
            tree, space = self._tree(expression), subject.need_space("an expression")
            with about(_called(expression)):
                return Enclosure(space.evaluate, certify, space.rate_error).of(tree)

    def sensitivities(self, expression: str) -> dict[str, float]:
        """The derivative of a measure by each constant in rates, weights or itself, by one adjoint solve.

        Constants that also shape the state space have none, nor do those that would switch on a zero rate.
        """
        from fastspn.analysis.sensitivity import sensitivities

        subject = self._need_chain("sensitivities")
        self._need_model("a sensitivity")
        if not isinstance(expression, str):
            raise ModelError(
                f"sensitivities need a measure's name or an expression, not {shorten(repr(expression))}"
            )
        with self._settings.applied(), about(_called(expression)):
            return sensitivities(self._firings, self.probabilities, subject.initial, expression, self._tol)

    def table(self) -> dict[str, Sequence[Any]]:
        """The measures, mean tokens and throughputs, or the probabilities of a bare generator."""
        if self._model is None:
            return {"state": range(len(self.probabilities)), "probability": self.probabilities.tolist()}
        groups = {"measure": self.measures, "mean tokens": self.mean_tokens, "throughput": self.throughputs}
        return {
            "kind": [kind for kind, values in groups.items() for _ in values],
            "name": [name for values in groups.values() for name in values],
            "value": [value for values in groups.values() for value in values.values()],
        }

    # A backend whose means are not sums over `probabilities` overrides these.

    def _reward_mean(self, reward: Expression) -> float:
        return float(self.probabilities @ self.space.evaluate(reward))

    def _token_means(self) -> Floats:
        return self.space.token_sums(self.probabilities)

    def _firing_means(self) -> Floats:
        return self.space.firing_sums(self.probabilities)

    def _details(self) -> dict[str, Any]:
        """The facts that the command line gives before the measures."""
        facts = {name: getattr(self, name) for name in ("method", "iterations", "residual", "error")}
        return {"tangible": self.num_states, **facts}

    def _summary(self) -> str:
        return f"{self.num_states:,} states, {self.method}, error {self.error:.1e}"

    def _stored(self) -> dict[str, Any] | None:
        if self._subject is None:
            return None
        return {
            **{name: getattr(self, name) for name in Solution._fields},
            "history": np.array(self.history),
            "source": self._subject.space or self._subject.chain,
            "initial": self._subject.initial,
            "tol": self._tol,
        }

    @classmethod
    def _restored(cls, content: Mapping[str, Any]) -> "SteadyState":
        source, solution = content["source"], Solution(*(content[name] for name in Solution._fields))
        space = source if hasattr(source, "model") else None
        subject = Subject(space.chain if space else source, np.array(content["initial"]), space)
        if not solution.probabilities.shape == subject.initial.shape == (subject.num_states,):
            raise ValueError("sizes")
        solution = solution._replace(history=tuple(map(float, solution.history)))
        steady = cls(space and space.model, space, solution, subject)
        steady._tol = content["tol"]
        return steady

    @cached_property
    def _tokens(self) -> Floats:
        with self._settings.applied():
            return np.asarray(self._token_means())

    @cached_property
    def _firing_rates(self) -> Floats:
        with self._settings.applied():
            return np.asarray(self._firing_means())

    @cached_property
    def _measures(self) -> dict[str, float]:
        trees = self._model.measures if self._model else {}
        return {name: self._value(name, tree) for name, tree in trees.items()}

    @cached_property
    def _firings(self) -> "Firings":
        from fastspn.analysis.firings import Firings

        if isinstance(self.space, Lumped):
            raise UnsupportedError("a lumped chain has lost its single firings; solve the net itself")
        return Firings(self.space, self._tol)

    def _tree(self, expression: str | Expression) -> Expression:
        with about(_called(expression)):
            return self._need_model("an expression").measure(expression)

    def _value(self, written: str | Expression, tree: Expression) -> float:
        with self._settings.applied(), about(_called(written)):
            return measure_value(tree, self._reward_mean)

    def _places(self, names: str | Iterable[str]) -> list[Reference]:
        known = self._need_model("a place").place_index
        return [Reference("tokens", name) for name in known_names("place", names, known)]

    def _need_model(self, purpose: str) -> Model:
        if self._model is None:
            raise ModelError(
                f"{purpose} needs a net; a bare generator has only arrays with a value per state"
            )
        return self._model

    def _need_chain(self, purpose: str) -> Subject:
        if self._subject is None:
            raise UnsupportedError(f"the method for this class of model cannot give {purpose}")
        return self._subject


def _called(expression: str | Expression) -> str:
    return f"measure {shorten(expression)!r}" if isinstance(expression, str) else "measure"
