"""Ask what-ifs in a browser. With no input, it shows the tutorial's depots and shops."""

import argparse
import hashlib
import threading
import time
import webbrowser
from pathlib import Path

from parallel_splp.cli import flags, inputs
from parallel_splp.cli.invocation import Invocation
from parallel_splp.model.parameters import settings_from
from parallel_splp.support.extras import require
from parallel_splp.support.files import check_writable, reserved

DATA = Path(__file__).parent.parent / "data"
USUAL_SEED = 1  # So that a restart gives the same plans.
CLOSING_SECONDS = 5.0  # After Ctrl-C, for the plan in hand to be saved.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_arguments(parser)
    add = parser.add_argument_group("the page").add_argument
    add("--output", type=Path, metavar="FOLDER", help="for the what-ifs (a name in results/)")
    add("--port", type=int, default=0, metavar="N", help="on this machine (any free one)")
    add("--no-browser", action="store_true", help="only print the address")
    add("--seed", type=int, metavar="N", help=f"of every solve ({USUAL_SEED})")
    add("--config", type=Path, metavar="FILE.toml", help="parameters, limits and seed; flags win")
    flags.add_arguments(parser)
    inputs.add_rules_argument(parser)


def run(options: argparse.Namespace, invocation: Invocation) -> int:
    for library in ("jinja2", "plotly", "starlette", "uvicorn"):
        require(library, "explore")
    from parallel_splp.explore import folder as files
    from parallel_splp.explore.downloads import Typed
    from parallel_splp.explore.server import listening_socket, serving
    from parallel_splp.explore.session import Baseline, Session

    if not options.instance and not inputs.uses_tables(options):
        invocation.notify("No input given: showing the tutorial's depots and shops.")
        options.sites, options.customers = [str(DATA / "depots.csv")], [str(DATA / "shops.csv")]
    asked, seed = flags.with_config(options)
    code = inputs.read_rules(options, invocation.world)
    question = settings_from(asked | {"written": code and code.kind})[0]
    folder = options.output or Path("results", f"{inputs.stem(options)}-what-ifs")
    inputs.check_not_input(options, [folder / files.LIST])
    check_writable(folder / files.LIST, overwrite=True)
    with listening_socket(options.port) as listening, reserved(folder / files.LIST):
        instance = inputs.read_instance(options, invocation.notify, question)
        written = hashlib.sha256(options.rules.read_bytes()).hexdigest() if code else ""
        baseline = Baseline(instance, asked, USUAL_SEED if seed is None else seed, code, written)
        session = Session(baseline.with_limits(), folder)
        of_rules = [f"--rules={options.rules}"] if code else []
        typed = Typed(inputs.as_arguments(options), options.open, options.closed, of_rules)
        with serving(session, typed, listening) as address:
            inputs.show_warnings([session.notice] if session.notice else [])
            invocation.notify(f"What-ifs are saved in {folder}. Ctrl-C ends the page at")
            print(address, flush=True)
            if not options.no_browser:  # Some browsers hold their caller until they are closed.
                threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
            while not invocation.interrupt.listen():
                time.sleep(0.05)
            session.close(CLOSING_SECONDS)
    return 0
