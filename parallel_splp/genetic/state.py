"""What an island's kernels are told, what they remember, and their working space."""

from typing import NamedTuple

from parallel_splp.support.arrays import Array

WORST = 2**62  # The cost of an infeasible genome, a duplicate or an empty place.


class Counts:
    """Run files store these by position, so only ever append."""

    generation: int
    best_cost: int
    best_generation: int
    evaluations: int
    work: int
    work_due: int  # By the end of this generation.
    pace: int  # The work of a generation; 0 for exactly one brood.
    born: int  # Since the last restart.
    rejected: int  # Children since one last entered.
    best_at_restart: int
    typical_open: int  # Open sites in the latest local optimum.
    samples_due: int  # Children still to be drawn from the bound's primal estimate.
    sent: int
    accepted: int


class Rules(NamedTuple):
    by_rank: bool
    tournament_size: float
    offspring: int
    elite_penalty: bool
    crossover_rate: float
    exchange_rate: float
    mutation_start: float
    mutation_end: float
    mutation_half_life: float
    random_opens: int
    restart_after: int


class Population(NamedTuple):
    """Everything that decides how an island goes on."""

    genomes: Array
    costs: Array
    best_genome: Array
    rng: Array
    counts: Counts


class Scratch(NamedTuple):
    children: Array
    child_costs: Array
    parents: Array
    badness: Array
    order: Array
    key: Array
    sites: Array
