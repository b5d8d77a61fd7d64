"""The tutorial's commands give the output that it shows, and the manual's links lead somewhere."""

import os
import re
import runpy
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from support import ROOT

TUTORIAL = (ROOT / "docs" / "tutorial.md").read_text("utf-8")


def follow(part):
    for name in ("instances", "slurm"):
        Path(name).symlink_to(ROOT / name)
    for command, shown in re.findall(r"```console\n\$ ((?:.*\\\n)*.*)\n([^`]*)```", part):
        if command.startswith("sbatch") and not os.environ.get("SPLP_TEST_SLURM"):
            continue
        if "--roads" in command and not find_spec("osrm"):
            continue
        done = subprocess.run(["bash", "-c", command], capture_output=True, text=True, timeout=300)
        assert done.returncode == (2 if "error:" in shown else 0), done.stderr
        pattern = r"(?:.*\n)*?".join(map(re.escape, shown.split("...\n")))
        assert re.fullmatch(pattern, done.stdout or done.stderr), f"{command}\n{done.stdout}"


@pytest.mark.slow
def test_the_planners_path(own_road_cache):
    follow(TUTORIAL.split("\n## ")[1])
    assert {"final.xlsx", "final.html", "first.html"} <= {k.name for k in Path("results").iterdir()}


@pytest.mark.slow
def test_the_researchers_path(monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.setenv("SPLP_PYTHON", sys.executable)
    follow(part := TUTORIAL.split("\n## ")[2])
    Path("plot.py").write_text(re.search(r"```python\n([^`]*)```", part)[1])
    assert runpy.run_path("plot.py")["best"].shape[1] == 4 and Path("results/ring.png").exists()


def test_every_link_leads_to_a_file_and_a_heading():
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / name if name else page
            assert target.exists(), (page.name, name)
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
                slugs = [re.sub(r"[^\w -]", "", k.lower()).replace(" ", "-") for k in headings]
                assert anchor in slugs, (page.name, name, anchor)
