"""`irsa teach`: the labs as one page."""

import asyncio
import base64
import logging
import os
import socket
import sys
import webbrowser
from datetime import UTC, datetime
from functools import partial
from importlib.util import find_spec
from typing import Any

from irsa.base.bundle import HOME, PACKAGE
from irsa.study.results import tell

HOST = "127.0.0.1"
ORPHANED = 60  # seconds after which a kernel ends whose page has gone without a word


def serve(port: int, open_browser: bool) -> None:
    """Run Voilà until it is stopped, with kernels kept warm so that the page opens at once."""
    if not find_spec("voila"):
        raise RuntimeError(
            "the page needs Voilà; install irsa with its extra: pip install '.[lab]'"
        )
    _check_port(port)
    tell("Starting the labs…")
    templates = [str(PACKAGE / "labs" / "jupyter"), os.environ.get("JUPYTER_PATH")]
    os.environ["JUPYTER_PATH"] = os.pathsep.join(filter(None, templates))
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

    app = _application()
    app.initialize(
        [
            str(HOME / "notebooks" / "teach" / "labs.ipynb"),
            f"--Voila.ip={HOST}",
            f"--port={port}",
            "--Voila.port_retries=0",
            "--no-browser",
            "--template=irsa",
            "--preheat_kernel=True",
            "--pool_size=2",
            "--VoilaKernelManager.fill_delay=8",  # once the page that took one has loaded
        ]
    )
    app.log.setLevel(logging.ERROR)
    logging.getLogger("tornado.general").setLevel(logging.ERROR)
    app.announce = partial(_announce, f"http://{HOST}:{port}", open_browser)
    app.start()


def _announce(url: str, open_browser: bool, _warm_kernels: object) -> None:
    tell(f"The labs are at {url} (Ctrl-C stops them)")
    if open_browser:
        webbrowser.open(url)


def _check_port(port: int) -> None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        reason = os.strerror(error.errno or 0).lower()
        if sys.platform == "win32":  # strerror knows none of its sockets' errors
            reason = "already in use, or reserved by Windows"
        raise RuntimeError(f"port {port} cannot be used ({reason}); give another") from None


def _application() -> Any:
    """Voilà with our page, which rests on private parts of Voilà and nbconvert."""
    from nbconvert.exporters.templateexporter import default_filters
    from voila.app import Voila
    from voila.tornado.handler import TornadoVoilaHandler

    from irsa.labs import FrameLab

    class Page(TornadoVoilaHandler):
        async def prepare(self, **options: Any) -> None:
            # The browser applies the theme. Asked of the server, it would bypass the warm kernels.
            self.request.arguments.pop("theme", None)
            await super().prepare(**options)
            # Reading it sets the cookie without which the page may not end its kernel.
            _ = self.xsrf_token
            # A warm kernel has long been idle, and must not pass for an orphan as its page loads.
            for kernel_id in self.kernel_manager.list_kernel_ids():
                self.kernel_manager.get_kernel(kernel_id).last_activity = datetime.now(UTC)

    class Labs(Voila):
        def init_handlers(self) -> Any:
            rules = []
            for pattern, handler, *arguments in super().init_handlers():
                ours = Page if handler is TornadoVoilaHandler else handler
                rules.append((pattern, ours, *arguments))
            return rules

        def listen(self) -> None:
            (warming_up,) = self.kernel_manager._pools.values()
            asyncio.gather(*warming_up).add_done_callback(self.announce)
            super().listen()

    poster = base64.b64encode(FrameLab().picture.value).decode()
    default_filters["poster"] = lambda _: poster  # shown while the browser loads the widgets
    app = Labs.instance()
    app.config.MappingKernelManager.cull_idle_timeout = ORPHANED
    app.config.MappingKernelManager.cull_interval = ORPHANED // 2
    # A restarted kernel would keep its id and have no labs, so its page could not tell.
    app.config.KernelRestarter.restart_limit = 0
    return app
