"""One tick of a discrete-time net: an option drawn from each group of `statespace.steps`."""

from fastspn.jit import inline, signed
from fastspn.simulation.clocks import UNSET, discard_after
from fastspn.simulation.marking import enabled_weight
from fastspn.simulation.random import uniform
from fastspn.simulation.records import ANYTHING, NOTHING, Halt, Job, Kind, Tables, Worker
from fastspn.simulation.tally import count_firing, log_event
from fastspn.statespace.steps import NONE, TOO_MANY, Steps, add_option, list_options


@inline
def tick(tables: Tables, job: Job, worker: Worker, steps: Steps) -> None:
    """Fire a step, which may be empty. The clocks have been run down by this tick already."""
    run, words, target = worker.run[0], worker.batch.words, worker.firings.targets[0]
    count = _list_candidates(tables, worker, steps)
    for word in range(len(target)):
        steps.marking[word, 0] = target[word] = words[word, 0]
    groups = list_options(steps, count)
    if groups < 0:
        run.halt = Halt.STEPS.value if groups == TOO_MANY else Halt.SPILL.value
        return
    first_logged = run.traced
    for group in range(groups):
        option = _draw_option(steps, group, uniform(worker.stream))
        add_option(steps, option, target)
        while steps.options[option].candidate != NONE:
            transition = steps.candidates[steps.options[option].candidate].transition
            count_firing(tables, job, worker, transition)
            discard_after(worker.clocks, transition)
            log_event(worker, transition)
            option, run.cause = signed(steps.options[option].parent), ANYTHING
    run.work += count
    for word in range(len(target)):
        words[word, 0] = target[word]
        for row in range(first_logged, run.traced):
            worker.log.markings[row, word] = target[word]


@inline
def _list_candidates(tables: Tables, worker: Worker, steps: Steps) -> int:
    count = 0
    for transition in range(len(worker.fired)):
        entry, chance = tables.causes[transition], 0.0
        if entry.kind == Kind.GEOMETRIC:
            chance = enabled_weight(tables.causes, worker.race, transition)
        elif entry.clock != NOTHING and worker.clocks[entry.clock].left == 0:
            # A clock that is due is spent, even if its transition loses a conflict.
            worker.clocks[entry.clock].left, chance = UNSET, 1.0
        steps.candidates[count].transition, steps.candidates[count].chance = transition, chance
        count += chance > 0
    return count


@inline
def _draw_option(steps: Steps, group: int, mass: float) -> int:
    chosen = steps.groups[group]
    for option in range(steps.groups[group], steps.groups[group + 1]):
        if mass >= 0 and steps.options[option].chance > 0:
            chosen, mass = option, mass - steps.options[option].chance
    return chosen
