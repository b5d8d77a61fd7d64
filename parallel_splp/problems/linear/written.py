"""The rules that a user writes in highspy's notation."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy.sparse import coo_array, csc_array

from parallel_splp.model.definition import sha256
from parallel_splp.model.rules import RULES
from parallel_splp.problems.linear.definition import LinearDefinition
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError


class Written(NamedTuple):
    """Its rows number the columns so: the sites, the share of each arc, and its own variables."""

    site_costs: Array  # What it adds to the costs.
    arc_costs: Array
    cost: Array  # These four are about its own variables.
    lower: Array
    upper: Array
    integral: Array
    row: Array
    column: Array
    coefficient: Array
    row_lower: Array
    row_upper: Array
    constant: float = 0.0
    names: tuple[str, ...] = ()  # Of its variables and of its rows; empty for one without a name.
    row_names: tuple[str, ...] = ()

    @property
    def fingerprint(self) -> str:
        return sha256(RULES, map(np.asarray, self))


class _Pairs(Mapping[tuple[str, str], Any]):
    """By the ids of a site and a customer, for the allowed pairs. It makes values on demand."""

    def __init__(self, posed: LinearDefinition, value_of: Any) -> None:
        self._value_of = value_of
        self._places = posed.places
        arcs = posed.arcs
        keys = posed.network.orders.customer[arcs.order] * posed.sources + arcs.source
        self._arcs = np.argsort(keys, kind="stable")
        self._keys = keys[self._arcs]
        self._sources = posed.sources
        self._site = {name: k for k, name in enumerate(posed.places.site_ids)}
        self._customer = {name: k for k, name in enumerate(posed.places.customer_ids)}

    def __getitem__(self, pair: tuple[str, str]) -> Any:
        site, customer = map(str, pair)
        if site in self._site and customer in self._customer:
            key = self._customer[customer] * self._sources + self._site[site]
            first, last = self._keys.searchsorted((key, key + 1))
            if first < last:
                return self._value_of(self._arcs[first:last])
        raise KeyError(f"{pair} is no allowed pair of a site and a customer")

    def __iter__(self) -> Iterator[tuple[str, str]]:
        customers, sites = np.divmod(np.unique(self._keys), self._sources)
        site_ids, customer_ids = self._places.site_ids, self._places.customer_ids
        return (
            (site_ids[i], customer_ids[j])
            for i, j in zip(sites.tolist(), customers.tolist(), strict=True)
        )

    def __len__(self) -> int:
        return len(np.unique(self._keys))


class UserModel(highspy.Highs):  # type: ignore[misc]
    """What `rules(model)` gets. `docs/rules.md` describes it."""

    def __init__(self, posed: LinearDefinition) -> None:
        super().__init__()
        self.silent()
        orders, arcs = posed.network.orders, posed.arcs
        count = posed.sites + len(arcs.order)
        self.addVars(count, np.zeros(count), np.ones(count))
        amounts = (orders.amount * orders.weights[orders.scenario])[arcs.order]

        def flow(own: Array) -> Any:
            terms = [
                float(amounts[k]) * highspy.highs_var(posed.sites + k, self) for k in own.tolist()
            ]
            return terms[0] if len(terms) == 1 else self.qsum(terms)

        site_ids = posed.places.site_ids[: posed.sites]
        self.open = {name: highspy.highs_var(k, self) for k, name in enumerate(site_ids)}
        self.flow = _Pairs(posed, flow)
        self.distance = _Pairs(posed, lambda own: float(arcs.distance[own].max()))
        self.demand = dict(
            zip(posed.places.customer_ids, posed.places.demand.tolist(), strict=True)
        )
        self.cost_terms = highspy.highs_linear_expression(0.0)

    def add_cost(self, term: Any) -> None:
        self.cost_terms += term

    def _refuse(self, *_: Any, **__: Any) -> None:
        raise ValueError("the solver sets the objective and solves; use model.add_cost(term)")

    minimize = maximize = setObjective = setMaximize = run = solve = optimize = _refuse


def written_rules(posed: LinearDefinition) -> Written:
    """Nothing, unless the user has given a function."""
    ours = posed.sites + len(posed.arcs.order)
    if not posed.code:
        none, no_numbers = np.empty(0), np.empty(0, np.int64)
        free = np.zeros(posed.sites), np.zeros(ours - posed.sites)
        return Written(
            *free, none, none, none, no_numbers, no_numbers, no_numbers, none, none, none
        )
    model = UserModel(posed)
    try:
        posed.code.function(model)
    except (Exception, SystemExit) as error:
        raise InputError(posed.code.failure(error)) from error
    model.ensureColwise()
    lp = model.getLp()
    if lp.num_col_ < ours:
        raise InputError(f"{RULES} has deleted variables of the solver's own")
    terms = model.cost_terms
    cost = np.array(lp.col_cost_) + np.bincount(np.array(terms.idxs, int), terms.vals, lp.num_col_)
    entries = lp.a_matrix_
    shape = lp.num_row_, lp.num_col_
    matrix: coo_array = csc_array((entries.value_, entries.index_, entries.start_), shape).tocoo()
    if not (np.isfinite(cost).all() and np.isfinite(matrix.data).all()):
        raise InputError(f"{RULES} has added a cost or a coefficient that is not a finite number")
    kinds = np.array(list(map(int, lp.integrality_[ours:])) or np.zeros(lp.num_col_ - ours))
    if (kinds > 1).any():
        raise InputError(
            f"{RULES} has added a semi-continuous variable; use a binary one and a row"
        )

    # A bound that the user has changed on one of our variables becomes a row.
    lower, upper = np.array(lp.col_lower_), np.array(lp.col_upper_)
    bounded = np.flatnonzero((lower[:ours] != 0) | (upper[:ours] != 1))
    return Written(
        site_costs=cost[: posed.sites],
        arc_costs=cost[posed.sites : ours] / _weights(posed),
        cost=cost[ours:],
        lower=lower[ours:],
        upper=upper[ours:],
        integral=kinds == 1,
        row=np.append(matrix.row, lp.num_row_ + np.arange(len(bounded))),
        column=np.append(matrix.col, bounded),
        coefficient=np.append(matrix.data, np.ones(len(bounded))),
        row_lower=np.append(lp.row_lower_, lower[bounded]),
        row_upper=np.append(lp.row_upper_, upper[bounded]),
        constant=float((terms.constant or 0) + lp.offset_),
        names=_padded(lp.col_names_[ours:], lp.num_col_ - ours),
        row_names=_padded(lp.row_names_, lp.num_row_ + len(bounded)),
    )


def _weights(posed: LinearDefinition) -> Array:
    orders = posed.network.orders
    weights: Array = orders.weights[orders.scenario[posed.arcs.order]]
    return weights


def _padded(names: list[str], count: int) -> tuple[str, ...]:
    return (*names, *[""] * (count - len(names)))
