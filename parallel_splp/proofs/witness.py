"""Where the records of a tree go: to a certificate, to the checker at once, or to both."""

import json
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

from parallel_splp.parallel.world import OnRoot, World
from parallel_splp.proofs import folder as files
from parallel_splp.proofs.checker import Block, Checker, Problem, Refused
from parallel_splp.proofs.folder import PARTS
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import OutputError
from parallel_splp.support.notify import Notify

ODD_NODES, BOUND = "witness/odd_nodes", "witness/bound"  # In a checkpoint.


class CheckerVerdict(NamedTuple):
    bound: float | None = None  # What the checker has proved of all plans, if it has.
    refusal: str = ""


class Witness:
    """Every rank has one. All call each method together, except `take`."""

    def __init__(
        self,
        world: World,
        problem: OnRoot[Problem],
        root: OnRoot[Array],
        about: dict[str, str],
        folder: Path | None,
        notify: Notify,
    ) -> None:
        """Records are verified if there is a `problem`, and written if there is a `folder`.

        `root` is each site's status in every plan. `about` goes into the index, and names the
        instance, the question and the run.
        """
        self._world = world
        self._folder = folder
        self._notify = notify
        self._about = about
        self.root: Array = world.broadcast(root)
        shared = world.broadcast(problem)
        self._checker = Checker(shared) if shared else None
        self._earlier: dict[str, int] = {}  # The parts from before a resume, and their lengths.
        self._part: files.Part | None = None
        self._serial = 0
        self._refusal = ""
        self._own_failure = ""
        self.write_error: OutputError | None = None
        self.verdict = CheckerVerdict()  # At the latest checkpoint.

    def begin_tree(self) -> None:
        """Forget all records so far."""
        self._earlier = {}
        self._refusal = ""
        if self._checker:
            self._checker = Checker(self._checker.problem)
        if self._folder and self._world.rank == 0:
            files.clear(self._folder)
        self._world.rest()
        self._begin_part()

    def _begin_part(self) -> None:
        self._serial += 1
        if self._folder:
            self._part = files.Part(self._folder, self._serial, self._world.rank)

    def take(self, block: Block, shift: int = 0) -> None:
        """The multipliers count as shifted left by `shift` bits."""
        if self._part and not self._own_failure:
            try:
                self._part.append(files.encoded(block, shift))
            except OSError as error:
                self._own_failure = error.strerror or str(error)
        if self._checker and not self._refusal:
            shifted = block.multipliers.astype(np.int64) << shift if shift else block.multipliers
            try:
                self._checker.take(block._replace(multipliers=shifted))
            except Refused as error:
                self._refusal = str(error)

    def end_turn(self) -> None:
        """If any rank cannot write, the certificate is removed, to leave room for the run file."""
        world = self._world
        if not (self._folder and world.highest(bool(self._own_failure))):
            return
        cause = world.broadcast(max(world.collect(self._own_failure), default=""))
        self.write_error = OutputError(
            f"{self._folder}: the certificate could not be written: {cause}"
        )
        self._notify(f"warning: {self.write_error}; the search goes on without it")
        files.clear(self._folder)
        self._folder = self._part = None

    def save(self, finished: bool) -> dict[str, Array]:
        """Complete on rank 0."""
        state: dict[str, Array] = {}
        if (parts := self._save_parts()) is not None:
            state[PARTS] = np.frombuffer(json.dumps([self._serial, parts]).encode(), np.uint8)
        if checker := self._checker:
            found = self._world.collect((checker.odd, checker.bound, self._refusal))
            entire = joined(checker.problem, [k[:2] for k in found])
            refusal = max((k[2] for k in found), default="")
            if finished and found and not refusal:
                try:
                    entire.proved()
                except Refused as error:
                    refusal = str(error)
            self.verdict = CheckerVerdict(
                float(entire.bound) if finished and not refusal else None, refusal
            )
            if not refusal:
                state[ODD_NODES] = np.frombuffer(b"".join(sorted(entire.odd)), np.uint8)
                state[BOUND] = np.array(float(entire.bound))
        return state

    def _save_parts(self) -> dict[str, int] | None:
        """The lengths of all parts, unless there is no certificate."""
        if not (self._folder and self._part):
            return None
        try:
            self._part.make_durable()
        except OSError as error:
            self._own_failure = error.strerror or str(error)
        own = self._world.collect((self._part.name, self._part.length))
        parts = self._earlier | {name: length for name, length in own if length}
        if own:
            try:
                files.write_index(self._folder, self._about, parts)
            except OutputError as error:
                self._own_failure = str(error).rpartition(": ")[2]
        self.end_turn()
        return parts if self._folder else None

    def restore(self, state: dict[str, Array]) -> bool:
        """From rank 0's `state`. Returns whether all records so far are there."""
        found = None
        if self._world.rank == 0:
            serial, parts = json.loads(state[PARTS].tobytes()) if PARTS in state else (0, None)
            complete = self._has_parts(parts) and (not self._checker or BOUND in state)
            found = serial, parts or {}, complete
        self._serial, self._earlier, complete = self._world.broadcast(found)
        if not complete:
            self._notify(
                "The proof so far was not recorded, or its records are gone. The plan is kept, and "
                "the tree starts again"
            )
            return False
        if self._checker and self._world.rank == 0:
            self._checker.odd = set(map(bytes, state[ODD_NODES].reshape(-1, len(self.root))))
            self._checker.bound = float(state[BOUND])
        self._begin_part()
        return True

    def _has_parts(self, parts: dict[str, int] | None) -> bool:
        """Whether a certificate that is asked for holds the `parts` that a checkpoint names."""
        if not self._folder:
            return True
        if parts is None:
            return False
        return not files.shortfall({self._folder / name: size for name, size in parts.items()})


def joined(problem: Problem, findings: list[tuple[set[bytes], Fraction | float]]) -> Checker:
    """One that has taken the records of several."""
    entire = Checker(problem)
    for odd, bound in findings:
        entire.odd ^= odd
        entire.bound = min(entire.bound, bound)
    return entire
