"""The step size of the volume algorithm, by the rule of Barahona and Anbil."""

from parallel_splp.support.jit import inline

# These are theirs. A tree, which takes few steps for a node, may choose a faster growth or decay.
GROWTH = 1.1
DECAY = 0.66
LARGEST_STEP_SIZE = 2.0


@inline
def next_step_size(
    size: float, failures: int, on_course: bool, patience: int, growth: float, decay: float
) -> float:
    """After a step. `failures` counts the steps in a row that have not raised the bound.

    The size grows after a gain, if the new subgradient is `on_course` with the old direction. It
    decays after every `patience` failures.
    """
    if failures == 0:
        return min(growth * size, LARGEST_STEP_SIZE) if on_course else size
    return size * decay if failures % patience == 0 else size
