"""What the ranks tell each other at every pause, and what they have agreed on so far."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from parallel_splp.support.arrays import Array
from parallel_splp.uncapacitated.presolve.evaluate import WORST


@dataclass
class Vote:
    """Each worker fills in its own fields. All ranks then see each field's maximum."""

    seconds: float = 0
    stop_requested: float = 0
    save_requested: float = 0
    negated_best: float = 0
    generation: float = 0
    work: float = 0
    work_a_child: float = 0
    above_target: float = 0
    seconds_a_generation: float = 0
    bound: float = 0
    bound_converged: float = 0
    bound_due: float = 0
    bound_stage: float = 0
    first_sweep: float = 0  # An island has not yet improved its first plan everywhere.


@dataclass
class Proof:
    """Where the tree stands. Work is that of the busiest rank of each turn, in the tree's units."""

    turn: int = 0  # The work of the next one; 0 until there is a tree.
    branching: bool = False  # The root is done.
    root: float = 0.0  # Its bound, if its rows are short enough for a tight search.
    tight: bool = False
    narrow: bool = False
    finished: bool = False
    nodes: int = 0
    share_done: float = 0.0
    work: float = 0.0
    best: float = math.inf
    work_at_best: float = 0.0
    bound: float = 0.0
    pruned_from: float = math.inf  # No plan below this has been thrown away.
    floor: float = math.inf  # The least bound of a plan whose cost the lists cannot tell.


@dataclass
class Whole:
    """Where the whole map stands, in the user's terms, while the islands search a coarse one."""

    cost: float = math.inf
    bound: float = -math.inf
    unavoidable: float = -math.inf  # What every plan costs, whichever sites it chooses.
    generation: int = 0  # When the plan was found.
    seconds: float = 0.0
    counts_tried: int = 0
    refining: bool = False
    trial_cost: float = math.inf
    refining_work: float = 0.0


@dataclass
class Standing:
    """Costs are in the lists' units."""

    generation: int = 0
    work: float = 0.0
    best: float = float(WORST)
    best_generation: int = 0
    best_seconds: float = 0.0
    settled_best: float = float(WORST)  # The best at the last milestone.
    settled_work: float = 0.0  # The work done by the first milestone after it was found.
    bound: float = 0.0
    bound_converged: bool = False
    bound_due: bool = False  # The bound has work to do before the search goes on.
    bound_stage: int = 0
    budgeted_work: float = 0.0  # The work for which the bound has had its share.
    next_record: float = 0.0
    seconds: float = 0.0
    tree_due: bool = False
    next_node_record: float = 0.0
    last_alternative: float = 0.0  # The cost that a plan must beat to be listed.
    proof: Proof = field(default_factory=Proof)
    whole: Whole = field(default_factory=Whole)

    @property
    def islands_due(self) -> bool:
        return not (self.catching_up or self.tree_due)

    @property
    def catching_up(self) -> bool:
        return self.bound_due or self.whole.refining

    @property
    def to_beat(self) -> float:
        return max(self.best, self.last_alternative)

    def to_arrays(self) -> dict[str, Array]:
        values = {f"standing/{k}": v for k, v in vars(self).items() if k not in ("proof", "whole")}
        values |= {f"proof/{k}": v for k, v in vars(self.proof).items()}
        values |= {f"map/{k}": v for k, v in vars(self.whole).items()}
        return {name: np.array(value) for name, value in values.items()}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array]) -> "Standing":
        def under(group: str, kind: type) -> dict[str, Any]:
            names = (f"{group}/{known.name}" for known in fields(kind))
            return {k.partition("/")[2]: arrays[k].item() for k in names if k in arrays}

        proof, whole = Proof(**under("proof", Proof)), Whole(**under("map", Whole))
        return cls(**under("standing", cls), proof=proof, whole=whole)
