"""What the ranks tell each other at every pause, and what they have agreed on so far."""

from dataclasses import dataclass

from parallel_splp.model.evaluate import WORST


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
