"""A page as headless Chromium has drawn it, with no network."""

import os
import shutil
import subprocess

import lxml.html
import pytest


def drawn(page, folder):
    browser = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    if browser is None:
        pytest.skip("Chromium is not on PATH, and CHROMIUM does not name it")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    flags += [f"--user-data-dir={folder / 'profile'}", "--virtual-time-budget=60000", "--enable-logging=stderr"]
    done = subprocess.run([browser, *flags, "--dump-dom", page.as_uri()], capture_output=True, timeout=240, check=True)
    complaints = [line for line in done.stderr.decode(errors="replace").splitlines() if ":CONSOLE" in line]
    return lxml.html.fromstring(done.stdout, parser=lxml.html.HTMLParser(huge_tree=True, encoding="utf-8")), complaints
