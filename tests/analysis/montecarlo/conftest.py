import pytest

ESTIMATOR = """
import ctypes, os, subprocess, sys, time
from pathlib import Path

import psutil

import hxcosim


class Echo(hxcosim.Estimator):
    \"\"\"Repeats its sensor, with an offset, or misbehaves as it is told.\"\"\"

    def __init__(self, offset=0.0, does="nothing", mark=None):
        self.offset = offset
        print("words that must not reach the replies")
        if does == "raise":
            self.update_rows = None
        if does == "crash":
            ctypes.string_at(0)
        if does == "hang":
            sleeper = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
            Path(mark).write_text(f"{os.getpid()} {sleeper.pid}")
            while True:
                time.sleep(1)
        if does == "kill the worker" and not Path(mark).exists():
            Path(mark).write_text(__file__)
            psutil.Process().parent().kill()
            time.sleep(600)

    def update_rows(self, times, signals):
        return {"T_hot_out": signals["T_hot_out"] + self.offset}
"""


@pytest.fixture
def study(write):
    """Write a short scenario whose estimator's error is known, with further lines at its end."""
    write("echo.py", ESTIMATOR)

    def study(more=""):
        path = write(
            "study.yaml",
            """
            seed: 7
            time: {stop: 99}
            plant: {model: Lumped}
            sensors: {T_hot_out: {noise: 0.5 K}}
            estimators:
              echo: {kind: python, file: echo.py, class: Echo}
            """,
        )
        path.write_text(path.read_text() + more)
        return path

    return study
