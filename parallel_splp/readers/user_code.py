"""The user's own rules or cost function: as functions, or from a Python file."""

import ast
import hashlib
import inspect
import runpy
from pathlib import Path
from typing import Any

from parallel_splp.model.rules import COST_FUNCTION, RULES, UserCode, described
from parallel_splp.readers.text import open_bytes
from parallel_splp.support.errors import InputError


def user_code(rules: Any, cost_function: Any, where: str = "solve") -> UserCode | None:
    given = {k: v for k, v in ((RULES, rules), (COST_FUNCTION, cost_function)) if v is not None}
    if len(given) > 1:
        raise InputError(f"{where}: has both {RULES} and a {COST_FUNCTION}; give only one")
    for kind, function in given.items():
        if not callable(function):
            raise InputError(f"{where}: {kind} must be a function, not {type(function).__name__}")
        try:
            source = inspect.getsource(function)
        except (OSError, TypeError):  # It was typed at a prompt, or is an object.
            source = ""
        return UserCode(kind, function, _digest(source.strip()))
    return None


def read_user_code(path: Path) -> UserCode:
    """Runs the file. Its comments and its layout play no part in the fingerprint."""
    with open_bytes(path) as stream:
        source = stream.read()
    try:
        tree = ast.parse(source, str(path))
    except (SyntaxError, ValueError) as error:
        line = getattr(error, "lineno", None) or 1
        raise InputError(f"{path}, line {line}: is not Python: {error.args[0]}") from None
    try:
        defined = runpy.run_path(str(path), run_name="rules")
    except (Exception, SystemExit) as error:
        raise InputError(described(error, str(path), "the file")) from None
    code = user_code(defined.get(RULES), defined.get(COST_FUNCTION), str(path))
    if code is None:
        raise InputError(f"{path}: defines neither {RULES}(model) nor {COST_FUNCTION}(is_open)")
    return code._replace(fingerprint=_digest(ast.unparse(tree)))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()
