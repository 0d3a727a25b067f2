"""A law of SciPy's gives the fading that its user means."""

import re

import numpy as np
import pytest
from scipy import stats

import irsa
from tests.common import PAPER, ROOT
from tests.studies import read_scenario

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
LEVELS = np.array([0.01, 0.5, 0.9])


def law_of(given, name="fading"):
    return getattr(irsa.CaptureChannel(**{name: given}), name)


def power_of(amplitude):
    return amplitude.ppf(LEVELS) ** 2 / amplitude.moment(2)


@pytest.mark.parametrize("name", ["fading", "shadowing"])
@pytest.mark.parametrize(
    "amplitude",
    [stats.rayleigh, stats.rayleigh(scale=3), stats.rice(2), stats.nakagami(scale=2, nu=3)],
)
def test_a_law_that_names_a_fading_gives_that_fading(name, amplitude):
    assert law_of(amplitude, name).quantile(LEVELS) == pytest.approx(power_of(amplitude), rel=1e-3)


def test_a_scenario_means_the_same_by_those_names(tmp_path):
    (tmp_path / "s.yaml").write_text("fading: scipy rayleigh")
    assert read_scenario(tmp_path / "s.yaml").channel == PAPER


@pytest.mark.parametrize("law", [stats.chi(4), stats.halfnorm(), stats.maxwell()])
def test_another_law_of_an_amplitude_is_refused_with_both_spellings(law):
    with pytest.raises(ValueError, match="in doubt") as caught:
        law_of(law)
    _, as_amplitude, as_power = re.findall("'(.*?)'", str(caught.value))
    assert law_of(as_amplitude).quantile(LEVELS) == pytest.approx(power_of(law), rel=1e-3)
    assert law_of(as_power).quantile(LEVELS) == pytest.approx(
        law.ppf(LEVELS) / law.mean(), rel=1e-3
    )


@pytest.mark.parametrize(
    ("given", "meant"), [("scipy lognorm s=8", "lognormal 8 dB"), (stats.rayleigh(1), "rayleigh")]
)
def test_a_spread_in_db_and_a_shifted_amplitude_are_refused(given, meant):
    with pytest.raises(ValueError, match=f"write '{meant}'"):
        law_of(given)


@pytest.mark.parametrize("loc", [0.1, 0.2, 0.3, 0.4, 0.7, 1, 2.9])
def test_a_shifted_discrete_law_keeps_its_probabilities(loc):
    law = law_of(f"scipy binom n=2 p=0.5 loc={loc}")
    gains, counts = np.unique(law.quantile((np.arange(400) + 0.5) / 400), return_counts=True)
    assert counts.tolist() == [100, 200, 100]
    assert gains == pytest.approx((loc + np.arange(3)) / (loc + 1))


def test_a_stored_curve_keeps_the_law_that_it_was_run_with(tmp_path):
    text = (ROOT / "tests" / "stored" / "curve_v1.csv").read_text()
    (tmp_path / "curve.csv").write_text(text.replace("rayleigh", "scipy rayleigh"))
    curve = irsa.Curve.read_csv(tmp_path / "curve.csv")
    as_power = stats.rayleigh.ppf(LEVELS) / stats.rayleigh.mean()
    assert curve.channel.fading.quantile(LEVELS) == pytest.approx(as_power, rel=1e-3)
    assert irsa.Curve.from_frame(curve.to_frame()) == curve
