"""Each example of the API reference and of the manual runs when it is pasted at Python's prompt."""

import code
import inspect
import re

import matplotlib.pyplot as plt
import pytest

import irsa
import irsa.labs
from irsa.study import folder, grids
from tests.common import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def documented():
    """All that the API reference shows, by name."""
    things = {"start": folder.start, "Folder": folder.Folder, "bracketing": grids.bracketing}
    for module in irsa, irsa.plot, irsa.paper, irsa.labs:
        things[module.__name__] = module
        things |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    things["Reading"] = irsa.simulation.readings.Reading
    for name, kind in list(things.items()):
        for member, value in vars(kind).items() if inspect.isclass(kind) else ():
            if not member.startswith("_") and not isinstance(value, int | float):
                things[f"{name}.{member}"] = value
    return things


def examples():
    found = {}
    for name, thing in documented().items():
        # The book's button copies the lines after >>> and ..., without those prompts.
        lines = re.findall(r"(?m)^ *(?:>>>|\.\.\.)(?: (.*))?$", inspect.getdoc(thing) or "")
        text = "\n".join(lines)
        if text and text not in found.values():
            found[name] = text
    for page in PAGES:
        blocks = re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
        found |= {f"{page.name}-{number}": text for number, text in enumerate(blocks, 1)}
    return found


EXAMPLES = examples()


def test_the_examples_are_found():
    assert {"irsa.simulate", "irsa.Frame.random", "irsa.plot.plr", "README.md-1"} <= EXAMPLES.keys()


class Prompt(code.InteractiveConsole):
    """Python's prompt, with nothing defined, but raising what that would only print."""

    def showtraceback(self, *_, **__):
        raise

    showsyntaxerror = showtraceback


@pytest.mark.slow
@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_runs_on_its_own(name, tmp_path, monkeypatch):
    (tmp_path / ".irsa-study").touch()  # so that what it saves stays here
    monkeypatch.chdir(tmp_path)
    prompt = Prompt()
    with plt.rc_context():
        is_unfinished = [prompt.push(line) for line in [*EXAMPLES[name].splitlines(), ""]]
    plt.close("all")
    assert not is_unfinished[-1]
