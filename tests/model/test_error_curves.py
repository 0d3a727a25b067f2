"""Error curves as they are published: read right, or refused with a line of Python that works."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import irsa
from tests.common import LAMBDA1, ROOT

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
CURVE = {-2: 0.9, 0: 0.1, 2: 0.0001}
SERIES = pd.Series(CURVE)
# In the layouts of two link simulators' printouts. The numbers are CURVE's.
SIONNA = """\
 SNR [dB] |        BER |       BLER | block errors |  num blocks | runtime [s] |    status
------------------------------------------------------------------------------------------
     -2.0 | 2.0000e-01 | 9.0000e-01 |          900 |        1000 |         0.4 |reached target
      0.0 | 1.0000e-02 | 1.0000e-01 |          100 |        1000 |         0.1 |reached target
      2.0 | 3.0000e-06 | 1.0000e-04 |           10 |      100000 |         9.8 |reached max iter

Simulation stopped as no error occurred @ SNR = 4.0 dB.
"""
AFF3CT = """\
[metadata]
command=aff3ct -C "POLAR" -K 512 -N 1024 -m 1 -M 5 -s 2
title=Polar (1024,512) SC, 2 4 8

[trace]
# * Simulation ----------------------
#    ** Noise min (m) = 1.00 dB
# ---------------------||--------------------------------||----------
#  Signal Noise Ratio  ||  Bit (BER) and Frame (FER)     ||  Time
# ----------|----------||----------|----------|----------||----------
#     Es/N0 |    Eb/N0 ||      FRA |      BER |      FER ||    ET/RT
#      (dB) |     (dB) ||          |          |          || (hhmmss)
# ----------|----------||----------|----------|----------||----------
      -2.00 |     1.00 ||      111 | 2.00e-01 | 9.00e-01 || 00h00'00
       0.00 |     3.00 ||     1000 | 1.00e-02 | 1.00e-01 || 00h00'01
       2.00 |     5.00 ||  1000000 | 3.00e-06 | 1.00e-04 || 00h01'10 x
# End of the simulation.
"""


def whole(given):
    return irsa.CaptureChannel(error_curve=given).error_curve


def read(given, start=-2, end=2):
    """The points of the curve, without those that continue it."""
    return {at: error for at, error in whole(given).items() if start - 0.02 <= at <= end + 0.02}


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "it's.csv").write_text(text, "utf-8")
        return tmp_path / "it's.csv"

    return save


def complaint(given):
    with pytest.raises(ValueError) as caught:
        read(given)
    return str(caught.value)


def remedy(message, **names):
    """The value of the line of Python that ends a message."""
    start = re.search(r"(?:give|in|:) (?=[({]|pd\.|np\.|irsa\.|curve\b)", message).end()
    return eval(message[start:], {"pd": pd, "np": np, "irsa": irsa} | names)


@pytest.mark.parametrize(
    "text",
    [
        "snr_db,bler_percent\n-2,90\n0,10\n2,0.01",
        "snr_db,bler_pct\n-2,90\n0,10\n2,0.01",
        "snr_db,per\n-2,0.9\n0,0.1\n2,1e-4\n4,NaN\n6,",
        "snr_db,per\n-2,0.9\n-1,nan\n0,0.1\n2,1e-4",
        "-2 0.9\n0 0.1\n2 1e-4\n4 NaN",
        "snr_db,log10_per\n-2,-0.045757490560675\n0,-1\n2,-4",
        "snr_db,ber,per\n-2,0.1,0.9\n0,0.01,0.1\n2,1e-6,1e-4",
        "snr_db,errors,frames,fer\n-2,90,100,0.9\n0,100,1000,0.1\n2,10,100000,1e-4",
        "Eb/N0,Es/N0,FER\n1,-2,0.9\n3,0,0.1\n5,2,1e-4",
        "# Es/N0 | Eb/N0 | BER | FER\n-2 | 1 | 0.1 | 0.9\n0 | 3 | 0.01 | 0.1\n2 | 5 | 1e-6 | 1e-4",
        "SNR,BER,PER\n[dB],-,%\n-2,1,90\n0,0.1,10\n2,0,0.01",
        "SNR (dB) PER (%)\n-2 90\n0 10\n2 0.01",
        "snr_db,QPSK,16QAM\n-2,0.9,\n0,0.1,\n2,1e-4,",
        "mcs,snr_db,bler\n3,-2,0.9\n3,0,0.1\n3,2,1e-4",
        "PER against SNR, QPSK\n\nsnr_db,per\n-2,0.9\n0,0.1\n2,1e-4",
        ",per\n-2,0.9\n0,0.1\n2,1e-4",
        "SNR\xa0dB PER\xa0BER\n-2 0.9 0.7\n0 0.1 0.2\n2 1e-4 0",
        "PER against SNR\n-2,0.9\n0,0.1\n2,1e-4",
        "snr_db,per,\n-2,0.9,\n0,0.1,\n2,1e-4,\nMeasured on 3 May",
        "snr_db,errors,frames\n-2,45,50\n0,5,50\n2,1,10000\n4,0,0",
        "SNR;bit errors;block errors;num blocks\n-2;700;9;10\n0;30;1;10\n2;5;1;1e4",
        '{"snr_db": [-2, 0, 2], "bler": [0.9, 0.1, 1e-4]}',
        '[{"snr_db": -2, "per": 0.9}, {"snr_db": 0, "per": 0.1}, {"snr_db": 2, "per": 1e-4}]',
        "[[-2, 0.9], [0, 0.1], [2, 1e-4]]",
        pytest.param(SIONNA, id="Sionna"),
        pytest.param(AFF3CT, id="AFF3CT"),
    ],
)
def test_a_table_with_one_meaning_is_read(saved, text):
    assert read(saved(text)) == pytest.approx(CURVE)


# Each decoy is a valid curve, or a valid SINR, so that taking it would raise no error.
COLUMNS = {
    "S": list(CURVE),
    "P": list(CURVE.values()),
    "%": [90, 10, 0.01],
    "s": [0.63, 1, 1.58],  # a decoy for the SINR
    "p": [0.7, 0.2, 1e-5],  # a decoy for the error
    "n": [0, 1, 2],  # the numbers of the rows
}


@pytest.fixture(params=["file", "padded file", "aligned file", "DataFrame"])
def table(request, saved):
    """A table with these headings, and below each the column that its letter in `kinds` names."""

    def make(header, kinds):
        headings = header.split(",")
        rows = list(zip(*(COLUMNS[kind] for kind in kinds), strict=True))
        if request.param == "DataFrame":
            return pd.DataFrame(rows, columns=headings)
        gap = {"file": ",", "padded file": " ; ", "aligned file": "   "}[request.param]
        if request.param == "aligned file":
            headings = [heading or "index" for heading in headings]
        return saved("\n".join(gap.join(map(str, row)) for row in [headings, *rows]))

    return make


@pytest.mark.parametrize(
    ("header", "kinds"),
    [
        ("snr,snr_db,per", "sSP"),
        ("snrLinear,snrDb,per", "sSP"),
        ("snr_lin,snr,per", "sSP"),
        ("EsN0,EsN0dB,per", "sSP"),
        ("snr_db,sinr_db,per", "sSP"),
        ("SNR,SINR,PER", "sSP"),
        ("snr_std_db,snr,per", "sSP"),
        ("SNR per bit,SNR per symbol,PER", "sSP"),
        ("snr_db,error rate,seconds per frame", "SPp"),
        ("snr_db,error rate,SECONDS PER FRAME", "SPp"),
        ("snr_db,error rate,timePerDecoding", "SPp"),
        ("snr_db,error rate,per-user throughput", "SPp"),
        ("snr_db,per,per_std", "SPp"),
        ("snr_db,simBER,simPER", "SpP"),
        ("snr_db,BERsim,PERsim", "SpP"),
        ("snr_db,ber,per_sim", "SpP"),
        ("SNR dB,PER,BER", "SPp"),
        ("SNR dB,frame error rate,BER", "SPp"),
        ("snr_db,PER 20% roll-off", "SP"),
        ("snr_db,PER (20 % roll-off)", "SP"),
        ("snr_db,per_20pct_rolloff", "SP"),
        ("snr_db,PER 90th percentile", "SP"),
        ("snr_db,PER 20% roll-off (%)", "S%"),
        ("snr_db,per_mcs5_pct", "S%"),
        ("snr_db,PER in per cent", "S%"),
    ],
)
def test_the_clear_columns_are_read_in_either_order(table, header, kinds):
    assert read(table(header, kinds)) == pytest.approx(CURVE)
    backwards = ",".join(reversed(header.split(",")))
    assert read(table(backwards, kinds[::-1])) == pytest.approx(CURVE)


@pytest.mark.parametrize(
    ("header", "kinds", "listed"),
    [
        ("snr_db,effective_snr_db,per", "SsP", "'snr_db', 'effective_snr_db'"),
        ("snr_db,Es/N0 (dB),per", "SsP", "'snr_db', 'Es/N0 (dB)'"),
        ("sinr,snr_db,per", "SsP", "'sinr', 'snr_db'"),
        ("snr,snr_step_db,per", "SsP", "'snr', 'snr_step_db'"),
        ("snr,snr,per", "SsP", "'snr', 'snr'"),
        (",x,ber,per", "nSpP", "'x', 'ber', 'per'"),
        ("x,gain_db,per", "SsP", "'x', 'gain_db'"),
        ("snr_db,per,per", "SPp", "'per', 'per'"),
        ("snr_db,QPSK,seconds per frame", "SPp", "'QPSK', 'seconds per frame'"),
        ("snr_db,QPSK,load %", "SPp", "'QPSK', 'load %'"),
        ("snr_db,QPSK,stderr", "SPp", "'QPSK', 'stderr'"),
        ("snr_db,PER roll-off 20 %", "SP", "'PER roll-off 20 %'"),
    ],
)
def test_unclear_columns_are_listed_with_the_line_that_picks_one(table, header, kinds, listed):
    curve = table(header, kinds)
    message = complaint(curve)
    assert listed in message
    assert read(remedy(message, curve=curve)) == pytest.approx(CURVE)


@pytest.mark.parametrize("heading", ["", "Unnamed: 0", "index"])
def test_a_column_that_may_number_the_rows_is_not_taken_for_the_sinr(saved, heading):
    path = saved(f"{heading},per\n0,0.9\n1,0.1\n2,1e-4")
    for curve in path, pd.read_csv(path):
        message = complaint(curve)
        assert "clearly the SINR" in message
        assert read(remedy(message, curve=curve), start=0) == {0: 0.9, 1: 0.1, 2: 1e-4}


def test_an_error_rate_is_not_taken_for_the_sinr(saved):
    curve = pd.DataFrame({"ber": COLUMNS["p"], "per": COLUMNS["P"]}, index=list(CURVE))
    assert read(curve) == CURVE
    assert "clearly the SINR" in complaint(saved(curve.to_csv(index=False)))


def test_no_other_column_stands_in_for_an_empty_one_of_errors(saved):
    assert "0 points" in complaint(saved("snr_db,per,seconds\n0,,0.9\n2,,0"))


@pytest.mark.parametrize("heading", ["snrLinear", "SNRlin", "snr_lin", "linearSNR"])
def test_linear_sinrs_are_refused_with_the_line_that_converts_them(table, heading):
    curve = table(f"{heading},per", "sP")
    message = complaint(curve)
    assert list(read(remedy(message, curve=curve))) == pytest.approx(list(CURVE), abs=0.02)


@pytest.mark.parametrize("heading", ["simBER", "BERsim", "ber2", "bitErrorRate", "BER per user"])
def test_bit_errors_are_refused_however_they_are_spelled(table, heading):
    message = complaint(table(f"snr_db,{heading}", "SP"))
    assert "errors of bits" in message


@pytest.mark.parametrize(
    "header", ["SNR dB PER BER", "# SNR dB PER BER", "SNR in dB  PER  bit error rate"]
)
def test_a_space_within_a_heading_shifts_no_column(saved, header):
    assert read(saved(f"{header}\n-2 0.9 0.7\n0 0.1 0.2\n2 1e-4 0")) == CURVE


def test_a_series_is_mended_as_it_is_and_a_dataframe_by_its_columns():
    series = (100 * SERIES).rename("per").rename_axis("snr_db")
    for curve in series, series.to_frame(), series.reset_index():
        message = complaint(curve)
        assert read(remedy(message, curve=curve)) == pytest.approx(CURVE)


def test_percentages_below_one_are_percentages(saved):
    assert read(saved("snr_db,bler_percent\n0,0.05\n1,0.05")) == {0: 0.0005, 1: 0.0005}


@pytest.mark.parametrize(
    "given",
    [
        SERIES,
        SERIES.rename("per").rename_axis("snr_db"),
        SERIES.rename("per").rename_axis("snr_db").to_frame(),
        SERIES.rename("per").rename_axis("snr_db").reset_index(),
        pd.DataFrame({"bler": SERIES.values, "SNR [dB]": SERIES.index}),
        pd.DataFrame({"snr_db": [-2, 0, 2, 4], "bler_percent": [90, 10, 0.01, None]}),
        pd.DataFrame(list(CURVE.items())),
        np.array(list(CURVE.items())),
        list(CURVE.items()),
        {"snr_db": list(CURVE), "bler": SERIES.values},
        CURVE | {4: np.nan},
    ],
)
def test_arrays_and_pandas_tables_are_read(given):
    assert read(given) == pytest.approx(CURVE)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("snr_db,QPSK,16QAM\n-2,0.9,\n0,0.1,\n2,1e-4,\n6,,1e-5", "several curves"),
        ("snr_db,QPSK,16QAM\n-2,0.9,1\n0,0.1,1\n2,1e-4,0.9", "several curves"),
        ("Title\nsnr_db;per_1;per_2\n-2;0,9;1\n0;0,1;1\n2;0,0001;0,9", "several curves"),
        ("# snr_db 1 2\n-2 0.9 1\n0 0.1 1\n2 1e-4 0.9", "no header"),
        ("SNR frame error rate BER\n-2 0.9 0.7\n0 0.1 0.2\n2 1e-4 0", "no header"),
        ("snr_db,errors\n-2,9000\n0,1000\n2,1", "counts errors"),
        ("snr_db,success rate (%)\n-2,10\n0,90\n2,99.99", "successes"),
        ("Eb/N0,per\n-12,0.9\n-10,0.1\n-8,1e-4", "Eb/N0"),
        ("ebno_db,errors,frames\n-12,9,10\n-10,1,10\n-8,1,10000", "Eb/N0"),
        ("PER against Eb/N0, QPSK, 1/2\n-12 0.9\n-10 0.1\n-8 1e-4", "Eb/N0"),
        ("C/N0,per\n68,0.9\n70,0.1\n72,1e-4", "C/N0"),
        ("# snr_db ber\n-2 0.9\n0 0.1\n2 1e-4", "bits"),
        ('{"ebno_db": [-12, -10, -8], "bler": [0.9, 0.1, 1e-4]}', "Eb/N0"),
        ("snr_db,a,b\n-2,0.9,1,\n0,0.1,1,\n2,1e-4,0.9,", "several curves"),
        ("mcs,snr_db,bler\n1,-2,0.9\n1,0,0.1\n1,2,1e-4\n2,6,1e-5", "a curve for each mcs"),
        ("x,snr,per\na,-2,0.9\na,0,0.1\na,2,1e-4\nb,0,1\nb,2,0.5", "a curve for each x"),
        ("snr_db,per\n-2,-0.045757490560675\n0,-1\n2,-4", "logarithms"),
        ("-2,-0.045757490560675\n0,-1\n2,-4", "logarithms"),
        ("snr_db,per\n-2,90\n0,10\n2,0.01", "percentages"),
        ("snr_db,p\n-2,0.1\n0,0.9\n2,0.9999", "successes"),
        ("snr_db,pdr\n-2,0.1\n0,0.9\n2,0.9999", "successes"),
        ("snr_db,per\n-2,0.9\n0,0.05\n0,0.15\n2,1e-4", "repeats the SINR"),
        ("C/N0 (dBHz),per\n68,0.9\n70,0.1\n72,1e-4", "C/N0"),
        ("rssi_dbm,per\n-102,0.9\n-100,0.1\n-98,1e-4", "received power"),
        ("snr (linear),per\n0.630957344480193,0.9\n1,0.1\n1.58489319246111,1e-4", "linear"),
    ],
)
def test_a_refusal_gives_the_line_that_mends_it(saved, text, cause):
    message = complaint(saved(text))
    assert cause in message
    names = {"symbols_per_second": 1e7, "noise_level": -100, "frames": 10_000}
    mended = read(remedy(message, bits_per_symbol=10, bits_per_packet=1, **names))
    assert np.array(list(mended.items())) == pytest.approx(np.array(list(CURVE.items())))


def test_a_printout_in_eb_n0_is_refused_for_that(saved):
    twice = 2 * SIONNA.replace(" SNR [dB]", "EbNo [dB]")
    assert "headed Eb/N0" in complaint(saved(twice))


def test_counts_of_errors_are_divided_by_their_frames(saved):
    text = "snr_db,errors,frames\n0,50,50\n1,30,50\n2,5,50\n3,0,50"
    assert whole(saved(text)) == {0: 1, 1: 0.6, 2: 0.1, 3: 0}


SINR_DB = np.arange(-4, 8.1, 0.5)
NORMAL = pd.Series(stats.norm.sf(SINR_DB, 1, 1), SINR_DB)
LOGISTIC = pd.Series(1 / (1 + np.exp(2.2 * (SINR_DB - 1))), SINR_DB)


@pytest.mark.parametrize("curve", [NORMAL, LOGISTIC], ids=["normal", "logistic"])
@pytest.mark.parametrize(("low", "high"), [(0, 0.7), (0, 0.4), (0.02, 1), (0.2, 1), (0.05, 0.8)])
def test_a_curve_that_stops_short_gives_the_threshold_of_the_whole_one(curve, low, high):
    cut = curve[curve.between(low, high)]
    found, truth = (
        irsa.threshold(LAMBDA1, irsa.CaptureChannel(error_curve=each)) for each in (cut, curve)
    )
    assert found == pytest.approx(truth, rel=0.02)
    assert whole(dict(whole(cut))) == whole(cut)


def test_one_error_between_0_and_1_goes_on_in_a_straight_line():
    assert whole({0: 0.5, 2: 0}) == {-2: 1, 0: 0.5, 2: 0}
    assert whole({0: 1, 2: 0.2}) == {0: 1, 2: 0.2, 2.5: 0}


@pytest.mark.parametrize(
    "points",
    [{0: 0.2}, {0: 1}, {0: 0.1, 2: 0}, {0: 1, 1: 0.9}, {3: 0.1, 4: 1e-4}, {0: 0.5, 1: 0.49}],
)
def test_too_little_of_a_curve_is_refused(points):
    assert "too little is given" in complaint(points)


def test_a_floor_and_a_sharp_threshold_stay_as_they_are_given():
    for points in {0: 1, 2: 0.2, 3: 0.2}, {3: 0}, {3: 0.1, 4: 0.1}:
        assert whole(points) == points
    assert whole({0: 1, 2: 0.1, 4: 0.0101, 6: 0.01}).error(30) == pytest.approx(0.01, rel=0.15)


def test_monte_carlo_noise_is_averaged_out_and_a_real_rise_is_refused():
    with pytest.warns(UserWarning, match="rises from 0.0001 to 0.00012 at 3 dB"):
        noisy = read(CURVE | {3: 1.2e-4}, end=3)
    assert noisy == pytest.approx(CURVE | {2: 1.1e-4, 3: 1.1e-4})
    message = complaint(curve := CURVE | {3: 0.05})
    assert read(remedy(message, curve=curve), end=3) == CURVE | {3: 1e-4}


def test_row_numbers_and_rows_for_columns_are_not_taken_for_the_sinr():
    table = pd.DataFrame({"snr_db": list(CURVE), "per": CURVE.values()})
    for given in table.per, table[["per"]], table[table.per < 0.5].per:
        assert "numbers of the rows" in complaint(given)
    curve = table.snr_db.values, table.per.values
    assert read(remedy(complaint(curve), curve=curve)) == CURVE


@pytest.mark.parametrize("points", ["{0.0: 0.6; 3.5: 0.0}", "{0.0: 0.9; 2.0: 0.2}", "{1.0: 0.3}"])
def test_a_stored_curve_keeps_the_level_ends_that_it_was_run_with(saved, points):
    text = (ROOT / "tests" / "stored" / "curve_v2.csv").read_text()
    stored = irsa.Curve.read_csv(saved(re.sub(r"\{.*\}", points, text)))
    given = eval(points.replace(";", ","))
    sinr_db = np.linspace(-9.05, 30, 200)
    meant = np.interp(sinr_db, list(given), list(given.values()), left=1)
    for curve in stored.channel.error_curve, whole(stored.parameters["error_curve"]):
        assert curve.error(sinr_db) == pytest.approx(meant)
