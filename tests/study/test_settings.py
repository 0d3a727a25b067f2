import warnings

import pytest

import irsa
from irsa.study.scenario import KEYS, Scenario
from irsa.study.settings import as_yaml, scenario_values
from tests.common import AWKWARD_NAMES, ROOT
from tests.studies import read_scenario
from tools.manual import parameter_table


def scenario_text(scenario):
    return as_yaml(scenario_values(scenario))


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **overrides):
        (tmp_path / "my.yaml").write_bytes(text.encode(encoding))
        return read_scenario(tmp_path / "my.yaml", **overrides)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "# é\nsnr_db: 15\ntarget_plr: 1e-3\nslots: 100\nmax_iterations: none",
        "SNR_DB: 15 dB\r\nTarget-PLR: '0,001'\r\nslots: 0100\r\nmax_iterations: null\r\n",
        '---\nsnr_db:\t"15.0dB"\ntarget_plr: 10^-3\nslots: 1e2\nmax_iterations: inf',
        '{"snr_db": 15, "target_plr": "0.1%", "slots": 100.0, "max_iterations": null}',
    ],
)
def test_a_scenario_reads_the_same_however_it_is_written(read, text, encoding):
    assert read(text, encoding) == Scenario(
        snr_db=15, target_plr=1e-3, slots=100, max_iterations=None
    )


def test_an_empty_file_and_the_papers_own_values_change_nothing(read):
    assert not read("# nothing\n").changes()
    assert not read("snr_db: 20.0\nframes: 200 000\nfading: Rayleigh\nchannel: capture").changes()


def test_a_tab_indents_like_the_files_own_spaces(read):
    assert list(read("distributions:\n   a: x^2\n\tb: x^3").distributions) == ["a", "b"]


def test_options_override_the_file(read):
    assert read("snr_db: 15\nseed: 2", SNR_DB="10").changes() == {"snr_db": 10, "seed": 2}


def test_every_receiver_can_be_written_down(read):
    assert read("channel: collision").channel == irsa.CollisionChannel()
    assert read("capacity: 2").channel == irsa.CollisionChannel(2)
    leaky = read("fading: Rician 6 dB\nresidual: 1%\ncapture_db: −1,5\narrivals: Poisson")
    assert leaky.channel == irsa.CaptureChannel(20, -1.5, "rician 6 dB", 0.01)
    assert leaky.arrivals == "poisson" and not leaky.is_paper


def test_the_record_of_a_scenario_reads_back_as_that_scenario(read):
    named = dict.fromkeys([*AWKWARD_NAMES, "no", "1e3", "é: x"], "x^2")
    scenario = Scenario(
        target_plr=1e-5, fading="none", seed=2**64 - 1, distributions=named, quick=True
    )
    assert read(as_yaml(scenario_values(scenario))) == scenario


def test_the_example_and_a_stored_record_open():
    example = read_scenario(ROOT / "scenarios" / "example.yaml")
    assert example.named["my own"].mean_degree == pytest.approx(2.9)
    assert read_scenario(ROOT / "tests" / "stored" / "scenario_v1.yaml") == Scenario(
        snr_db=15, max_iterations=None, distributions={"mine": "x^3"}, mean_degrees=[3.5]
    )


def test_the_manual_describes_every_key():
    manual = (ROOT / "docs" / "scenarios.md").read_text("utf-8")
    assert [key for key in KEYS if f"`{key}`" not in manual] == []
    assert parameter_table() in manual, "run make notebooks"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("snr: 15", "did you mean snr_db"),
        ("slots: 100\nslots: 200", "line 2 repeats 'slots'"),
        ("slots: 100\nSLOTS: 200", "slots is repeated"),
        ("distributions:\n  a: x^2\n  a: x^3", "line 3 repeats 'a'"),
        ("distributions:\n  a: {2: 0.5, 2.0: 0.5}", "repeats a degree"),
        ("distributions:\n  a: 0.5x^2", "'a'.*sum to 0.5"),
        ("distributions:\n  Λ1: x^2", "already names"),
        ("distributions: [x^2]", "has no names"),
        ("distributions:\n  a: [0, 0.5, 0.5]", "from degree 1 it is 0.5x.2"),
        ("capacity: 2\nshadowing: rayleigh", "drop shadowing"),
        ("error_curve: absent.csv", "absent.csv"),
        ("mean_degrees: [20]", "out of reach"),
        ("snr_db: .nan", "not a finite number"),
        ("snr_db: [1, 2]", "not a number"),
        ("snr_db:", "has no value"),
        ("frames: 10,000", "ambiguous"),
        ("frames: 10.000", "ambiguous"),
        ("slots: 1e9", "out of range"),
        ("channel: collision\nresidual: 0.1", "no fading or residual"),
        ("seed: !!python/object/apply:os.getpid []", "YAML tag"),
        ("seed: &a 1\nslots: *a", "alias"),
        pytest.param("seed: " + "[" * 5000, "nested too deeply", id="deep"),
        ("snr_db = 15", "no scenario"),
        ("a: b: c", "line 1 is not valid YAML"),
        ("seed: 1\n---\nseed: 2", "not valid YAML"),
        ("distributions:\n  a: lambda(x) = 0.4x + 0.6x^2", r"'a'.*0\.5x\^2 \+ 0\.5x\^3"),
        pytest.param("# padding\n" * 20_000, "too large", id="large"),
    ],
)
def test_a_bad_scenario_is_refused_in_one_line(read, text, cause):
    with pytest.raises(ValueError, match=rf"my\.yaml.*{cause}") as caught:
        read(text)
    assert "\n" not in str(caught.value)


def test_a_copy_of_the_record_scales_its_frames_with_its_slots(read):
    assert read(scenario_text(Scenario()).replace("slots: 200", "slots: 50")).frames == 800_000
    assert read(scenario_text(Scenario(frames=77)).replace("slots: 200", "slots: 50")).frames == 77


@pytest.mark.parametrize(
    ("text", "overrides", "named"),
    [
        ("capacity: 2\nsnr_db: 15", {}, "snr_db=15"),
        ("snr_db: 20\ncapture_db: 6", {"capacity": "2"}, "snr_db=20.0, capture_db=6"),
        ("capture_db: 3\nerror_curve: {0: 0.5, 3: 0}", {}, "capture_db=3"),
    ],
)
def test_an_unused_value_is_named_wherever_it_came_from(read, text, overrides, named):
    with pytest.warns(UserWarning, match=named):
        read(text, **overrides)


def test_the_newer_parameters_are_recorded_with_no_file_and_no_warning(read, tmp_path):
    (tmp_path / "per.csv").write_text("SINR [dB];PER\n-1,5;0,99\n3,5;3,2E-05\n")
    text = "error_curve: per.csv\nshadowing: Lognormal 8dB\nmax_colliders: 3\n"
    with warnings.catch_warnings(action="error"):
        scenario = read(text + "schedule: Parallel\npopulation: 4 000")
        (tmp_path / "per.csv").unlink()
        assert read(as_yaml(scenario_values(scenario))) == scenario
        assert read(scenario_text(Scenario(capacity=2))) == Scenario(capacity=2)
    assert scenario.channel.error_curve[3.5] == 3.2e-5 and scenario.population == 4000
