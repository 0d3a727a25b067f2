"""A real Chromium, and the teaching page on loopback, for the tests and the benchmark."""

import os
import shutil
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


def find() -> str | None:
    """The browser that CHROMIUM names, or one on the PATH."""
    names = os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def chromium() -> Iterator[Any]:
    """A running browser."""
    from playwright.sync_api import sync_playwright

    assert find(), "install Chromium or Chrome, or name it in the environment variable CHROMIUM"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=find(), args=["--disable-quic"])


def free_port() -> int:
    """A port on loopback that nothing listens on."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def teaching(python: Any = sys.executable, **options: Any) -> Iterator[str]:
    """The address of `irsa teach`, once it has announced it."""
    command = [python, "-m", "irsa", "teach", "--no-browser", f"--port={free_port()}"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **options) as server:
        try:
            said = ""
            for line in server.stderr or ():
                said += line
                if "http://" in line:
                    break
            assert "The labs are at" in said, said
            yield said.split("are at ")[1].split()[0]
        finally:
            server.terminate()
