"""Whatever a reader of text is given, it yields a value or a ValueError."""

import contextlib
import random
import warnings

import numpy as np
import pandas as pd
import pytest

import irsa
from irsa.cli import options
from irsa.model.error_curve import as_error_curve
from irsa.study.folder import Folder
from irsa.study.scenario import Scenario
from irsa.study.settings import as_yaml, scenario_values
from tests.common import LAMBDA3, PAPER, ROOT
from tests.studies import read_scenario

PIECES = [
    *"0123456789.,;:+-*/^=%#\"'|{}[]()\\$\n\t xeλΛ²−\x00\u202e٣",
    *[
        "1e999",
        "nan",
        "inf",
        "```",
        "dB",
        "9" * 400,
        "\n- ",
        ": ",
        "none",
        "edge",
        "{}",
        "[]",
        "\\frac",
    ],
]
STORED = ROOT / "tests" / "stored"


def resume(path):
    return irsa.simulate(LAMBDA3, PAPER, [0.5, 1.5], 50, 1000, checkpoint=path)


TEXTS = {
    "polynomial": (irsa.DegreeDistribution.parse, r"\Lambda(x) = 0.5x^{2} + 1/2 x³"),
    "mapping": (irsa.DegreeDistribution.parse, '{"2": 0.5, "3": 0.5}'),
    "vector": (irsa.DegreeDistribution.parse, "lambda = [0, 0.5, 0.5]"),
    "fading": (lambda text: irsa.CaptureChannel(fading=text), "nakagami(m=2)"),
    "SciPy law": (lambda text: irsa.CaptureChannel(shadowing=text), "scipy expon loc=2 scale=3"),
    "points": (lambda text: as_error_curve("{" + text), "-1.5: 0.99; 3: 0}"),
    "loads": (lambda text: options.loads({"loads": [text]}), "0.1:0.1:1, 1.5"),
}
FILES = {
    "table": (irsa.DegreeDistribution.read, "Title\ndegree;probability\n2;0,5\n3;50%\n"),
    "error curve": (as_error_curve, "sinr_db,per\n-1.5,0.99\n0,0.61\n3.5,0\n"),
    "scenario": (
        read_scenario,
        (STORED / "scenario_v1.yaml").read_text() + "error_curve: {0: 1, 3: 0}",
    ),
    "curve": (irsa.Curve.read_csv, (STORED / "curve_v2.csv").read_text()),
    "any table": (irsa.read_table, "snr_db;per\n-1,5;0,99\n0;0,61\n1;0,3\n3,5;0\n"),
    "checkpoint": (resume, (STORED / "checkpoint_v1.json").read_text()),
}


def damaged(text, count=250):
    """Seeded edits of a good input, and long runs that would show a reader's time blowing up."""
    rng = random.Random(0)
    for _ in range(count):
        edited = text
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(edited) + 1)
            edited = (
                edited[:at]
                + rng.choice(PIECES) * rng.randint(0, 2)
                + edited[at + rng.randrange(4) :]
            )
        yield edited
    for piece in " ", "1", "(", "1,", "x+", "\n", '"':
        yield text[:3] + piece * 20_000 + text[3:]


@pytest.mark.parametrize("name", TEXTS | FILES)
def test_any_input_yields_a_value_or_a_value_error(tmp_path, name):
    read, good = (TEXTS | FILES)[name]
    refused, path = 0, tmp_path / "input.txt"
    for text in damaged(good):
        path.write_text(text, "utf-8")
        refused += 1
        with contextlib.suppress(ValueError), warnings.catch_warnings(action="ignore"):
            read(path if name in FILES else text)
            refused -= 1
    assert refused > 20


def test_what_we_write_reads_back(tmp_path):
    rng = np.random.default_rng(0)
    for _ in range(40):
        errors = np.r_[rng.uniform(0.6, 1), np.sort(0.3 * rng.random(3) ** 9)[::-1]]
        curve = as_error_curve(dict(zip(np.sort(rng.normal(0, 5, 4)), errors, strict=True)))
        law = f"nakagami {rng.uniform(0.5, 9):.6g}"
        scenario = Scenario(
            snr_db=rng.normal(20, 9),
            error_curve=curve,
            shadowing=law,
            seed=int(rng.integers(2**63)),
        )
        (tmp_path / "s.yaml").write_text(as_yaml(scenario_values(scenario)))
        assert read_scenario(tmp_path / "s.yaml") == scenario
        assert scenario.channel.error_curve == curve == as_error_curve(str(curve))


@pytest.mark.parametrize(
    "text",
    [
        "-1.5,0.9\n3,0.01",
        "SINR (dB)\tPER\r\n-1.5\t9.0E-01\r\n3\t1.0E-02\r\n",
        "% from MATLAB\n  -1.5000000e+00   9.0000000e-01\n   3.0000000e+00   1.0000000e-02\n",
        "BLER;SNR [dB]\n0,01;3\n0,9;−1,5",
        "sinr_db,error (%)\n-1.5,90\n3,1",
        ",sinr_db,per\n0,-1.5,0.9\n1,3,0.01",
        "-1.5 dB, 90%\n3 dB, 1%",
        '{"-1.5": 0.9, "3": 0.01}',
    ],
)
def test_an_error_curve_reads_the_same_however_it_was_saved(tmp_path, text):
    (tmp_path / "per.csv").write_text(text, "utf-8")
    assert irsa.CaptureChannel(error_curve=tmp_path / "per.csv").error_curve == as_error_curve(
        {-1.5: 0.9, 3: 0.01}
    )


def test_an_error_curve_in_other_terms_is_not_misread_in_silence(tmp_path):
    (path := tmp_path / "per.csv").write_text("Eb/N0 [dB],PER\n0,0.5\n3,0")
    with pytest.raises(ValueError, match="Eb/N0"):
        as_error_curve(path)
    path.write_text("SINR (linear),PER\n1,0.5\n3,0")
    with pytest.raises(ValueError, match="in dB"):
        as_error_curve(path)
    with pytest.warns(UserWarning, match="capture_db=6 is unused"):
        irsa.CaptureChannel(20, 6, error_curve={0: 0})


@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "#NAME?", "####"])
def test_a_spreadsheets_error_is_no_comment(tmp_path, cell):
    (tmp_path / "curve.csv").write_text(f"sinr_db,per\n{cell},0.9\n1,0.5\n3,0")
    with pytest.raises(ValueError, match="line 2 needs"):
        irsa.CaptureChannel(error_curve=tmp_path / "curve.csv")


MEASURED = pd.DataFrame(
    {"site": ["Orléans", "b c", "d", "e"], "snr_db": [1, 2, 3, 4], "per": [2e-5, np.nan, 0.03, 0.4]}
)


def as_input(tmp_path, content):
    (tmp_path / "data" / "inputs").mkdir(parents=True)
    (tmp_path / "data" / "inputs" / "mine.csv").write_bytes(content)
    return Folder(tmp_path).read("inputs/mine.csv")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "site,snr_db,per\nOrléans,1,2e-5\nb c,2,\nd,3,.03\ne,4,.4\n",
        "site,snr_db,per\r\nOrléans,1,2e-5,\r\nb c,2,n/a,\r\nd,3,.03,\r\ne,4,.4,",
        "site;snr_db;per\nOrléans;1;2E-05\nb c;2;#N/A\nd;3;0,03\ne;4;40%\n;;\n",
        "Losses,,\n\nsite,snr_db,per\nOrléans,1,2e-5\nb c,2\nd,3,.03\ne,4,.4\nSource: us,,",
        "site\tsnr_db\tper\nOrléans\t1\t2e-5\nb c\t2\tNaN\nd\t3\t.03\ne\t4\t.4",
        "site, snr_db, per\nOrléans, 1, 2e-5\nb c, 2, \nd, 3, .03\ne, 4, .4\n",
    ],
)
def test_a_studys_input_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    pd.testing.assert_frame_equal(as_input(tmp_path, text.encode(encoding)), MEASURED)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("snr,per\n1,0.5\n2,0.25\n3,<1e-5", "line 4 has '<1e-5' under 'per'"),
        ('snr,frames\n1,"1,500"\n2,900', "line 2 has '1,500'.*ambiguous"),
        ("snr;frames\n0,5;1.500\n2;900", "line 2 has '1.500'.*ambiguous"),
        ("snr,frames\n1,#DIV/0!\n2,900\n3,70", "line 2 has '#DIV/0!'"),
        ("snr,per\n1,0.5\n2,0,25", "line 3 has more cells"),
    ],
)
def test_a_studys_input_is_refused_where_a_number_is_unclear(tmp_path, text, cause):
    with pytest.raises(ValueError, match=cause):
        as_input(tmp_path, text.encode())


@pytest.mark.parametrize(
    "table",
    [
        {"load": [0.5, 1.5], "100": [1, 2], "200": [np.inf, 2.5], "done": [True, False]},
        {"name": ["007", "nan"], "rate": ["1/2", "2/3"], "seed": [2**64 - 1, 0]},
        {"note": ["a; b", "# 1 2"]},
        {"the note": ["a; b", "c | d"]},
        {"a | b": ["x", "y"], "P(a; b)": [0.5, 0.25]},
        {"note": ["two\nlines", "=1+1"], "share": ["50%", "7%"], "level": ["3 dB", "5 dB"]},
    ],
)
def test_a_table_that_a_notebook_wrote_reads_back(tmp_path, table):
    folder = Folder(tmp_path)
    folder.write("mine.csv", pd.DataFrame(table))
    pd.testing.assert_frame_equal(folder.read("mine.csv"), pd.DataFrame(table))


def test_digits_that_are_grouped_by_spaces_are_one_number(tmp_path):
    table = as_input(tmp_path, "snr;frames\n0,5;1\xa0200\n1;35 000".encode())
    assert table.frames.tolist() == [1200, 35_000]
