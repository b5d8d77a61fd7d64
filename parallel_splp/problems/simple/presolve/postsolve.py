"""From genomes and multipliers on the lists back to the user's terms."""

from dataclasses import dataclass

import numpy as np

from parallel_splp.engine.scale import Scale
from parallel_splp.model.definition import Definition
from parallel_splp.model.flows import undivided_flows
from parallel_splp.model.plan import Plan, plan_of
from parallel_splp.problems.simple.presolve.evaluate import serve
from parallel_splp.problems.simple.presolve.lists import Lists
from parallel_splp.support.arrays import Array


def open_sites(instance: Definition, sites: Array, bits: Array) -> Array:
    """The plan of a genome whose `bits` stand for these `sites`."""
    is_open = instance.always_open
    is_open[sites[bits[: len(sites)]]] = True
    return is_open & ~instance.closed


@dataclass(frozen=True)
class Postsolve:
    """What rank 0 needs to turn genomes and multipliers back into the user's terms."""

    lowest: Array
    fallback: Array
    fallback_site: Array  # To be opened if a customer would pay more than its fallback, or -1.
    sites: Array  # The site that each bit of a genome stands for.
    keeps_all_pairs: bool = True  # None that could serve someone was lost to rounding or a cap.

    def alternative(self, instance: Definition, lists: Lists, bits: Array) -> Plan:
        """With ties settled as on the lists, where each of the plan's sites serves someone."""
        is_open = open_sites(instance, self.sites, bits)
        place = serve(lists, bits)[0][: instance.customers]
        assignment = np.append(self.sites, -1)[place]
        if (place < 0).any():
            assignment = np.where(place < 0, instance.assign(is_open)[0], assignment)
        return plan_of(instance, is_open, assignment, undivided_flows(instance, assignment).cost)

    def plan(self, instance: Definition, bits: Array) -> Plan:
        """Recomputed from the instance. A site that serves nobody is closed, if it may be."""
        is_open = open_sites(instance, self.sites, bits)
        assignment, paid = instance.assign(is_open)
        if (stranded := (paid - self.lowest > self.fallback) & (self.fallback_site >= 0)).any():
            is_open[self.fallback_site[stranded]] = True
            assignment, paid = instance.assign(is_open)
        return plan_of(instance, is_open, assignment, paid)

    def multipliers(self, units: Array, scale: Scale) -> Array:
        """In the instance's own terms, rounded down so that none passes its horizon."""
        above = units[: len(self.lowest)] / scale.per_cost
        total = self.lowest + above
        rounded: Array = np.where(total - self.lowest > above, np.nextafter(total, -np.inf), total)
        return rounded

    def units(self, multipliers: Array, scale: Scale, lists: Lists) -> Array:
        """The way back. A customer who stands for a site's reward gets 0."""
        above = (multipliers - self.lowest) * scale.per_cost
        units: Array = np.clip(
            np.pad(above, (0, len(lists.horizon) - len(above))), 0, lists.horizon
        )
        return units
