"""The what-ifs of one input, and the thread that solves them one at a time."""

import json
import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

from parallel_splp.api.result import Result
from parallel_splp.api.solving import solve
from parallel_splp.explore import folder as files
from parallel_splp.explore.changes import LONGEST_TEXT, Changes
from parallel_splp.model.definition import sha256
from parallel_splp.model.parameters import settings_from
from parallel_splp.model.rules import COST_FUNCTION, UserCode
from parallel_splp.problems.large_map.thresholds import MOST_MAP_PAIRS
from parallel_splp.readers.instance import Instance, definition_of
from parallel_splp.readers.what_if import what_if
from parallel_splp.support.errors import InputError

BASELINE = "Baseline"
SECONDS = 30.0  # For each what-if, unless the user sets a limit: long enough for a meeting.
GAP_SECONDS = 0.2  # Between two pieces of news about the gap.
MOST_STEPS, MOST_NAMES = 200, 50  # That can be undone, and that are compared.
MOST_KEPT = 10  # Plans of earlier steps, so that undoing needs no solve.


class Baseline(NamedTuple):
    instance: Instance
    options: dict[str, Any]  # Of `solve`.
    seed: int
    code: UserCode | None
    code_digest: str

    def with_limits(self) -> "Baseline":
        """A large map is solved far sooner if no proof is asked for."""
        is_small = definition_of(self.instance).pairs <= MOST_MAP_PAIRS
        has_bound = self.options.get("gap") != "off" and not (
            self.code and self.code.kind == COST_FUNCTION
        )
        usual = {"time_limit": SECONDS} | ({"prove": True} if is_small and has_bound else {})
        return self._replace(options=usual | self.options)

    @property
    def digest(self) -> str:
        given = definition_of(self.instance)
        question = asdict(settings_from(self.options)[0].about(given))
        columns = [own.values for own in given.columns.values()]
        named = json.dumps([given.places.site_ids, given.places.customer_ids, question])
        return sha256(
            given.digest(self.instance.checksum, question) + named + self.code_digest, columns
        )


@dataclass
class Outcome:
    """What is known of one what-if."""

    result: Result | None = None
    bound: float = -math.inf  # It may be newer than the result's.
    advice: str = ""  # Why it has no plan.
    is_done: bool = False
    is_saved: bool = False


class Session:
    """Any thread may call its methods. Whoever reads its fields holds the `lock`."""

    def __init__(self, baseline: Baseline, folder: Path) -> None:
        self.baseline = baseline
        self.folder = folder
        self.lock = threading.Condition()
        self.version = 0  # It grows with everything that the page should hear of.
        self.notice = ""
        self.last_plan: Result | None = None  # Of a what-if that was shown.
        digest = baseline.digest
        self.what_ifs = files.read_list(folder) or files.WhatIfs(digest)
        if self.what_ifs.digest != digest:
            self.what_ifs.digest = digest
            self.notice = (
                "The input or the question has changed since these what-ifs were saved. They are "
                "all solved again."
            )
        self._outcomes: dict[str, Outcome] = {}
        self._solving: tuple[Changes, threading.Event] | None = None
        self._with_new_sites: tuple[Any, Instance] = {}, baseline.instance
        self._is_closed = False
        for changes in self._wanted():
            if result := files.read_plan(folder, self._key(changes)):
                is_done = result.stop_reason not in ("signal", "running")
                self._outcomes[self._key(changes)] = Outcome(result, -math.inf, "", is_done, True)
        self._note_last_plan()
        files.write_list(folder, self.what_ifs)
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    @property
    def shown(self) -> Changes:
        return self.what_ifs.steps[-1]

    def outcome_of(self, changes: Changes) -> Outcome:
        return self._outcomes.setdefault(self._key(changes), Outcome())

    def named(self, name: str) -> Changes:
        if name != BASELINE and name not in self.what_ifs.named:
            raise InputError(f"there is no what-if {name!r}")
        return self.what_ifs.named.get(name, Changes())

    def instance_of(self, changes: Changes) -> Instance:
        """New sites are measured only when they change, since that may take routes."""
        new_sites, instance = self._with_new_sites
        if list(new_sites.items()) != list(changes.new_sites.items()):
            points = {site: (x, y) for site, (x, y) in changes.new_sites.items()}
            instance = what_if(self.baseline.instance, new_sites=points)
            self._with_new_sites = changes.new_sites, instance
        return changes.applied_to(instance, self.baseline.options.get("capacity"))

    # What the page can ask for.

    def show(self, changes: Changes) -> None:
        with self._editing():
            if changes != self.shown:
                self.what_ifs.steps = [*self.what_ifs.steps[-MOST_STEPS:], changes]

    def undo(self) -> None:
        with self._editing():
            self.what_ifs.steps = self.what_ifs.steps[:-1] or self.what_ifs.steps

    def name(self, name: str) -> None:
        with self._editing():
            if not (name.strip() and len(name) <= LONGEST_TEXT):
                raise InputError(f"a name needs 1 to {LONGEST_TEXT} characters")
            if name == BASELINE or name in self.what_ifs.named:
                raise InputError(f"the name {name!r} is taken")
            if len(self.what_ifs.named) >= MOST_NAMES:
                raise InputError(f"{MOST_NAMES} what-ifs have names; forget one first")
            self.what_ifs.named[name] = self.shown

    def forget(self, name: str) -> None:
        with self._editing():
            self.what_ifs.named.pop(name, None)

    def wait(self, version: int, seconds: float) -> None:
        """Until there is another than this one."""
        with self.lock:
            self.lock.wait_for(lambda: self.version != version or self._is_closed, seconds)

    def close(self, seconds: float) -> None:
        """The solve in hand gets these `seconds` to end, and to save its plan."""
        with self._telling():
            self._is_closed = True
            if self._solving:
                self._solving[1].set()
        self._thread.join(seconds)

    @contextmanager
    def _telling(self) -> Iterator[None]:
        with self.lock:
            yield
            self._note_last_plan()
            self.version += 1
            self.lock.notify_all()

    @contextmanager
    def _editing(self) -> Iterator[None]:
        with self._telling():
            yield
            needs_solver = not self.outcome_of(self.shown).is_done
            if self._solving and self._solving[0] != self.shown:
                changes, stop = self._solving
                if needs_solver or changes not in self._wanted():
                    stop.set()
            self._saving(lambda: files.write_list(self.folder, self.what_ifs))

    def _saving(self, write: Callable[[], None]) -> None:
        """The meeting goes on, whatever the disk does."""
        try:
            write()
        except OSError as error:
            self.notice = f"Not saved: {error}"

    def _note_last_plan(self) -> None:
        self.last_plan = self.outcome_of(self.shown).result or self.last_plan

    def _key(self, changes: Changes) -> str:
        return changes.key(self.what_ifs.digest)

    def _wanted(self) -> list[Changes]:
        """In the order in which they are solved."""
        return [self.shown, Changes(), *self.what_ifs.named.values()]

    # The thread.

    def _work(self) -> None:
        while True:
            self._save_plans()
            with self.lock:
                if self._is_closed:
                    return
                changes = next((k for k in self._wanted() if not self.outcome_of(k).is_done), None)
                if changes is None:
                    if not self._unsaved():
                        self.lock.wait()
                    continue
                stop = threading.Event()
                self._solving = changes, stop
                outcome = self.outcome_of(changes)
            self._solve(changes, outcome, stop)

    def _solve(self, changes: Changes, outcome: Outcome, stop: threading.Event) -> None:
        def hear(result: Result) -> None:
            with self._telling():
                if not outcome.result or result.cost <= outcome.result.cost + 1e-9 * abs(
                    result.cost
                ):
                    outcome.result, outcome.is_saved = result, False

        told_at = 0.0

        def note(seconds: float, cost: float, bound: float) -> None:
            nonlocal told_at
            if bound > outcome.bound and seconds >= told_at + GAP_SECONDS:
                told_at = seconds
                with self._telling():
                    outcome.bound = bound

        baseline = self.baseline
        code: dict[str, Any] = {baseline.code.kind: baseline.code.function} if baseline.code else {}
        advice = ""
        try:
            instance = self.instance_of(changes)
            start = outcome.result or self.last_plan
            known = set(start.open_site_ids if start else ()) & set(instance.places.site_ids)
            following: dict[str, Any] = {"callback": hear, "progress": note, "stop": stop}
            options = changes.options(baseline.options) | code | following
            result = solve(instance, seed=baseline.seed, start=known, **options)
            hear(result)
        except InputError as error:
            advice = str(error)
        except Exception as error:  # The server must outlive it.
            advice = f"The solver has failed: {type(error).__name__}: {error}"
        with self._telling():
            self._solving = None
            outcome.is_done = not stop.is_set()
            outcome.advice = advice if outcome.is_done else ""

    def _unsaved(self) -> list[Changes]:
        outcomes = ((k, self.outcome_of(k)) for k in self._wanted())
        return [changes for changes, own in outcomes if own.result and not own.is_saved]

    def _save_plans(self) -> None:
        """Those that a restart would show. Earlier plans are let go."""
        with self.lock:
            wanted = set(map(self._key, self._wanted()))
            kept = wanted | set(map(self._key, self.what_ifs.steps[-MOST_KEPT:]))
            self._outcomes = {key: own for key, own in self._outcomes.items() if key in kept}
            plans = {self._key(k): self.outcome_of(k).result for k in self._unsaved()}
            for key, own in self._outcomes.items():
                own.is_saved = key in wanted

        def write() -> None:
            files.keep_only(self.folder, wanted)
            for key, result in plans.items():
                assert result
                files.write_plan(self.folder, key, result)

        self._saving(write)
