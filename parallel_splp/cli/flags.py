"""A flag for every parameter and limit, made from their definitions."""

import argparse
from dataclasses import fields
from typing import Any

from parallel_splp.model.parameters import OPTIONS, PAPER, Limits, Parameters


def fraction(text: str) -> float | str:
    return text if text == "off" else float(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    for title, kind in (
        ("limits: the first one met stops the run", Limits),
        ("algorithm", Parameters),
    ):
        group = parser.add_argument_group(title)
        for option in fields(kind):
            takes, text = option.metadata["kind"], option.metadata["help"]
            if option.default is not None:
                paper = f"; paper {PAPER[option.name]}" if option.name in PAPER else ""
                text += f" ({option.default}{paper})"
            how: dict[str, Any] = {"type": fraction if option.name == "gap" else takes}
            how["metavar"] = "N" if takes is int else "X"
            if isinstance(takes, tuple):
                how = {"choices": takes}
            elif takes is bool:
                how = {"action": argparse.BooleanOptionalAction}
            group.add_argument(f"--{option.name.replace('_', '-')}", help=text, **how)


def given(options: argparse.Namespace) -> dict[str, Any]:
    return {name: value for name in OPTIONS if (value := getattr(options, name)) is not None}
