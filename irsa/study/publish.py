"""Copying the stages' results to the output folder, with a record of what made them."""

import json
from collections.abc import Iterable
from pathlib import Path

from irsa.model import checks
from irsa.study.compare import difference
from irsa.study.ledger import Ledger, holds_committed_results
from irsa.study.scenario import Scenario
from irsa.study.settings import scenario_text
from irsa.study.stage import Stage, versions

RECORD = "data/scenario.yaml"
SPARE_RECORD = "data/scenario.used.yaml"  # for when RECORD is the run's own input
VERSIONS = "data/versions.json"


def publish(
    stages: list[Stage], scenario: Scenario, ledger: Ledger, record: str, is_partial: bool
) -> bool:
    """Write the results, and the scenario as `record`. Returns whether any file changed.

    What an earlier run made and this one does not is removed. But a run of only some notebooks
    `is_partial`, and leaves the files of the others unless they are of another scenario.
    """
    content = {}
    for stage in stages:
        content.update(stage.results())
    content[record] = scenario_text(scenario).encode()
    content[VERSIONS] = (json.dumps(versions(), indent=2) + "\n").encode()
    is_committed = holds_committed_results(ledger.folder)
    if is_committed:
        content |= _still_good(ledger.folder, stages)

    blocked = [name for name in foreign(ledger, content) if not ledger.holds(name, content[name])]
    if blocked:
        raise FileExistsError(f"{ledger.refusal(blocked)}; the results are kept for the next run")
    same_scenario = is_committed or ledger.holds(record, content[record])
    if not (is_partial and same_scenario):
        _retire(ledger, set(ledger.names()) - content.keys())
    changed = [ledger.write(name, data) for name, data in content.items()]
    return any(changed)


def foreign(ledger: Ledger, names: Iterable[str]) -> list[str]:
    """Those that are someone else's. A checkout's results are under version control instead."""
    if holds_committed_results(ledger.folder):
        return []
    return [name for name in names if ledger.is_foreign(name)]


def _retire(ledger: Ledger, names: Iterable[str]) -> None:
    for name in names:
        if ledger.is_foreign(name):
            checks.warn(f"{ledger.folder / name} was edited, so it stays; it is not of this run")
        ledger.retire(name)


def _still_good(out: Path, stages: list[Stage]) -> dict[str, bytes]:
    """The committed files that the new ones only confirm. Last digits depend on the processor."""
    made = {name: stage.work / name for stage in stages for name in stage.results()}
    present = [name for name in made if (out / name).is_file()]
    good = [name for name in present if not difference(out / name, made[name])]
    if len(good) == len(made) and (out / VERSIONS).is_file():
        good.append(VERSIONS)  # it names what made the files that stay
    return {name: (out / name).read_bytes() for name in good}
