"""A line of unreliable servers with fluid buffers between them."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from fastspn.checks import check_amount, check_count, check_fraction
from fastspn.errors import ConvergenceError, ModelError
from fastspn.fluid.line import Line, Profile, Server, check_line
from fastspn.fluid.line_net import net_of
from fastspn.fluid.results import Figures, PipelineSimulation, PipelineSolution, figures_of
from fastspn.net.net import Net
from fastspn.progress import ProgressOption, reporting
from fastspn.threads import using_threads

MAX_SWEEPS = 2000

_DEFAULT_PRECISION = 0.002
_WARMUP_SHARE = 0.1


class Pipeline:
    """Servers in a row, each a (speed, failure rate, repair rate), with a buffer between every two.

    The first is never starved and the last never blocked. One number will do for equal `capacities`.
    `failures` says when a server can fail: only while it runs ("operation"), in proportion to the speed at
    which it runs ("speed"), or always ("time").
    """

    def __init__(
        self,
        servers: Iterable[Iterable[float]],
        capacities: Iterable[float] | float = (),
        failures: str = "operation",
    ) -> None:
        self._line = check_line(servers, capacities, failures)
        self._aggregated = False

    @property
    def servers(self) -> list[Server]:
        """The servers, from first to last."""
        return [Server(*row) for row in np.transpose(self._line[:3]).tolist()]

    @property
    def capacities(self) -> list[float]:
        """The capacity of the buffer after each server but the last."""
        return self._line.capacities.tolist()

    @property
    def failures(self) -> str:
        """The failure rule."""
        return self._line.rule

    @classmethod
    def from_net(cls, net: Net, failures: str = "time") -> "Pipeline":
        """The pipeline whose shape a hybrid net has, with each server's subnet aggregated.

        Such a net's servers fail whatever the buffers do, which is the rule "time". Another may be chosen.
        """
        from fastspn.fluid.recognition import recognise
        from fastspn.net.resolve import resolve

        shape = recognise(resolve(net))
        line = cls(shape.servers, shape.capacities, failures)
        line._aggregated = shape.aggregated
        return line

    def solve(
        self,
        *,
        method: str = "auto",
        tol: float | None = None,
        max_sweeps: int = MAX_SWEEPS,
        progress: ProgressOption = None,
    ) -> PipelineSolution:
        """The long run: exact for two servers, and approximate, by decomposition, for more.

        `method` is "causes" (the default, and the most accurate), "plain" or "per-mode". The sweeps end when
        the relative change is below `tol`: by default 1e-9, or 1e-5 for more than 20 servers.
        """
        from fastspn.fluid.decomposition import solve_line

        tol = None if tol is None else check_amount("tol", tol)
        with reporting(progress):
            solved = solve_line(self._with_a_buffer(), method, tol, check_count("max_sweeps", max_sweeps))
        throughputs = solved.profile.throughputs
        method = "aggregation" if solved.method == "exact" and self._aggregated else solved.method
        return PipelineSolution(
            **self._figures(throughputs.mean(), solved.profile),
            capacities=self._line.capacities.copy(),
            method=method,
            approximate=method != "exact",
            sweeps=solved.sweeps,
            residual=solved.change,
            dipole_throughputs=throughputs[: len(self._line.capacities)].copy(),
        )

    def simulate(
        self,
        *,
        precision: float | None = None,
        confidence: float = 0.95,
        horizon: float | None = None,
        warmup: float | None = None,
        replications: int = 16,
        seed: int | None = None,
        threads: int | None = None,
        progress: ProgressOption = None,
    ) -> PipelineSimulation:
        """The long run, from independent event-driven runs that start with empty buffers.

        The runs grow until the levels have settled and the throughput's interval has the relative half-width
        `precision` (by default 0.002). With a `horizon` they end there, and `warmup` is by default a tenth.
        """
        from fastspn.fluid.replications import Replications, reached_precision
        from fastspn.simulation.random import choose_seed
        from fastspn.simulation.statistics import estimate

        confidence, seed = check_fraction("confidence", confidence), choose_seed(seed)
        precision = None if precision is None else check_fraction("precision", precision)
        end = math.inf if horizon is None else check_amount("horizon", horizon)
        start = None if warmup is None else check_amount("warmup", warmup, zero=True)
        if (start or 0) >= end:
            raise ModelError(f"the horizon of {end:g} must be longer than the warm-up of {start or 0:g}")
        runs = Replications(self._with_a_buffer(), check_count("replications", replications, 2), seed)
        with reporting(progress), using_threads(threads):
            if horizon is None:
                sample = runs.settle(precision or _DEFAULT_PRECISION, confidence, start or 0.0)
            else:
                runs.observe(_WARMUP_SHARE * end if start is None else start)
                sample = runs.observe(end)
        if precision and (reached := reached_precision(sample, confidence)) > precision:
            raise ConvergenceError(f"the horizon gives a precision of {reached:.2g}, not {precision:g}")
        overall = estimate(sample.figures[:, :, 0].mean(axis=1), confidence)
        each = estimate(sample.figures, confidence)
        return PipelineSimulation(
            **self._figures(overall.mean, Profile(*each.mean.T)),
            capacities=self._line.capacities.copy(),
            half_widths=Figures(**self._figures(overall.half_width, Profile(*each.half_width.T))),
            confidence=confidence,
            replications=len(sample.figures),
            warmup=float(sample.warmup),
            horizon=float(sample.horizon),
            seed=seed,
            method="simulation of aggregated servers" if self._aggregated else "simulation",
        )

    def to_net(self) -> Net:
        """The line as a hybrid net, with places `up1`, `down1`..., buffers `b1`... and flows `u1`...

        Under the rules "operation" and "speed", the guards or rates of failures read the whole line.
        """
        return net_of(self._line)

    def __repr__(self) -> str:
        return f"<Pipeline of {len(self._line.speeds)} servers, failures={self.failures!r}>"

    def _with_a_buffer(self) -> Line:
        """The line. A lone server gets a follower that never holds it back."""
        if len(self._line.capacities):
            return self._line
        (server,) = self.servers
        return check_line([server, (2 * server.speed, 0, 0)], [1], self.failures)

    def _figures(self, throughput: float, profile: Profile) -> dict[str, Any]:
        return figures_of(throughput, profile, len(self._line.capacities))
