"""A program written against a release keeps working. tests/stored records each release."""

import json

import pytest

from tests import interface
from tests.common import ROOT

STORED = ROOT / "tests" / "stored"
INTERFACES = sorted(STORED.glob("interface_*.json"))


@pytest.fixture(params=INTERFACES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_bytes())


def test_released_signatures_only_gain_optional_keywords(released):
    now = interface.signatures()
    for name, before in released["signatures"].items():
        assert [each for each in now[name] if each in before] == before, name
        for added in (each for each in now[name] if each not in before):
            assert added[1] == "KEYWORD_ONLY" and added[2] != "required", (name, added)


@pytest.mark.parametrize("part", [interface.flags, interface.make])
def test_released_flags_targets_and_variables_remain(released, part):
    now = part()
    for name, words in released[part.__name__].items():
        assert set(words) <= set(now[name])
    assert any(released[part.__name__].values())


def test_released_notebooks_keep_their_names_and_parameters(released):
    now = {name[3:]: values for name, values in interface.notebook_parameters().items()}
    for name, defaults in released["notebook_parameters"].items():
        assert {key: now[name[3:]][key] for key in defaults} == defaults  # the number may change


@pytest.mark.parametrize("part", interface.SEEDED)
def test_a_released_seed_keeps_its_counts(part):
    now, records = part(), [json.loads(path.read_bytes()) for path in INTERFACES]
    for before in (record[part.__name__] for record in records if part.__name__ in record):
        assert {case: now[case] for case in before} == before
    assert part.__name__ in records[-1]
