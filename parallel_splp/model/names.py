"""What places are called where people read of them. Files and JSON have their ids instead."""

from collections.abc import Iterable

from parallel_splp.model.answer import Answer
from parallel_splp.model.definition import labels_of


def labelled(result: Answer, kind: str, ids: Iterable[str]) -> list[str]:
    labels = labels_of(result.places, kind)
    return [labels.get(name, name) for name in ids]


def site_names(result: Answer, sites: Iterable[int]) -> list[str]:
    return labelled(result, "site", (result.places.site_ids[k] for k in sites))


def customer_names(result: Answer, customers: Iterable[int]) -> list[str]:
    return labelled(result, "customer", (result.places.customer_ids[k] for k in customers))


def separator(names: Iterable[str]) -> str:
    return "; " if any("," in name for name in names) else ", "
