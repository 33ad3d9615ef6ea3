"""Calls to omc under a watchdog, with its errors as file and line."""

import contextlib
import json
import math
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import psutil

from hxcosim.errors import InputError
from hxcosim.export.openmodelica.installation import Omc

DEFAULT_TIMEOUT = 900.0  # s
# How OMPython lists each message: its number, [kind:level:id] [file:readonly:line:column:line:column] text
_MESSAGE = re.compile(r"^\d+: \[\w+:(\w+):\d+\] \[(.*?):\w+:(\d+)(?::\d+){3}\] (.*?)(?=^\d+: \[|\Z)", re.M | re.S)
_MAX_MESSAGES, _MAX_LINES = 10, 15


def quoted(text: str) -> str:
    """Return a text as a Modelica string."""
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def unquoted(literal: str) -> str:
    """Return the text of a string that omc answered with."""
    return re.sub(r'\\(["\\])', r"\1", literal[1:-1])


def _timeout() -> float:
    text = os.environ.get("HXCOSIM_OMC_TIMEOUT") or str(DEFAULT_TIMEOUT)
    with contextlib.suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise InputError(f"HXCOSIM_OMC_TIMEOUT is {text!r}. Set it to a number of seconds above zero.")


def _brief(text: str) -> str:
    """Return a message whole, or of a long one such as a C compiler's log, the lines that give the cause."""
    lines = [line for line in text.strip().splitlines() if line.strip()]
    if len(lines) > _MAX_LINES:
        causes = [line for line in lines[1:] if re.search(r"\berror[: ]|undefined|not found|cannot", line, re.I)]
        lines = [lines[0][:200], *(causes[:_MAX_LINES] or lines[-_MAX_LINES:])]
    return "\n".join(line[:500] for line in lines)


def explain(report: str, place: str) -> str:
    """Return OMPython's report of omc's errors as ``file:line: cause``. Those without a file get ``place``."""
    messages = []
    for level, file, line, text in _MESSAGE.findall(report):
        if level in ("error", "internal") or (level == "notification" and text.startswith("From here")):
            where = f"{Path(file)}:{line}" if file.endswith(".mo") else place
            # OMPython reads omc's UTF-8 as Latin-1.
            with contextlib.suppress(UnicodeError):
                text = text.encode("latin-1").decode()
            messages.append(f"{where}: {_brief(text)}")
    return "\n".join(list(dict.fromkeys(messages))[:_MAX_MESSAGES]) or f"{place}: {_brief(report)}"


def _running(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def _watch(client: psutil.Popen, timeout: float) -> bool:
    """Wait until the client or its omc ends, and return whether that was in time. No process of theirs is left."""
    deadline, started = time.monotonic() + timeout, dict[psutil.Process, None]()
    servers: list[psutil.Process] = []
    try:
        while time.monotonic() < deadline:
            with contextlib.suppress(psutil.Error):
                started |= dict.fromkeys(client.children(recursive=True))
                servers = servers or [each for each in started if each.name().startswith("omc")][:1]
            if client.poll() is not None or not all(map(_running, servers)):
                return True
            time.sleep(0.1)
        return False
    finally:
        with contextlib.suppress(psutil.Error):
            started |= dict.fromkeys(client.children(recursive=True))
        for process in (client, *started):
            with contextlib.suppress(psutil.Error):
                process.kill()
        client.wait()


def call(omc: Omc, calls: list[str], folder: Path, place: str) -> str:
    """Run calls in a new omc that works in ``folder``, and return the last one's answer."""
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        raise InputError(
            "OpenModelica refuses to serve OMPython when it runs as root, as hxcosim does now. "
            "Build as an ordinary user; in a container, start it with --user."
        )
    timeout = _timeout()
    request = {"home": str(omc.home), "timeout": timeout, "calls": calls}
    (folder / "request.json").write_text(json.dumps(request), encoding="utf-8")
    # OMPython and omc leave a log and a port file in the folder for temporary files.
    environment = os.environ | dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(folder))
    environment["PYTHONPATH"] = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    with (folder / "client.log").open("wb") as log:
        command = [sys.executable, "-m", f"{__package__}.client"]
        client = psutil.Popen(command, cwd=folder, env=environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        in_time = _watch(client, timeout)
    if not (folder / "reply.json").is_file():
        if not in_time:
            raise InputError(
                f"{place}: OpenModelica had not finished after {timeout:g} s, and was stopped. "
                "If the model needs longer, set HXCOSIM_OMC_TIMEOUT to more seconds."
            )
        logs = [*folder.glob("openmodelica.*.log"), folder / "client.log"]
        output = _brief("\n".join(file.read_text(encoding="utf-8", errors="replace") for file in logs))
        raise InputError(f"{place}: OpenModelica ({omc.version}) ended without an answer.\n{output}".strip())
    reply = json.loads((folder / "reply.json").read_text(encoding="utf-8"))
    if "error" in reply:
        raise InputError(explain(reply["error"], place))
    return reply["answer"]
