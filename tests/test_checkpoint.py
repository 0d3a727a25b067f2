import errno
import json
import os
import shutil
import signal
import subprocess
import time
from contextlib import nullcontext

import pytest

import irsa
from irsa import simulate
from irsa.model import files
from tests.common import LAMBDA3, PAPER, ROOT, python

LOADS = [0.5, 1.5]


def run(path, frames=2000, **more):
    return simulate(
        LAMBDA3, PAPER, **{"loads": LOADS, "slots": 50} | more, frames=frames, checkpoint=path
    )


def saved_frames(path):
    return json.loads(path.read_text())["counts"][0]["frames"] if path.exists() else 0


@pytest.mark.parametrize("precision", [None, 0.02])
@pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_resumes_to_the_result_of_an_unbroken_one(tmp_path, blow, precision):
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
        process.send_signal(blow)
        assert process.wait(60) == -blow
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
        lambda text: text.replace('"version": 1', '"version": 3'),
        lambda text: "",
        lambda text: "[]",
    ],
)
def test_a_damaged_checkpoint_is_refused_and_untouched(tmp_path, damage):
    path = tmp_path / "run.json"
    run(path)
    path.write_text(damaged := damage(path.read_text()))
    with pytest.raises(ValueError, match=r"run\.json (is damaged|has format version 3)"):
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
    for changed in frameless(3.1000001), frameless(3.1, shift=1):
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
