"""The run file: a result, plus the state from which the run can go on."""

import contextlib
import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from parallel_splp.engine.checkpoint import STATE_BY_CUSTOMER
from parallel_splp.geometry.costs import is_whole
from parallel_splp.model.answer import Answer, digest_of, outputs_of, pieces_behind, stored_flows
from parallel_splp.model.claims import judge
from parallel_splp.model.flows import Flows
from parallel_splp.model.history import OF_EACH_ISLAND, OF_THE_RUN
from parallel_splp.model.large_answer import OF_PLACES, OF_THE_ANSWER, in_pieces, pieces_of
from parallel_splp.model.pieces import PIECE, Pieces
from parallel_splp.model.plan import Plan
from parallel_splp.storage import hdf5
from parallel_splp.storage.migrations import migrated
from parallel_splp.support.arrays import Array
from parallel_splp.support.files import atomic_write

FORMAT_VERSION = 4
CHECKPOINT_EVERY = 60.0
_ATTRIBUTES: dict[str, dict[str, type]] = {
    "/": {
        "status": str,
        "stop_reason": str,
        "generations": int,
        "generation_of_best": int,
        "seconds_to_best": float,
        "search_seconds": float,
        "islands": int,
        "seed": int,
    },
    "instance": {"instance_name": str, "checksum": str},
    "solution": {"cost": float},
    "bound": {"lower_bound": float},
}
_SOLUTION = ("open_sites", "fixed_costs", "assignment", "service_costs")
_LIMITS = ("capacities", "capacity_worth")
_SURPLUS = "multipliers_less_customers"  # Only if there is not just one for each customer.
_BY_CUSTOMER = {  # The path of each column that a large map keeps in pieces.
    **{name: f"instance/{name}" for name in OF_PLACES},
    **{name: f"solution/{name}" for name in ("assignment", "service_costs", "distances")},
    "multipliers": "bound/multipliers",
    **{key: f"state/{key}" for key in STATE_BY_CUSTOMER},
}


def save(path: Path, result: Answer, state: dict[str, Array], overwrite: bool) -> None:
    with (
        atomic_write(path, overwrite) as stream,
        hdf5.writing(stream, "run", FORMAT_VERSION) as file,
    ):
        for group, names in _ATTRIBUTES.items():
            file.require_group(group).attrs.update({name: getattr(result, name) for name in names})
        file["instance"].attrs["digest"] = digest_of(result)
        file.attrs["parameters"] = json.dumps(result.parameters)
        file["solution"].attrs["distance_unit"] = result.distance_unit
        file.attrs["strategy"] = result.strategy
        file.attrs["warnings"] = json.dumps(result.warnings)
        file.attrs["versions"] = json.dumps(result.versions)
        file["bound"].attrs.update(gap=result.gap, root_bound=result.root_bound, nodes=result.nodes)
        file["bound"].attrs["verified"] = result.verified
        if result.existing_cost is not None:
            file["solution"].attrs["existing_cost"] = result.existing_cost
        hdf5.put(file["solution"], {name: getattr(result, name) for name in _SOLUTION})
        hdf5.put(file["solution"], {k: getattr(result, k) for k in ("distances", "existing_sites")})
        if (flows := stored_flows(result)) is not None:
            hdf5.put(file["solution"], {k: getattr(result, k) for k in _LIMITS})
            hdf5.put(file.create_group("solution/flows"), Flows.of(flows)._asdict())
        hdf5.put_outputs(file["solution"], outputs_of(result))
        for number, plan in enumerate(result.alternatives):
            group = file.create_group(f"alternatives/{number}")
            group.attrs.update(cost=plan.cost, proved=plan.proved)
            hdf5.put_all(group, {k: getattr(plan, k) for k in (*_SOLUTION, "distances")})
            hdf5.put_outputs(group, outputs_of(plan))
            if plan.flows is not None:
                hdf5.put(group, {k: getattr(plan, k) for k in _LIMITS})
                hdf5.put(group.create_group("flows"), Flows.of(plan.flows)._asdict())
        hdf5.put(file["bound"], {"multipliers": result.multipliers})
        if surplus := len(result.multipliers) - len(result.assignment):
            file["bound"].attrs[_SURPLUS] = surplus
        hdf5.put_places(file["instance"], result.places)
        hdf5.put_all(file.create_group("history"), result.history)
        hdf5.put_all(file.create_group("state"), state)
        if pieces := pieces_behind(result):
            hdf5.put_pieces(file, pieces, {name: _BY_CUSTOMER[name] for name in pieces.names})


def load_answer(path: Path) -> Answer:
    """Without a claim of `optimal` that the file's own figures do not bear out."""
    return _without_false_claim(load_as_stated(path))


@contextlib.contextmanager
def opened_answer(path: Path) -> Iterator[Answer]:
    """As `load_answer`, but a large map stays in the file, and is read from there in pieces."""
    with hdf5.reading(path, "run", FORMAT_VERSION) as file:
        pieces = _pieces_of_a_large_map(file)
        if pieces:
            yield _without_false_claim(in_pieces(_result(file, path, hdf5.NONE), pieces))
        else:
            yield _without_false_claim(_result(file, path))


def open_sites_in(path: Path) -> tuple[str, ...]:
    """Their ids."""
    with opened_answer(path) as answer:
        return tuple(answer.open_site_ids)


def _pieces_of_a_large_map(file: Any) -> Pieces | None:
    has_more = any(k in file for k in ("solution/flows", "solution/outputs", "alternatives"))
    if has_more or _SURPLUS in file["bound"].attrs:
        return None
    pieces = hdf5.FilePieces(file, _BY_CUSTOMER)
    is_complete = {*OF_PLACES, *OF_THE_ANSWER} <= {*pieces.names}
    return pieces if is_complete and pieces.customers > PIECE else None


def _without_false_claim(result: Answer) -> Answer:
    if result.status != "optimal":
        return result
    whole = is_whole(result.fixed_costs)
    bound = result.lower_bound
    for piece in pieces_of(result):
        whole = whole and is_whole(piece.service_costs)
        bound = bound if np.isfinite(piece.multipliers).all() else -np.inf
    if judge(result.cost, bound, whole).status == "optimal":
        return result
    return replace(result, status="feasible", stop_reason="precision")


def load_as_stated(path: Path) -> Answer:
    """With the file's own status, even one that its cost and bound do not bear out."""
    with hdf5.reading(path, "run", FORMAT_VERSION) as file:
        return _result(file, path)


def load_with_state(path: Path) -> tuple[Answer, dict[str, Array]]:
    with hdf5.reading(path, "run", FORMAT_VERSION) as file:
        state = migrated(hdf5.get_all(file["state"]), int(file.attrs["format_version"]))
        return _result(file, path), state


@contextlib.contextmanager
def opened_with_state(path: Path) -> Iterator[tuple[Answer, dict[str, Array], Pieces]]:
    """As `load_with_state`, with all that it has for each customer apart, in pieces."""
    with hdf5.reading(path, "run", FORMAT_VERSION) as file:
        state = hdf5.get_all(file["state"], without=STATE_BY_CUSTOMER)
        state = migrated(state, int(file.attrs["format_version"]))
        yield _result(file, path, hdf5.NONE), state, hdf5.FilePieces(file, _BY_CUSTOMER)


def _result(file: Any, path: Path, rows: slice = hdf5.ALL) -> Answer:
    """With these `rows` of the customers."""

    def of_solution(*names: str) -> dict[str, Any]:
        return {
            k: hdf5.get(file["solution"], k, rows=rows if k in _BY_CUSTOMER else hdf5.ALL)
            for k in names
        }

    values = of_solution(*_SOLUTION)
    for group, names in _ATTRIBUTES.items():
        values |= {name: kind(file[group].attrs[name]) for name, kind in names.items()}
    existing = file["solution"].attrs.get("existing_cost")
    history = hdf5.get_all(file["history"])
    if file.attrs["format_version"] == 1:  # Which had no tree and no distances.
        history |= {name: np.zeros_like(history["generation"]) for name in ("nodes", "share_done")}
        values["distances"] = np.full(len(values["assignment"]), np.nan)
    else:
        values |= of_solution("distances", "existing_sites")
    groups = [file[f"alternatives/{k}"] for k in range(len(file.get("alternatives", ())))]
    if "flows" in file["solution"]:
        values |= of_solution(*_LIMITS)
        values["_flows"] = _flows(file["solution"])
    result = Answer(
        alternatives=tuple(map(_alternative, groups)),
        root_bound=float(file["bound"].attrs.get("root_bound", values["lower_bound"])),
        distance_unit=str(file["solution"].attrs.get("distance_unit", "")),
        nodes=int(file["bound"].attrs.get("nodes", 0)),
        verified=bool(file["bound"].attrs.get("verified", False)),
        existing_cost=None if existing is None else float(existing),
        multipliers=hdf5.get(file, "bound/multipliers", rows=rows),
        places=hdf5.get_places(file["instance"], rows),
        history={name: history[name] for name in OF_THE_RUN + OF_EACH_ISLAND},
        parameters=json.loads(file.attrs["parameters"]),
        versions=json.loads(file.attrs["versions"]),
        warnings=tuple(json.loads(file.attrs.get("warnings", "[]"))),
        output=path,
        strategy=str(file.attrs.get("strategy", "")),
        _outputs=hdf5.get_outputs(file["solution"]),
        _digest=str(file["instance"].attrs.get("digest", "")),
        **values,
    )
    sites, customers = len(result.places.site_ids), len(result.places.customer_ids)
    if not (
        len(result.assignment) == len(result.service_costs) == customers
        and len(result.multipliers) == customers + file["bound"].attrs.get(_SURPLUS, 0)
        and len(result.open_sites) == len(result.fixed_costs)
        and ((result.open_sites >= 0) & (result.open_sites < sites)).all()
        and ((result.assignment >= -1) & (result.assignment < sites)).all()
        # With flows, a plant may stand where a site does.
        and ("_flows" in values or np.isin(result.assignment, [*result.open_sites, -1]).all())
    ):
        raise ValueError("its open sites, assignment and ids do not fit together")
    for flows in (stored_flows(result), *(plan.flows for plan in result.alternatives)):
        if (
            rows is hdf5.ALL
            and flows is not None
            and not (
                np.array_equal(np.unique(flows["customer"]), np.arange(customers))
                and ((flows["site"] >= -1) & (flows["site"] < sites)).all()
            )
        ):
            raise ValueError("its flows and ids do not fit together")
    return result


def _flows(group: Any) -> Array:
    return Flows(**hdf5.get_all(group["flows"])).as_records()


def _alternative(group: Any) -> Plan:
    arrays = {name: hdf5.get(group, name) for name in group if name not in ("flows", "outputs")}
    flows = _flows(group) if "flows" in group else None
    return Plan(
        float(group.attrs["cost"]),
        proved=bool(group.attrs["proved"]),
        flows=flows,
        _outputs=hdf5.get_outputs(group),
        **arrays,
    )
