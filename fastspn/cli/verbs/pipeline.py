"""fastspn pipeline"""

import contextlib
from dataclasses import asdict
from typing import Any

import click

import fastspn
from fastspn.cli.options import (
    csv_option,
    define_option,
    json_option,
    plot_option,
    reading_options,
    take_reading,
    threads_option,
)
from fastspn.cli.output import print_facts, print_json, print_line, print_notes, print_table
from fastspn.errors import ModelError, about, shorten

_SOLVING = ("method", "tol", "max_sweeps")
_DIGITS = 4


@click.command("pipeline")
@click.argument("file", required=False)
@define_option
@reading_options
@click.option(
    "-s", "--server", "servers", multiple=True, metavar="SPEED,FAILURE,REPAIR", help="The next server."
)
@click.option(
    "-c", "--capacity", "capacities", multiple=True, metavar="H[,H]...", help="Each buffer's, or all's."
)
@click.option("--failures", metavar="operation|speed|time", help="Default: operation, or time for a FILE.")
@click.option("--method", metavar="causes|plain|per-mode", help="The decomposition. Default: causes.")
@click.option("--tol", type=float, metavar="X", help="The relative change at which the sweeps end.")
@click.option("--max-sweeps", type=int, metavar="N", help="Give up after this many.")
@click.option("--simulate", is_flag=True, help="Simulate the line instead.")
@click.option("--precision", type=float, metavar="X", help="Relative half-width of the simulated throughput.")
@click.option("--confidence", type=float, metavar="X", help="Of the intervals. Default: 0.95.")
@click.option("--horizon", type=float, metavar="T", help="The length of each run.")
@click.option("--warmup", type=float, metavar="T", help="The time to leave out at the start of each run.")
@click.option("--replications", type=int, metavar="N", help="The number of runs.")
@click.option("--seed", type=int, metavar="N", help="Repeat an earlier simulation.")
@threads_option
@json_option
@csv_option
@plot_option
def command(simulate: bool, as_json: bool, csv: str | None, plot: str | None, **flags: Any) -> None:
    """Solve or simulate a line of unreliable servers with fluid buffers.

    Give a FILE with a hybrid net in the shape of a pipeline, or list the servers:

    \b
        fastspn pipeline -s 1.2,0.02,0.2 -s 1,0.01,0.1 -s 1.3,0.03,0.15 -c 8,12
    """
    from fastspn.plot.canvas import check_target, picture

    if plot:
        check_target(plot)
    reading = take_reading(flags.pop("definitions"), flags)
    source = {name: flags.pop(name) for name in ("file", "servers", "capacities", "failures")}
    options = {
        name: value for name, value in flags.items() if value is not None and (simulate or name != "threads")
    }
    if stray := [name for name in options if (name in _SOLVING) == simulate]:
        raise ModelError(
            f"--{stray[0].replace('_', '-')} {'does not go with' if simulate else 'needs'} --simulate"
        )
    with about(source["file"]) if source["file"] else contextlib.nullcontext():
        line, net = _line(reading, **source)
        result = line.simulate(**options) if simulate else line.solve(**options)
    if csv:
        result.to_csv(csv)
    if plot:
        with picture(plot, f"throughput {result.throughput:.{_DIGITS}g}", panels=2) as (upper, lower):
            fastspn.plot.buffers(result, ax=upper)
            fastspn.plot.servers(result, ax=lower)
    if as_json:
        print_json({"servers": line.servers, "failures": line.failures, **asdict(result)}, net)
    else:
        _show(result, line.failures, simulate)
        print_notes(net)


def _line(
    reading: dict[str, Any],
    file: str | None,
    servers: tuple[str, ...],
    capacities: tuple[str, ...],
    failures: str | None,
) -> tuple[Any, Any]:
    """The pipeline, and its net if it comes from a file."""
    if file and not (servers or capacities):
        net = fastspn.load(file, **reading)
        return fastspn.fluid.Pipeline.from_net(net, failures or "time"), net
    if file or any(reading.values()) or not servers:
        raise ModelError("give either a FILE with its options, or --server and --capacity")
    sizes = [size for text in capacities for size in _numbers("--capacity", text)]
    rows = [_numbers("--server", text) for text in servers]
    return fastspn.fluid.Pipeline(rows, sizes[0] if len(sizes) == 1 else sizes, failures or "operation"), None


def _numbers(flag: str, text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise ModelError(f"{flag} takes numbers with commas between them, not {shorten(text)!r}") from None


def _show(result: Any, failures: str, simulated: bool) -> None:
    facts = {"throughput": result.throughput, "failures": failures, "method": result.method}
    table = {heading: [_short(cell) for cell in column] for heading, column in result.table().items()}
    if simulated:
        widths = result.half_widths
        facts["throughput"] = f"{result.throughput:.6g} ± {widths.throughput:.2g}"
        facts |= {name: getattr(result, name) for name in ("confidence", "replications", "horizon", "seed")}
        levels = [
            f"{level:.{_DIGITS}g} ± {width:.2g}"
            for level, width in zip(result.levels, widths.levels, strict=True)
        ]
        table["level after"] = [*levels, None]
    elif result.approximate:
        facts |= {"throughput": _short(result.throughput), "sweeps": result.sweeps}
    print_facts(facts)
    print_table(table)
    if not simulated and result.approximate:
        print_line("\nThis is an approximation. Simulation gives figures with confidence intervals.")


def _short(cell: Any) -> Any:
    return f"{cell:.{_DIGITS}g}" if isinstance(cell, float) else cell
