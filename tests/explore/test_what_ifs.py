"""The session and its words, without a server."""

import filecmp
import io
import json
import shlex
import zipfile
from pathlib import Path

import numpy as np
import pytest
from support import HARD, ROOT, answer, in_process, wait_for

from parallel_splp import InputError, Instance, read_tables, solve, what_if
from parallel_splp.cli.explore import DATA
from parallel_splp.explore import comparing
from parallel_splp.explore import session as sessions
from parallel_splp.explore.changes import Changes
from parallel_splp.explore.downloads import Typed, download
from parallel_splp.explore.session import Baseline, Session
from parallel_splp.explore.view import View

DEPOTS, SHOPS = DATA / "depots.csv", DATA / "shops.csv"


@pytest.fixture
def begin():
    begun = []

    def session(instance=None, **options):
        instance = instance or read_tables(sites=DEPOTS, customers=SHOPS)
        begun.append(Session(Baseline(instance, options, 1, None, "").with_limits(), Path()))
        return begun[-1]

    yield session
    for own in begun:
        own.close(20)


def solved(session, **changes):
    session.show(Changes(**changes))
    wait_for(lambda: session.outcome_of(session.shown).is_done, 100)
    return session.outcome_of(session.shown)


def test_the_package_has_the_tutorials_lists():
    assert all(filecmp.cmp(k, ROOT / "instances" / k.name, shallow=False) for k in (DEPOTS, SHOPS))


def test_what_moves_and_what_loses_service():
    instance = Instance(
        [1, 1], [[10, 20], [60, 30], [9, np.inf]], demand=[10, 30, 9], site_ids=["a", "b"]
    )
    baseline = solve(instance)
    result = solve(
        what_if(instance, closed_ids=["a"], capacities={"b": 35}), capacitated=True, unserved_cost=5
    )
    changes = comparing.difference(baseline, result)
    assert comparing.sentences(baseline, result, changes) == [
        "The cost rises by 60 (118%), from 51 to 111.",
        "Closes: a.",
        "Moves to another site: a demand of 5 (10.2%), of 1 customer.",
        "Loses service: a demand of 14 (28.6%), of 2 customers.",
    ]


def test_a_question_without_a_plan_keeps_the_last_one(begin):
    session = begin()
    last = solved(session, question={"open_count": 2}).result
    assert "--max-distance" in solved(session, question={"max_distance": 1}).advice
    assert session.last_plan is last and "No plan" in View(session).state(0)["status"]
    session.undo()
    assert session.outcome_of(session.shown).result is last


def test_a_newer_change_cancels_the_older_one(begin):
    session = begin(HARD, time_limit=1000)
    wait_for(lambda: session.last_plan)
    assert "Still solving" in View(session).state(0)["status"]
    assert solved(session, question={"open_count": 1}).result.status == "optimal"
    assert not session.outcome_of(Changes()).is_done


def test_a_solve_that_fails_and_a_full_disk_end_nothing(begin, monkeypatch):
    session = begin()
    solved(session)
    with monkeypatch.context() as patch:
        patch.setattr(sessions, "solve", lambda *_, **__: 1 / 0)
        assert "ZeroDivisionError" in solved(session, demand_factor=2).advice
    session.folder = Path("gone")
    assert solved(session, demand_factor=3).result and session.notice.startswith("Not saved")


@pytest.mark.parametrize(
    ("options", "changes", "has_files"),
    [
        ({}, {"statuses": {"Harbour": "closed"}, "question": {"open_count": 3}}, False),
        ({"min_open": 2}, {"question": {"open_count": 5}}, False),
        (
            {"unserved_cost": 30},
            {"question": {"objective": "fewest-sites", "max_distance": 40}},
            False,
        ),
        ({}, {"statuses": {"Old Mill": "free"}, "demand_factor": 1.5}, True),
        ({"capacity": 1500}, {"capacities": {"Old Mill": 200}}, True),
        ({}, {"new_sites": {"-it's new": [20, 20]}, "fixed_costs": {"-it's new": 5}}, True),
    ],
)
def test_the_command_line_repeats_a_what_if(begin, options, changes, has_files):
    session = begin(**options)
    result = solved(session, **changes).result
    typed = Typed([f"--sites={DEPOTS}", f"--customers={SHOPS}"], [], [], [])
    name, content = download(session, typed, session.shown, "command")
    assert name.endswith(".zip") == has_files
    if has_files:
        zipfile.ZipFile(io.BytesIO(content)).extractall()
    words = shlex.split(Path("command.txt").read_text() if has_files else content.decode())
    again = answer(in_process(*words[1:], "--json"))
    assert (again["status"], again["cost"]) == ("optimal", pytest.approx(result.cost))


def test_what_ifs_are_there_again_and_changed_input_is_noticed(begin, monkeypatch):
    first = begin()
    cost = solved(first, statuses={"Harbour": "closed"}).result.cost
    first.name("No harbour")
    solved(first)
    first.close(20)
    with monkeypatch.context() as patch:
        patch.setattr(sessions, "solve", None)
        again = begin()
        assert again.outcome_of(again.named("No harbour")).result.cost == cost and not again.notice
        again.close(20)
    changed = begin(read_tables(sites=DEPOTS, customers=SHOPS, unit_cost=2))
    assert "has changed" in changed.notice
    assert solved(changed, statuses={"Harbour": "closed"}).result.cost > cost


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "is damaged"),
        ('{"format": "other", "format_version": 1}', "no list of what-ifs"),
        (json.dumps({"format": "parallel_splp what-ifs", "format_version": 9}), "version 9, newer"),
    ],
)
def test_a_list_that_cannot_be_read_is_left_as_it_is(begin, text, message):
    Path("what-ifs.json").write_text(text)
    with pytest.raises(InputError, match=message):
        begin()
    assert Path("what-ifs.json").read_text() == text
