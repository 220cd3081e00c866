"""Chooses the sampling method, and refuses runs whose counts could not stay exact."""

from dataclasses import dataclass

from countstat import _limits, _validate
from countstat.models._model import Model
from countstat.sampling._aggregate import aggregate_cost, aggregate_sampler
from countstat.sampling._batch import Sampler
from countstat.sampling._gillespie import gillespie_sampler
from countstat.sampling._langevin import diffusion
from countstat.sampling._start import expected_events

METHODS = ("auto", "gillespie", "aggregate", "langevin")


@dataclass(frozen=True, eq=False)
class Plan:
    """All that fixes the law of a trajectory, and how to draw one."""

    model: Model
    time: float
    initial: int | None
    method: str
    step: float | None
    sampler: Sampler
    cost: float  # of one trajectory, in Gillespie jumps


def make_plan(
    model: Model, time: float, initial: int | None, method: str, step: float | None
) -> Plan:
    if step is not None and method != "langevin":
        raise ValueError(
            f"step is {_validate.show(step)}, but method {method!r} is exact and takes no steps; "
            f"leave it out, or give method='langevin'"
        )
    form = model._form
    events = expected_events(form, time, initial)
    what = "the expected number of jumps in one trajectory"
    _limits.require_at_most(what, events, _limits.EVENTS, "give a shorter time")
    if method == "langevin":
        sampler, step, normals = diffusion(form, time, initial, step)
        return Plan(model, time, initial, method, step, sampler, 2 * normals)
    if method != "gillespie":
        cost = aggregate_cost(form, initial)
        if method == "aggregate" or events > cost:
            try:
                sampler = aggregate_sampler(form, time, initial)
            except ValueError:
                if method == "aggregate":
                    raise
            else:
                return Plan(model, time, initial, "aggregate", None, sampler, cost)
    sampler = gillespie_sampler(form, time, initial)
    return Plan(model, time, initial, "gillespie", None, sampler, events)
