"""Bringing the state in a released run file up to what today's workers read."""

import numpy as np

from parallel_splp.support.arrays import Array

_RENAMED = {
    "standing/bound_owed": "standing/bound_due",
    "standing/granted_work": "standing/budgeted_work",
}
# Format 1 had no tree. These are the values of one that has not begun.
_WITHOUT_A_TREE = {
    "standing/tree_due": False,
    "standing/next_node_record": 0.0,
    "standing/last_alternative": 0.0,
    "proof/turn": 0,
    "proof/branching": False,
    "proof/root": 0.0,
    "proof/tight": False,
    "proof/narrow": False,
    "proof/finished": False,
    "proof/nodes": 0,
    "proof/share_done": 0.0,
    "proof/work": 0.0,
    "proof/best": np.inf,
    "proof/work_at_best": 0.0,
    "proof/bound": 0.0,
    "proof/pruned_from": np.inf,
    "proof/floor": np.inf,
}


_COURSE_WITHOUT_STIFFNESS = 4  # The numbers that the relaxation saved up to format 3.


def migrated(state: dict[str, Array], version: int) -> dict[str, Array]:
    if version == 1:
        state = {_RENAMED.get(key, key): array for key, array in state.items()}
        state |= {key: np.array(value) for key, value in _WITHOUT_A_TREE.items()}
        # All islands drew from the same estimate, which was kept with the bound.
        state["islands/estimate"] = np.tile(state["advice"][1], (len(state["islands/counts"]), 1))
    if "tree/depths" in state:  # Early files of format 2 do not say in which units their nodes are.
        state.setdefault("tree/scale", np.array(np.nan))
    if len(course := state.get("relaxation/course", np.empty(0))) == _COURSE_WITHOUT_STIFFNESS:
        rounds = course[1]  # By which the stiffness fell, on this schedule.
        state["relaxation/course"] = np.append(course, max(0.3 * 0.85**rounds, 0.04))
    if "islands/advice/prices" in state:  # Up to format 3, the last flows started from these.
        state.setdefault("islands/best_prices", state["islands/advice/prices"][:, :-2])
        # Only the islands of large maps kept a descent that was under way.
        islands, sites = state["islands/in_core"].shape
        state.setdefault("islands/unexamined", np.zeros((islands, sites), bool))
        state.setdefault("islands/current", np.zeros((islands, -(-sites // 64)), np.uint64))
    return state
