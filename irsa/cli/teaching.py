"""The labs and the notebooks, for someone without a checkout."""

import base64
import logging
import os
import socket
import threading
import webbrowser
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from irsa.model import checks, files
from irsa.model.bundle import HOME, PACKAGE
from irsa.study.notebook import notebooks
from irsa.study.pipeline import tell

HOST = "127.0.0.1"
WARM_UP = 45  # seconds within which the kernels are usually ready


def copy_out(folder: Path) -> None:
    """Copy the notebooks, with the data, the manual and the bibliography that they refer to."""
    patterns = "data/[!.]*.csv", "docs/[!.]*.md", "docs/references.bib"
    sources = [*notebooks(), *(path for pattern in patterns for path in HOME.glob(pattern))]
    targets = {folder / source.relative_to(HOME): source.read_bytes() for source in sources}
    new = [target for target in targets if not os.path.lexists(target)]
    for target in new:
        files.write(target, targets[target])
    if kept := [t for t in targets if not t.is_file() or t.read_bytes() != targets[t]]:
        checks.warn(
            f"these differ from ours, and are left as they are: {', '.join(map(str, kept))}"
        )
    tell(f"Copied {len(new)} files. Open the notebooks in {folder / 'notebooks'} with JupyterLab.")


def serve(port: int, open_browser: bool) -> None:
    """Run Voilà until it is stopped, with kernels kept warm so that the page opens at once."""
    if not find_spec("voila"):
        raise RuntimeError(
            "the page needs Voilà; install irsa with its extra: pip install '.[lab]'"
        )
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        reason = os.strerror(error.errno or 0).lower()
        raise RuntimeError(f"port {port} cannot be used ({reason}); give another") from None
    tell("Starting the labs…")
    templates = [str(PACKAGE / "labs" / "jupyter"), os.environ.get("JUPYTER_PATH")]
    os.environ["JUPYTER_PATH"] = os.pathsep.join(filter(None, templates))
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

    announced = threading.Event()

    def announce() -> None:
        if not announced.is_set():
            announced.set()
            tell(f"The labs are at http://{HOST}:{port} (Ctrl-C stops them)")
            if open_browser:
                webbrowser.open(f"http://{HOST}:{port}")

    def watch(record: logging.LogRecord) -> bool:
        if "is filled" in str(record.msg):
            announce()
        return record.levelno >= logging.ERROR

    at_the_latest = threading.Timer(WARM_UP, announce)  # should Voilà word its log otherwise
    at_the_latest.daemon = True
    at_the_latest.start()
    app, template = _application()
    app.initialize(
        [
            str(HOME / "notebooks" / "teach" / "labs.ipynb"),
            *(f"--Voila.ip={HOST}", f"--port={port}", "--Voila.port_retries=0", "--no-browser"),
            *(f"--template={template}", "--preheat_kernel=True", "--pool_size=2"),
            "--VoilaKernelManager.fill_delay=8",  # once the page that took one has loaded
        ]
    )
    app.log.addFilter(watch)
    logging.getLogger("tornado.general").setLevel(logging.ERROR)
    app.start()


def _application() -> tuple[Any, str]:
    """Voilà, and the name of the template to use."""
    from voila.app import Voila

    try:
        return _tailored(Voila), "irsa"
    except (ImportError, AttributeError) as lack:
        checks.warn(f"this Voilà lacks a part that irsa uses ({lack}); its plain page is served")
        return Voila.instance(), "lab"


def _tailored(voila: Any) -> Any:
    """Our page, which rests on private parts of Voilà and nbconvert."""
    from nbconvert.exporters.templateexporter import default_filters
    from voila.tornado.handler import TornadoVoilaHandler

    from irsa.labs import FrameLab

    class Page(TornadoVoilaHandler):
        def prepare(self, **options: Any) -> Any:
            # The browser applies the theme. Asked of the server, it would bypass the warm kernels.
            self.request.arguments.pop("theme", None)
            return super().prepare(**options)

    usual_rules = voila.init_handlers

    class Labs(voila):
        def init_handlers(self) -> Any:
            rules = usual_rules(self)
            return [(r[0], Page, *r[2:]) if r[1] is TornadoVoilaHandler else r for r in rules]

    poster = base64.b64encode(FrameLab().picture.value).decode()
    default_filters["poster"] = lambda _: poster  # shown while the browser loads the widgets
    return Labs.instance()
