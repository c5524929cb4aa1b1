"""Firefox as Debian ships it, through its own remote protocol, Marionette.

Playwright drives only its own patched build. Marionette is JSON with a length before it, on a port
that Firefox opens on this machine and writes into its profile.
"""

import json
import socket
import subprocess
import time
from contextlib import contextmanager

# Whatever Firefox would fetch for itself goes nowhere.
PREFERENCES = {"marionette.port": 0, "network.dns.disabled": True, "network.proxy.type": 0}
ELEMENT = "element-6066-11e4-a52e-4f735466cecf"


class Firefox:
    def __init__(self, stream):
        self._stream = stream
        self._reply()
        self.ask("NewSession", capabilities={})

    def _reply(self):
        length = b""
        while (digit := self._stream.read(1)) not in (b":", b""):
            length += digit
        return json.loads(self._stream.read(int(length)))

    def ask(self, command, **parameters):
        message = json.dumps([0, 1, f"WebDriver:{command}", parameters]).encode()
        self._stream.write(b"%d:%s" % (len(message), message))
        self._stream.flush()
        _, _, error, result = self._reply()
        assert error is None, error
        return result.get("value", result)

    def evaluate(self, function, argument=None):
        """As Playwright's, for a function of one argument."""
        script = f"return ({function})(arguments[0])"
        return self.ask("ExecuteScript", script=script, args=[argument], sandbox=None)

    def open(self, path):
        self.ask("Navigate", url=path.as_uri())
        self.ask("SetTimeouts", implicit=20_000)
        self.ask("FindElement", using="css selector", value="#census:not([hidden])")

    def fill(self, selector, text):
        field = self.ask("FindElement", using="css selector", value=selector)[ELEMENT]
        self.ask("ElementClear", id=field)
        self.ask("ElementSendKeys", id=field, text=text)

    def inner_text(self, selector):
        return self.evaluate("(x) => document.querySelector(x).innerText", selector)


@contextmanager
def launched(program, profile):
    lines = (f"user_pref({json.dumps(k)}, {json.dumps(x)});" for k, x in PREFERENCES.items())
    (profile / "user.js").write_text("\n".join(lines), encoding="utf-8")
    line = [program, "--headless", "--marionette", "--no-remote", "--profile", profile]
    with subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            port, deadline = profile / "MarionetteActivePort", time.monotonic() + 120
            while not (port.exists() and port.read_bytes()):
                assert process.poll() is None and time.monotonic() < deadline, "Firefox is not up."
                time.sleep(0.1)
            with socket.create_connection(("127.0.0.1", int(port.read_bytes())), 120) as link:
                yield Firefox(link.makefile("rwb"))
        finally:
            process.terminate()
