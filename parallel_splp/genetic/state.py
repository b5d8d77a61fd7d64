"""What an island's kernels are told, what they remember, and their working space."""

from typing import NamedTuple

import numpy as np

from parallel_splp.support.arrays import Array

# Places in `Population.counts`. Run files store the array, so only ever append.
COUNTS = 14
(
    GENERATION,
    BEST_COST,
    BEST_GENERATION,
    EVALUATIONS,
    WORK,
    WORK_DUE,  # By the end of this generation.
    PACE,  # The work of a generation; 0 for exactly one brood.
    BORN,  # Since the last restart.
    REJECTED,  # Children since one last entered.
    SPENT_COST,  # The best cost at the last restart.
    TYPICAL_OPEN,  # Open sites in the latest local optimum.
    SEEDS_DUE,  # Children still to be drawn from the bound's primal estimate.
    SENT,
    ACCEPTED,
) = range(COUNTS)


class Rules(NamedTuple):
    memetic: bool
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
    tabu_patience: int
    tabu_tenure: int
    restart_after: int
    tabu_seed: np.uint64


class Population(NamedTuple):
    """Everything that decides how an island goes on."""

    genomes: Array
    costs: Array
    best_genome: Array
    rng: Array
    counts: Array


class Advice(NamedTuple):
    """What the lower bound has found out about each site."""

    banned: Array
    estimate: Array


class Scratch(NamedTuple):
    children: Array
    child_costs: Array
    parents: Array
    badness: Array
    order: Array
    key: Array
    sites: Array
    cheapest: Array
    tabu_rng: Array
