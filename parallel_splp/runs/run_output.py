"""The files that one run holds: its run file, and the folder of its certificate."""

import contextlib
import secrets
from dataclasses import replace
from pathlib import Path

import numpy as np

from parallel_splp.engine.checkpoint import Checkpoint, State
from parallel_splp.model.answer import Answer
from parallel_splp.proofs.folder import INDEX, RUN_MARK, check_folder
from parallel_splp.runs.request import Request
from parallel_splp.storage import run_file
from parallel_splp.support import files
from parallel_splp.support.errors import OutputError
from parallel_splp.support.notify import Activity, Notify

MARK_BYTES = 8  # Random ones, so that no two runs have the same.


class RunOutput:
    """On rank 0. The files stay locked against other runs until `locks` is closed."""

    def __init__(self, request: Request, notify: Notify) -> None:
        self._request = request
        self._notify = notify
        self._may_replace = request.overwrite
        self._mark: State = {}  # By which this run knows its own certificate, once it has one.
        self.locks = contextlib.ExitStack()
        self.error: OutputError | None = None  # Of the latest attempt to save.

    def reserve_run_file(self, input_name: str) -> Path | None:
        """Returns the file if the run is to go on from it."""
        request = self._request
        path = request.output
        if path is None:
            return None
        files.check_distinct([path], [input_name])
        files.check_writable(path, request.overwrite or request.resume)
        self.locks.enter_context(files.reserved(path))
        if not (request.resume and path.exists()):
            return None
        files.remove_partials(path)
        self._may_replace = True
        return path

    def reserve_certificate(self, saved: State) -> None:
        """A resumed run keeps the mark in its `saved` state, even while it records nothing."""
        if RUN_MARK in saved:
            self._mark = {RUN_MARK: saved[RUN_MARK]}
        folder = self._request.certificate
        if folder is None:
            return
        if not self._mark:
            self._mark = {RUN_MARK: np.frombuffer(secrets.token_bytes(MARK_BYTES), np.uint8)}
        check_folder(folder, self._request.overwrite, saved)
        self.locks.enter_context(files.reserved(folder / INDEX))

    @property
    def mark(self) -> str:
        return bytes(self._mark[RUN_MARK]).hex() if self._mark else ""

    def save(self, checkpoint: Checkpoint) -> Answer:
        """The answer that comes back names its file. A failure is only noted, in `error`."""
        answer = checkpoint.answer
        path = self._request.output
        was_read_from_it = answer.output is not None
        if path is None or was_read_from_it or answer.stop_reason == "impossible":
            return answer
        try:
            with Activity(self._notify, "Saving"):
                run_file.save(path, answer, checkpoint.state | self._mark, self._may_replace)
        except OutputError as error:
            self.error = error
            return answer
        self._may_replace = True
        self.error = None
        return replace(answer, output=path)
