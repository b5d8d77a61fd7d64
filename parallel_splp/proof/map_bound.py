"""The Lagrangian bound of a whole map, by the exponential method of multipliers.

Thousands of neighbouring sites are nearly alike, so a subgradient, which opens each of them fully
or not at all, says little. Here a site's share is exp(memory - reduced cost / temperature), and a
multiplier rises while the shares that it reaches add up to less than 1. The shares only steer: the
bound is that of the multipliers. Each rank holds the multipliers of its own customers.
"""

import math
from collections.abc import Callable

import numpy as np

from parallel_splp.model.costs import Points
from parallel_splp.model.definition import Definition
from parallel_splp.model.pooling import along_a_curve
from parallel_splp.proof.cloud import boxed, new_cloud, solid, sweep
from parallel_splp.support.arrays import Array
from parallel_splp.support.jit import kernel
from parallel_splp.support.records import new_record

FIRST_TEMPERATURE, HALF_LIFE, STEPS = 0.06, 80, 500  # The first is a share of a site's cost.
STRIDE, MOMENTUM, MEMORY = 0.3, 0.7, 0.1
HIGHEST_LOG, BELOW_MEAN = 1.1, 4.0  # Of a share. One far below the mean counts as none.


class Steps:
    value: float
    count: float
    lowest_log: float
    price: float  # Of an open site, under a count.


class MapBound:
    def __init__(self, share: Definition, add_up: Callable[[Array], Array]) -> None:
        """`share` has this rank's customers, and `add_up` sums over the ranks."""
        assert isinstance(share.costs, Points)
        self._share, self._add_up, self._cloud = share, add_up, new_cloud(share.costs)
        cap = np.minimum(
            share.costs.farthest(), np.inf if share.unserved is None else share.unserved
        )
        self._cap = np.pad(cap, (0, len(self._cloud.weight) - len(cap)))
        self.multipliers, self.latest, self.velocity = np.zeros((3, len(self._cap)))
        self.memory, self.steps = np.zeros(share.sites), new_record(Steps)
        self.steps.value = -math.inf
        self._points = solid(share.costs, share.costs.site_points)
        self._order = along_a_curve(share.costs.site_points)[0]
        self._usable = boxed(self._points, self._order[~share.closed[self._order]])

    @property
    def converged(self) -> bool:
        return bool(self.steps.count >= STEPS)

    @property
    def estimate(self) -> Array:
        """Each site's chance of being open."""
        return np.where(self.memory > self.steps.lowest_log, np.exp(np.minimum(self.memory, 0)), 0)

    def load_kernels(self) -> None:
        nothing = self._cloud._replace(blocks=self._cloud.blocks[:0])
        sweep(nothing, self._usable, *[self._cap] * 4)
        _move(self._cap[:0], self._cap, self._cap, self._cap, 0.0)

    def start(self, multipliers: Array, plan: Array) -> None:
        self.steps.lowest_log = math.log(max(plan.sum(), 1) / len(plan)) - BELOW_MEAN
        self.latest[: len(multipliers)] = np.clip(multipliers, 0, self._cap[: len(multipliers)])
        self._evaluate()

    def _evaluate(self) -> tuple[Array, float, int]:
        """Keep `latest` if it proves more; return reduced costs, the multipliers' sum, and work."""
        share, sums = self._share, np.zeros(self._share.sites + 2)
        work = sweep(self._cloud, self._usable, self.latest, sums, sums, self.latest[:0])
        sums[-2:] = self.latest.sum(), work
        sums = self._add_up(sums)
        reduced = share.fixed_costs - sums[:-2]
        chosen = share.choose(reduced)
        noise = 1e-11 * (sums[-2] + sums[:-2][chosen].sum())
        if (value := sums[-2] + reduced[chosen].sum() - noise) > self.steps.value:
            self.steps.value, self.multipliers[:] = value, self.latest
        if not self.steps.count and np.count_nonzero(chosen) == share.most:
            self.steps.price = max(-reduced[chosen].max(), 0)
        return reduced, sums[-2], int(sums[-1])

    def _log_shares(self, reduced: Array, temperature: Array) -> Array:
        """At the price that keeps their sum within the count."""
        from scipy.optimize import brentq

        share = self._share

        def at(price: float) -> Array:
            logs = np.clip(self.memory - (reduced + price) / temperature, -50, HIGHEST_LOG)
            return np.where(share.always_open, 0, np.where(share.closed, -50, logs))

        def excess(price: float) -> float:
            return float(np.exp(at(price)).sum() - wanted)

        count = np.exp(at(0)).sum()
        wanted, self.steps.price = min(max(count, share.fewest), (share.most or math.inf) + 1e-6), 0
        far = math.copysign(np.abs(reduced).max() + 60 * temperature.max(), count - wanted)
        if wanted != count and excess(0) * excess(far) < 0:
            self.steps.price = brentq(excess, 0, far, xtol=1e-3 * temperature.min(), disp=False)
        return at(self.steps.price)

    def step(self) -> int:
        """Returns the work of all ranks."""
        steps = self.steps
        heat = FIRST_TEMPERATURE * 0.5 ** (steps.count / HALF_LIFE)
        reduced, summed, work = self._evaluate()
        least = 0.02 * summed / max(self.estimate.sum(), 1) + 1e-200
        temperature = heat * np.maximum(self._share.fixed_costs + steps.price, least)
        logs = self._log_shares(reduced, temperature)
        self.memory[:] = np.maximum(
            self.memory + MEMORY * (logs - self.memory), self.steps.lowest_log
        )
        served = np.zeros(len(self.latest))
        if len(likely := self._order[logs[self._order] > self.steps.lowest_log]):
            sweep(
                self._cloud, boxed(self._points, likely), self.latest, np.exp(logs), reduced, served
            )
        _move(self.latest, self.velocity, served, self._cap, STRIDE * heat)
        self.steps.count += 1
        return 2 * work


@kernel
def _move(latest: Array, velocity: Array, served: Array, cap: Array, stride: float) -> None:
    for customer in range(len(latest)):
        velocity[customer] = MOMENTUM * velocity[customer] + max(1.0 - served[customer], -1.0)
        scale = latest[customer] + 1e-5 * cap[customer]
        moved = latest[customer] + stride * scale * velocity[customer]
        latest[customer] = min(max(moved, 0.0), cap[customer])
