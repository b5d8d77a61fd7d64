"""A real `explore` process, and requests to it."""

import contextlib
import http.client
import json
import signal
import subprocess
from urllib.parse import urlencode, urlsplit

from support import command


class Explorer:
    def __init__(self, process):
        self.process = process
        self.address = process.stdout.readline().strip()
        assert self.address.startswith("http://127.0.0.1:"), process.stderr.read()
        self.host, self.token = urlsplit(self.address).netloc, self.address.partition("=")[2]

    def request(self, path, body=None, headers=None, **query):
        connection = http.client.HTTPConnection(self.host, timeout=100)
        target = f"{path}?{urlencode({'token': self.token} | query)}"
        with contextlib.closing(connection):
            connection.request("GET" if body is None else "POST", target, body, headers or {})
            reply = connection.getresponse()
            return reply.status, reply.read()

    def send(self, **request):
        status, body = self.request("/change", json.dumps(request))
        assert status == 200, body

    def state(self, until=lambda state: state["is_done"]):
        state = {"version": -1}
        while state["version"] < 0 or not until(state):
            state = json.loads(self.request("/state", version=state["version"])[1])
        return state

    def ask(self, **changes):
        self.send(show=changes)
        return self.state()


@contextlib.contextmanager
def exploring(*arguments, **how):
    """Unless it was killed, it must end on Ctrl-C without a complaint."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        command("explore", *arguments, "--no-browser"), **pipes, **how
    ) as process:
        try:
            yield Explorer(process)
            if process.poll() is None:
                process.send_signal(signal.SIGINT)
                errors = process.communicate(timeout=30)[1]
                assert process.returncode == 0 and "Traceback" not in errors, errors
        finally:
            process.kill()
