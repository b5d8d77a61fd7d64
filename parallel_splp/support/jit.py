"""How kernels are compiled, and how long that took."""

import contextlib
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
import numpy.ma  # noqa: F401  Numba would import it at the first call, on the search's clock.
from numba.core import event

from parallel_splp.support import kernel_cache, numba_hooks
from parallel_splp.support.notify import Activity, Notify, silent

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy"}
if numba_hooks.has("options"):
    # Kernels never allocate, so they run without reference counts, which would cost two
    # atomic operations for every array of every call.
    _OPTIONS |= {"_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile `function`, which Python calls, on first use and keep the machine code on disk."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)  # So that a thread can ring the alarm.
    if numba_hooks.has("cache"):
        compiled._cache = kernel_cache.KernelCache(function)  # noqa: SLF001
    elif kernel_cache.FOLDER:
        compiled = kernel_cache.with_numbas_own(
            lambda: numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
        )
    return cast(Function, compiled)


class _PartsOnly(numba_hooks.find("compiler:Compiler") or object):  # type: ignore[misc]
    """Leaves a helper as LLVM's text for the kernels that call it.

    Numba would optimise it and make machine code of it, and do both again in every caller all the
    way up, which takes longer than all the rest.
    """

    def __init__(self, typing: Any, target: Any, library: Any, *more: Any, **named: Any) -> None:
        library = target.codegen().create_library("helper")
        vars(library).update(
            _optimize_functions=lambda module: None,
            _optimize_final_module=lambda: None,
            _finalize_final_module=lambda: vars(library).update(_finalized=True),
        )
        super().__init__(typing, target, library, *more, **named)
        self.state.flags.no_compile = True


def helper(function: Function, merged: bool = False) -> Function:
    """Compile `function` for other kernels only."""
    if not numba_hooks.has("helpers"):
        return cast(Function, numba.njit(forceinline=merged, **_OPTIONS)(function))
    options = {"no_cpython_wrapper": True, "forceinline": merged, "pipeline_class": _PartsOnly}
    compiled = numba.njit(**options, **_OPTIONS)(function)

    def register(made: Any) -> None:
        """Under a mere token, where Numba expects an entry point that Python could call."""
        made = compiled.overloads[made.signature.args] = made._replace(entry_point=object())
        made.target_context.insert_user_function(made.entry_point, made.fndesc, [made.library])

    compiled.add_overload = register
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """A small `helper` that is merged into its callers."""
    return helper(function, merged=True)


def uncompiled(function: Function) -> Function:
    """A `helper` as plain Python, which is the only way for Python to call it."""
    return cast(Function, cast(Any, function).py_func)


class Loader(event.Listener):  # type: ignore[misc]
    """Times the loading and compiling of kernels, and passes on what the user should know."""

    def __init__(self, notify: Notify) -> None:
        self._seconds = 0.0
        self._notify = notify
        self._depth = 0
        self._began = 0.0
        self._held = contextlib.ExitStack()

    @property
    def seconds(self) -> float:
        """With the compilation that is under way, if another thread asks."""
        began = self._began
        return self._seconds + (time.perf_counter() - began if began else 0.0)

    def on_start(self, event: event.Event) -> None:
        self._depth += 1
        if self._depth == 1:
            self._began = time.perf_counter()
            self._held.enter_context(Activity(self._notify, "Compiling kernels"))
            self._held.enter_context(kernel_cache.LOCK.if_needed())

    def on_end(self, event: event.Event) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._seconds = self.seconds
            self._began = 0.0
            self._held.close()
            for notices in (kernel_cache.troubles, numba_hooks.notices):
                while notices and self._notify is not silent:
                    _say_once(self._notify, notices.pop())


class _Announcer(event.Listener):  # type: ignore[misc]
    def __init__(self, notify: Notify) -> None:
        self._notify = notify

    def on_start(self, event: event.Event) -> None:
        _say_once(
            self._notify, "Compiling kernels for this kind of instance; later runs reuse them ..."
        )

    def on_end(self, event: event.Event) -> None:
        pass


_said: set[str] = set()


def _say_once(notify: Notify, message: str) -> None:
    if message not in _said and notify is not silent:
        _said.add(message)
        notify(message)


@contextlib.contextmanager
def loading(notify: Notify) -> Iterator[Loader]:
    """Announce any compilation inside the block and account for the time it takes."""
    loader = Loader(notify)
    with (
        event.install_listener("numba:compiler_lock", loader),
        event.install_listener("numba:compile", _Announcer(notify)),
    ):
        yield loader
