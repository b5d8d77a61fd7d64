"""A flag for every parameter and limit, made from their definitions."""

import argparse
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

from parallel_splp.model.options import Distance
from parallel_splp.model.parameters import OPTIONS, PAPER, Limits, Parameters
from parallel_splp.model.question import Question
from parallel_splp.readers.config import checked_options, read_toml


def fraction(text: str) -> float | str:
    return text if text == "off" else float(text)


def distance(text: str) -> float | str:
    return text if text[-1:].isalpha() and text[:1] in "0123456789." else float(text)


_PARSERS: dict[Any, Any] = {"gap": fraction, Distance: distance}  # By an option's name or kind.

TITLES = {
    Question: "the question",
    Limits: "limits: the first one met stops the run",
    Parameters: "algorithm",
}


def add_arguments(
    parser: argparse.ArgumentParser, kinds: Iterable[Any] = TITLES, **special: dict[str, Any]
) -> None:
    """`special` says how the values of the named options are taken instead."""
    done = set()
    for kind in kinds:
        group = parser.add_argument_group(TITLES[kind])
        for option in (k for k in fields(kind) if k.name not in done and k.metadata["help"]):
            done.add(option.name)
            takes, text = option.metadata["kind"], option.metadata["help"]
            if option.default is not None:
                paper = f"; paper {PAPER[option.name]}" if option.name in PAPER else ""
                text += f" ({option.default}{paper})"
            how: dict[str, Any] = {"type": _PARSERS.get(option.name) or _PARSERS.get(takes, takes)}
            how |= special.get(option.name, {})
            how["metavar"] = "N" if takes is int else "X"
            if isinstance(takes, tuple):
                how = {"choices": takes}
            elif takes is list:
                how = {"action": "append", "metavar": "RULE"}
            elif takes is bool:
                how = {"action": argparse.BooleanOptionalAction}
            group.add_argument(
                f"--{option.name.replace('_', '-')}", help=text.replace("%", "%%"), **how
            )


def given(options: argparse.Namespace) -> dict[str, Any]:
    return {name: value for name in OPTIONS if (value := getattr(options, name, None)) is not None}


def with_config(options: argparse.Namespace) -> tuple[dict[str, Any], Any]:
    """The options and the seed, where the flags win over the file of `--config`."""
    table = read_toml(options.config) if options.config else {}
    seed = table.pop("seed", None)
    settings = checked_options(table, str(options.config)) | given(options)
    return settings, seed if options.seed is None else options.seed
