"""The numbers that the README and the notebooks' prose state, and the manual's examples."""

import re
import shlex

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import irsa
from irsa.cli import main
from irsa.study.notebook import Notebook
from tests.common import LAMBDA1, PAPER, ROOT

REPORT = "notebooks/07_reproduction_report.ipynb"


def read(name):
    return pd.read_csv(ROOT / "data" / name)


def prose(name):
    return " ".join((ROOT / name).read_text("utf-8").split())


@pytest.fixture(scope="module")
def curves():
    groups = read("simulation.csv").groupby(["name", "slots", "max_iterations"])
    return {key: irsa.Curve.from_frame(rows) for key, rows in groups}


def test_the_readme_counts_the_verdicts():
    claims = read("claims.csv")
    count = claims.verdict.value_counts()
    assert (
        f"{len(claims)} claims, {count['reproduced']} reproduce, and "
        f"{count['reproduced up to rounding']} more up to the rounding of its coefficients. "
        f"The other {count['not reproduced']} need care"
    ) in prose("README.md")
    assert set(claims.claim[~claims.verdict.str.startswith("reproduced")]) == {
        "Table I's mean degrees",
        "The peak at 10,000 slots, a gain of 20%",
        "The slot update as a double sum",
    }


@pytest.mark.parametrize("page", ["README.md", REPORT])
def test_the_three_findings_quote_the_data(curves, page):
    means, caps = read("table1.csv").set_index("name").mean_degree, read("iteration_caps.csv")
    enough = caps.max_iterations[caps.peak > 1.78].min()
    assert f"is {means['Λ4']}, where Table I states 2.25" in prose(page)
    assert f"only slightly off: {means['Λ3']} for 2.5" in prose(page)
    assert (
        f"takes about {enough:g} iterations. "
        f"The stated 20 give {curves['Λ1', 10_000, 20].peak().value:.2f}."
    ) in prose(page)


def test_the_readme_quotes_the_designs_and_the_figure(curves):
    best = read("short_frames.csv").set_index(["slots", "goal"]).loc[200, "load"]
    assert (
        f"a load of {best.score:.3f}, and the paper's best up to {best.table1_score:.3f}. "
        f"The linear program reaches {best.program_score:.3f},"
    ) in prose("README.md")
    for score in "score", "program_score", "table1_score":
        assert max(abs(best[score + end] - best[score]) for end in ("_low", "_high")) < 0.005
    loads = np.linspace(1.8, 1.9, 201)
    asymptotic = loads * (1 - irsa.asymptotic_plr(LAMBDA1, PAPER, loads))
    assert (
        f"from {curves['Λ1', 200, 20].peak().value:.1f} packets per slot in frames "
        f"of 200 slots towards {asymptotic.max():.2f} in"
    ) in prose("README.md")


def test_the_closing_page_quotes_the_data():
    def interval(row, column, digits, scale=1):
        values = [row[column + end] * scale for end in ("", "_low", "_high")]
        return "{:.{d}f} \\[{:.{d}f}, {:.{d}f}\\]".format(*values, d=digits)

    channels = read("receivers.csv").set_index("receiver")
    paper, residual = channels.loc["Rayleigh (the paper)"], channels.loc["Residual 1%"]
    short = read("short_frames.csv").set_index(["slots", "goal"]).loc[200, "load"]
    rare = read("reliability.csv").set_index("target_plr").loc[1e-8]
    receivers = read("own_receivers.csv").query("design == 'tuned'").set_index("receiver")
    spread = read("unequal_users.csv").set_index(["spread_db", "design"]).threshold
    streams = read("streams.csv").query("load == 1.4").set_index("access")
    symbols = read("symbols.csv").query("powers == 'equal'").set_index("receiver")
    age = read("age.csv").query("readings_per_slot == 1.5").sort_values("age").iloc[0]
    quotes = [
        f"{paper.threshold:.3f}, as printed",
        f"| {paper.optimized_threshold:.3f} |",
        f"in {read('claims.csv').verdict.str.startswith('reproduced').sum()} of 22",
        interval(short, "score", 3),
        interval(short, "table1_score", 3),
        f"{rare.load} with x⁵, where the loss is {interval(rare, 'plr', 1, 1e9)}",
        f"{channels.optimized_threshold['No fading']:.3f} at best",
        f"{residual.threshold:.3f}, and a new design reaches {residual.optimized_threshold:.3f}",
        interval(receivers.loc["Combining"], "threshold", 2),
        interval(receivers.loc["2 antennas, MMSE"], "threshold", 2),
        f"12 dB apart carry {spread[12, 'tuned']:.2f}",
        interval(streams.loc["asynchronous"], "plr", 2, 100),
        interval(streams.loc["framed"], "plr", 2, 100),
        interval(age, "age", 3, 1 / age.aloha_age),
    ]
    for name in "SINR model", "cancelled jointly", "jointly, with drift":
        quotes.append(interval(symbols.loc[name], "load", 2))
    schemes = read("schemes.csv")
    families = {"IRSA": "IRSA:", "coded slotted ALOHA": "CSA", "power levels": "power levels"}
    for family, prefix in families.items():
        curve = irsa.Curve.from_frame(schemes[schemes.name.str.startswith(prefix)])
        quotes.append(f"{family}, {interval(curve.load_at(1e-2).columns('G'), 'G', 3)}")
    assert [quote for quote in quotes if quote not in prose("docs/results.md")] == []
    assert rare.distribution == "x^5"


def test_the_notebooks_prose_fits_the_simulations(curves):
    peak = {key: curve.peak() for key, curve in curves.items()}
    assert all(max(p.high - p.value, p.value - p.low) < 0.005 for p in peak.values())
    assert peak["Λ2", 200, 20].low > peak["Λ1", 200, 20].high
    assert peak["Λ2", 500, 20].value == pytest.approx(peak["Λ1", 500, 20].value, abs=0.005)
    stalls = read("stalls.csv").set_index(["name", "load"])
    assert (stalls.cost_low["Λ1"] > 1.2 * stalls.cost_high["Λ2"]).all()

    short = read("short_frames.csv").set_index(["goal", "slots"])
    lead = short.score - short.table1_score
    assert lead["load"].is_monotonic_decreasing and lead["load"].min() > 0.03
    assert (short.score - short.program_score).abs().max() < 0.005  # "level"
    assert short.score_low["load", 200] > 1.535 and short.score_low["throughput", 200] > 1.543
    searched = irsa.Curve.from_frame(read("short_frame_search.csv")).load_at(1e-2)
    assert -0.03 < searched.value - short.score["load", 200] < 0  # "lands near"
    grid = read("optimum_map.csv").query("snr_db >= 20")
    assert (grid.threshold / grid.bound > 0.93).all()  # "within a few percent"


def test_the_report_opens_with_the_verdicts_that_it_computes():
    opening = Notebook(ROOT / REPORT).cells[0].source
    lists = re.findall(r"(?m)^\*\*(.*)\n\n((?:- .*\n)+)", opening)
    verdicts = "not reproduced", "reproduced up to", "reproduced:"
    claims = read("claims.csv")
    for (heading, items), verdict in zip(lists, verdicts, strict=True):
        assert heading.lower().startswith(verdict)
        expected = claims.claim[(claims.verdict + ":").str.startswith(verdict)]
        assert items.splitlines() == [f"- {claim}" for claim in expected]


def test_the_manuals_trial_gives_its_closed_form():
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/trials.md").read_text("utf-8"), re.S)
    exec("".join(blocks), names := {})
    plt.close("all")
    far = names["curve"].groups[1]
    # Each other user spares a far one unless it shares the slot; then 1/(1 + 2·its/ours) does.
    spared = 0.99 + 0.01 * (1 / 3 + 1 / 21) / 2
    expected = 1 - np.exp(-2 / 10) * spared ** (100 * far.load - 1)
    assert np.all(abs(far.plr - expected) < far.plr_high - far.plr_low)


def test_the_manuals_recipes_give_their_closed_forms():
    names = {"irsa": irsa}
    recipes = (ROOT / "docs/schemes.md").read_text("utf-8").split("\n## ")[2]
    exec("".join(re.findall(r"```python\n(.*?)```", recipes, re.DOTALL)), names)
    # Both of a user's slots are hit by one of 19 others; both of a lone user's replicas are erased.
    both_hit = 1 - 2 * (62 / 64) ** 19 + (62 * 61 / (64 * 63)) ** 19
    for curve, expected in (names["dsa"], both_hit), (names["erased"], 0.1**2):
        assert abs(curve.plr[0] - expected) < curve.plr_high[0] - curve.plr_low[0]


def test_the_manuals_commands_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.csv").write_text("2,0.5\n3,0.5")
    manual = (ROOT / "docs" / "scenarios.md").read_text("utf-8")
    commands = re.findall(r"^irsa ((?!reproduce)[^#>]*)", manual, re.MULTILINE)
    assert len(commands) >= 4
    for command in commands:
        assert main(shlex.split(command)) == 0 and capsys.readouterr().out
