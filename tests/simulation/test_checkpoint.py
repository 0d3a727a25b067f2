import errno
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import numpy as np
import pytest

import irsa
from irsa import simulate
from irsa.base import files
from irsa.model import channels
from irsa.simulation.running import checkpoint
from tests.common import LAMBDA3, PAPER, ROOT, python
from tests.interface import two_levels

LOADS = [0.5, 1.5]


def run(path, frames=2000, **more):
    return simulate(
        LAMBDA3, PAPER, **{"loads": LOADS, "slots": 50} | more, frames=frames, checkpoint=path
    )


def saved_frames(path):
    try:
        return json.loads(path.read_text())["counts"][0]["frames"]
    except (FileNotFoundError, PermissionError):  # Windows refuses while it is being replaced
        return 0


@pytest.mark.parametrize("precision", [None, 0.02])
@pytest.mark.parametrize("blow", ["SIGINT", "SIGKILL"])
def test_a_stopped_run_resumes_to_the_result_of_an_unbroken_one(tmp_path, blow, precision):
    if sys.platform == "win32" and blow == "SIGINT":
        pytest.skip("Windows cannot send Ctrl-C to one process")
    path = tmp_path / "run.json"
    process = subprocess.Popen(
        python(
            "import irsa, signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
            f"irsa.simulate(irsa.{LAMBDA3!r}, irsa.CaptureChannel(), [0.02, 1.5], 50, 10**10, "
            f"workers=1, precision={precision}, checkpoint={str(path)!r})"
        ),
        stderr=subprocess.DEVNULL,
    )
    try:
        while not saved_frames(path) and process.poll() is None:
            time.sleep(0.02)
        assert process.poll() is None
        if sys.platform == "win32":
            process.kill()
            process.wait(60)
        else:
            process.send_signal(signal.Signals[blow])
            assert process.wait(60) == -signal.Signals[blow]
    finally:
        process.kill()
    more = {"frames": saved_frames(path) + 5000, "precision": precision, "loads": [0.02, 1.5]}
    assert run(path, **more) == run(None, **more)


def test_more_frames_extend_a_run_and_a_finished_one_costs_nothing(tmp_path):
    run(tmp_path / "run.json", frames=777)
    assert run(tmp_path / "run.json") == run(None)

    class Refuses:
        submit = None

    assert run(tmp_path / "run.json", executor=Refuses()) == run(None)


def test_a_full_disk_leaves_the_last_checkpoint_whole(tmp_path, monkeypatch):
    path = tmp_path / "run.json"
    run(path, frames=500)
    before = path.read_bytes()

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match=r"No space.*run\.json"):
        patch.setattr(os, "fsync", full)
        run(path)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]
    assert run(path) == run(None)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"seed": 1}, "seed=0, not 1"),
        ({"slots": 60}, "slots=50"),
        ({"loads": [0.5]}, "loads="),
        ({"max_iterations": None}, "max_iterations=20"),
        ({"schedule": "parallel"}, "schedule='sequential', not 'parallel'"),
        ({"frames": 10}, "more than frames=10"),
    ],
)
def test_a_checkpoint_of_another_run_is_refused_and_untouched(tmp_path, change, cause):
    path = tmp_path / "run.json"
    run(path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=rf"run\.json.*{cause}"):
        run(path, **change)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[: len(text) // 2],
        lambda text: text.replace('"lost": ', '"lost": 1'),
        lambda text: text.replace('"version": 1', '"version": 9'),
        lambda text: "",
        lambda text: "[]",
    ],
)
def test_a_damaged_checkpoint_is_refused_and_untouched(tmp_path, damage):
    path = tmp_path / "run.json"
    run(path)
    path.write_text(damaged := damage(path.read_text()))
    with pytest.raises(ValueError, match=r"run\.json (is damaged|has format version 9)"):
        run(path)
    assert path.read_text() == damaged


def test_a_stored_checkpoint_of_version_1_resumes(tmp_path):
    path = shutil.copy(ROOT / "tests" / "stored" / "checkpoint_v1.json", tmp_path)
    assert run(path) == run(None)  # so the random streams have not changed either


def test_a_stored_checkpoint_of_version_2_resumes_only_with_its_options(tmp_path):
    path = shutil.copy(ROOT / "tests" / "stored" / "checkpoint_v2.json", tmp_path)
    with pytest.raises(ValueError, match="schedule='parallel', not 'sequential'"):
        run(path, population=400)
    options = {"schedule": "parallel", "population": 400}
    assert run(path, **options) == run(None, **options)


def test_an_oversized_checkpoint_is_called_that(tmp_path):
    (tmp_path / "run.json").write_text(" " * (10**7 + 1))
    with pytest.raises(ValueError, match="is too large; the limit is 10000000 bytes"):
        run(tmp_path / "run.json")


def test_a_checkpoint_notices_that_place_has_changed(tmp_path):
    def frameless(beta, shift=0):
        def place(rng, users, slots):
            user, slot = (rng.random((users, slots)) < beta / users).nonzero()
            return user, (slot + shift) % slots

        return irsa.Scheme(place)

    path, arguments = tmp_path / "run.json", (PAPER, [0.5, 1.5], 20)
    simulate(frameless(3.1), *arguments, 50, checkpoint=path)
    for changed in frameless(3.3), frameless(3.1, shift=1):
        with pytest.raises(ValueError, match="another place function"):
            simulate(changed, *arguments, 90, checkpoint=path)
    resumed = simulate(frameless(3.1), *arguments, 90, checkpoint=path)
    assert resumed == simulate(frameless(3.1), *arguments, 90) and "rng" not in path.read_text()


@pytest.mark.parametrize("refusals", [2, 99])
def test_a_file_that_another_program_holds_is_tried_again_and_never_lost(
    tmp_path, monkeypatch, refusals
):
    path, replace, tries = tmp_path / "held.csv", os.replace, iter(range(100))
    path.write_text("old")

    def held(*paths):
        if next(tries) < refusals:
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(*paths)

    monkeypatch.setattr(os, "replace", held)
    monkeypatch.setattr(files, "RETRIES", [0] * 5)
    with pytest.raises(OSError, match="has it open") if refusals > 9 else nullcontext():
        files.write(path, "new")
    assert path.read_text() == ("old" if refusals > 9 else "new") and list(tmp_path.iterdir()) == [
        path
    ]


def sending(beta, rng, users, slots):
    return (rng.random((users, slots)) < beta / users).nonzero()


class Sender:
    def __init__(self, beta):
        self.beta = beta

    def __call__(self, *frame):
        return sending(self.beta, *frame)


def run_scheme(place, path, frames):
    return simulate(irsa.Scheme(place, name="mine"), PAPER, LOADS, 10, frames, checkpoint=path)


def test_another_numpy_matters_only_if_it_draws_other_numbers(tmp_path, monkeypatch):
    run_scheme(Sender(3), tmp_path / "run.json", 50)
    monkeypatch.setattr(np, "__version__", "9.0")
    with pytest.raises(ValueError, match=r"NumPy 2\S+ drew other numbers"):
        run_scheme(Sender(4), tmp_path / "run.json", 90)
    assert run_scheme(Sender(3), tmp_path / "run.json", 90) == run_scheme(Sender(3), None, 90)


def test_a_checkpoint_that_is_in_use_is_refused_so_that_none_is_rolled_back(tmp_path):
    refusals = []

    class StartsAnother(ThreadPoolExecutor):
        def submit(self, *task):
            with pytest.raises(ValueError, match="is in use") as caught:
                run(tmp_path / "run.json", frames=6000)
            refusals.append(caught)
            return super().submit(*task)

    with StartsAnother(1) as executor:
        run(tmp_path / "run.json", executor=executor)
    assert refusals and saved_frames(tmp_path / "run.json") == 2000
    assert run(tmp_path / "run.json", frames=6000) == run(None, frames=6000)


@pytest.mark.parametrize(
    ("name", "stored"), [("fading", "scipy rayleigh"), ("error_curve", "{0.0: 0.6; 3.5: 0.0}")]
)
def test_a_stored_checkpoint_resumes_only_on_the_channel_that_it_meant(tmp_path, name, stored):
    path = tmp_path / "run.json"

    def run_on(value, frames, checkpoint=path):
        channel = irsa.CaptureChannel(**{name: value})
        return simulate(LAMBDA3, channel, LOADS, 50, frames, checkpoint=checkpoint)

    meant = channels.migrated({name: stored})[name]
    run_on(meant, 100)
    content = json.loads(path.read_text())  # made into the file that an earlier release wrote
    content["parameters"][name] = stored
    del content["sha256"]
    path.write_text(json.dumps(content | {"sha256": checkpoint._checksum(content)}))
    with pytest.raises(ValueError, match=re.escape(f"was made with {name}={meant!r}")):
        run_on(stored, 200)
    assert run_on(meant, 200) == run_on(meant, 200, None)


@pytest.mark.parametrize("version", [2, 3])
def test_a_stored_checkpoint_of_a_scheme_resumes_with_that_scheme_only(tmp_path, version):
    path = shutil.copy(ROOT / "tests" / "stored" / f"checkpoint_v{version}_scheme.json", tmp_path)
    scheme, arguments = irsa.Scheme(two_levels), (PAPER, LOADS, 50, 150)
    with pytest.raises(ValueError, match="another place function"):
        simulate(irsa.Scheme(LAMBDA3.place, name="two_levels"), *arguments, checkpoint=path)
    assert simulate(scheme, *arguments, checkpoint=path) == simulate(scheme, *arguments)
    stored = irsa.Curve.read_csv(ROOT / "tests" / "stored" / "curve_v2_scheme.csv")
    assert stored.lost.tolist() == simulate(scheme, PAPER, LOADS, 50, 100).lost.tolist()


def test_a_stored_checkpoint_of_version_3_resumes_with_its_loads_at_unequal_counts(tmp_path):
    path = shutil.copy(ROOT / "tests" / "stored" / "checkpoint_v3_segments.json", tmp_path)
    scheme = irsa.Scheme(irsa.DegreeDistribution({4: 1}).place, segments=2)
    arguments = scheme, PAPER, LOADS, 30, 500
    options = {"arrivals": "poisson", "precision": 0.2}
    assert simulate(*arguments, **options, checkpoint=path) == simulate(*arguments, **options)
