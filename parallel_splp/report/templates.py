"""The templates of the report and of the live page, which share parts. Text is always escaped."""

from functools import cache

import jinja2

from parallel_splp.report import words
from parallel_splp.writers.number_formats import number


@cache
def _environment() -> jinja2.Environment:
    loader = jinja2.PackageLoader("parallel_splp", "")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    environment.globals |= {"words": words, "number": number}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment


def template(path: str) -> jinja2.Template:
    """The `path` is within the package."""
    return _environment().get_template(path)
