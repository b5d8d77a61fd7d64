"""All that a user asks of one run, beside the instance."""

import secrets
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path

import numpy as np

from parallel_splp.engine.strategy import Wanted
from parallel_splp.engine.worker import Settings
from parallel_splp.model.definition import Definition
from parallel_splp.model.parameters import Limits, Parameters
from parallel_splp.storage import run_file
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError
from parallel_splp.support.notify import some


@dataclass(frozen=True)
class Request:
    parameters: Parameters
    limits: Limits
    seed: int | None = None
    output: Path | None = None
    overwrite: bool = False
    resume: bool = False
    checkpoint_every: float = run_file.CHECKPOINT_EVERY
    wanted: Wanted = Wanted()
    certificate: Path | None = None
    start: tuple[str, ...] | None = None  # The ids of open sites to begin with.

    def __post_init__(self) -> None:
        if self.seed is not None and not (
            isinstance(self.seed, Integral) and 0 <= self.seed < 2**63
        ):
            raise InputError(f"seed must be a whole number from 0 to 2**63 - 1, not {self.seed!r}")
        if not (isinstance(self.checkpoint_every, Real) and self.checkpoint_every >= 0):
            raise InputError(f"checkpoint-every must be seconds, not {self.checkpoint_every!r}")
        if self.certificate and not self.limits.prove:
            raise InputError("--certificate records a proof, so it goes with --prove")
        if self.resume and self.output is None:
            raise InputError("--resume needs --output, the run file to carry on")

    def first_plan(self, given: Definition) -> Array | None:
        """Sites that the instance no longer has are passed over, unless it has none of them."""
        if not self.start:
            return None
        wanted = set(self.start)
        is_open = np.array([site in wanted for site in given.places.site_ids])
        if not is_open.any():
            raise InputError(
                f"{given.name}: has none of the start's sites, {some(list(self.start))}"
            )
        return is_open

    def settings_for(self, given: Definition) -> Settings:
        """Without a seed, one is drawn."""
        return Settings(
            self.parameters.about(given),
            self.limits,
            seed=secrets.randbelow(2**31) if self.seed is None else int(self.seed),
            wanted=self.wanted,
            records_proof=bool(self.certificate or self.limits.verify),
        )
