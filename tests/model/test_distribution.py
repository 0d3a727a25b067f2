import json
import pickle
import warnings

import numpy as np
import pytest

import irsa
from irsa import DegreeDistribution
from tests.common import LAMBDA1, PAPER

HALVES = DegreeDistribution({2: 0.5, 16: 0.5})


def test_moments_match_a_hand_calculation():
    assert LAMBDA1.mean_degree == pytest.approx(1.18 + 0.81 + 0.10 + 1.92)
    assert LAMBDA1.rate == pytest.approx(1 / 4.01)
    assert LAMBDA1(0.5) == pytest.approx(0.59 / 4 + 0.27 / 8 + 0.02 / 32 + 0.12 / 65536)
    slope = (LAMBDA1(0.3 + 1e-6) - LAMBDA1(0.3 - 1e-6)) / 2e-6
    assert LAMBDA1.derivative(np.array([0.3]))[0] == pytest.approx(slope)


def test_the_edge_perspective_leads_back_to_the_node_perspective():
    back = DegreeDistribution.from_edge_perspective(LAMBDA1.edge_probabilities)
    assert dict(back.probabilities) == pytest.approx(dict(LAMBDA1.probabilities))


def test_a_distribution_survives_printing_and_pickling():
    rng = np.random.default_rng(0)
    for _ in range(200):
        degrees = rng.choice(np.arange(1, 40), 5, replace=False)
        dist = DegreeDistribution(dict(zip(degrees, rng.dirichlet([0.2] * 5), strict=True)))
        assert DegreeDistribution.parse(str(dist)) == dist == pickle.loads(pickle.dumps(dist))


@pytest.mark.parametrize(
    "text",
    [
        "0.5 x^2 + 0.5 x^{16}",
        r"$\Lambda_1(x)=0.5x^2+0.5x^{16}$",
        r"\Lambda(x) &= \frac{1}{2}\,x^{2} + \tfrac12 \cdot x^{16} \\",
        "Λ(x) = 0.5x² + 0.5x¹⁶.",
        "0.5*x**2 + 0.5*x**16",
        "0.5.*x.^2 + 0.5.*x.^16;",
        "1/2 x^2 + x^16/2",
        "0,5x^2 + 0,5x^16",
        "0{,}5x^2 + 0{,}5x^{16}",
        " .5 X ^ 16\n+\u00a05e-1\u2009x^2 ",
        "50% x^2 + 50 % x^16 + 0x^3",
    ],
)
def test_a_pasted_polynomial_reads_as_the_clean_one(text):
    assert DegreeDistribution.parse(text) == HALVES


def test_a_bare_power_has_all_the_weight():
    assert DegreeDistribution.parse("x").probabilities == {1: 1}
    assert DegreeDistribution.parse("x^3").probabilities == {3: 1}


def test_rounded_coefficients_are_rescaled_with_a_warning():
    with pytest.warns(UserWarning, match="sum to 0.98"):
        assert DegreeDistribution.parse("0.49x^2 + 0.49x^16") == HALVES


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no terms"),
        ("0.5x^2 + 0.4x^3", "sum to 0.9;"),
        ("0.3 + 0.7x^2", "edge-perspective"),
        ("λ(x) = 0.3x + 0.7x^2", "edge-perspective"),
        ("1.5x^2 - 0.5x^3", "-0.5"),
        ("0.5x^2 + 0.5x^2", "twice"),
        ("0.5x2 + 0.5x3", r"lost its \^"),
        ("0.5x^2 0.5x^3", "cannot read"),
        ("x^2.5", "cannot read"),
        ("x^-2", "cannot read"),
        ("nan x^2", "cannot read"),
        ("1e999x^2", "inf"),
        ("1/0 x^2", "cannot read"),
        ("x^1001", "1 to 1000"),
        ("0.5x^2 + ", "no term"),
        ("__import__('os').getpid()", "cannot read"),
        pytest.param("x+" * 10**5, "too long", id="long"),
    ],
)
def test_a_bad_polynomial_is_refused_with_its_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        DegreeDistribution.parse(text)


@pytest.mark.parametrize(
    "given",
    [{0: 1}, {"two": 1}, {"2": 0.5, 2: 0.5}, {2.5: 1}, {2: np.nan}, {2: np.inf}, {2: -1, 3: 2}, {}],
)
def test_bad_values_raise_value_error(given):
    with pytest.raises(ValueError, match=r"degree|sum"):
        DegreeDistribution(given)


@pytest.mark.parametrize("given", ["x^2", [0.5, 0.5], {2: "1"}, {True: 1}, None])
def test_wrong_types_raise_type_error(given):
    with pytest.raises(TypeError):
        DegreeDistribution(given)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "degree,probability\n2,0.5\n16,0.5\n",
        "Degree;PROBABILITY\r\n2;0,5\r\n16;0,5",
        "degree\tprobability\r2\t50%\r16\t50 %\r",
        "2,0.5\n16,0.5",
        "2 0.5\n16 0.5",
        "Répartition 2024,\n\ndegree,probability\n,\n2,0.5\n\n16.0,0.5\nTotal,1\n",
        'probability,degree\n"0,5",2\n"0,5",16',
        "sep=;\ndegree;probability (%);note\n2;50;cheap\n16;50;dear",
        "0.5x^2 + 0.5x^16\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    (tmp_path / "my $table.csv").write_bytes(text.encode(encoding))
    assert DegreeDistribution.read(tmp_path / "my $table.csv") == HALVES


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "no row"),
        (b"degree,probability\n2,0,5\n16,0,5", "line 2 has more cells"),
        (b"2,0.5\n2,0.5", "line 2 repeats degree 2"),
        (b"2,0.5\n3,half", "line 2 needs"),
        (b"PK\x03\x04\x00\x00binary file", "not a text file"),
        pytest.param(b"2,1\n" * 300_000, "too large", id="large"),
    ],
)
def test_a_bad_table_is_refused_by_name(tmp_path, content, cause):
    (tmp_path / "table.csv").write_bytes(content)
    with pytest.raises(ValueError, match=rf"table\.csv.*{cause}"):
        DegreeDistribution.read(tmp_path / "table.csv")


EDGES = DegreeDistribution({2: 0.5, 3: 0.5})  # λ(x) = 0.4x + 0.6x²


@pytest.mark.parametrize(
    "text",
    [
        "lambda(x) = 0.4x + 0.6x^2",
        "edge distribution = 0.4x + 0.6x^2",
        "# edge perspective\n0.4x + 0.6x^2",
        "Edge-perspective degrees\ndegree,probability\n2,0.4\n3,0.6",
        "d,lambda_d\n2,0.4\n3,0.6",
        "# from the edges' side\n2 0.4\n3 0.6",
    ],
)
def test_a_doubtful_label_gets_both_readings_and_a_perspective_settles_it(tmp_path, text):
    (path := tmp_path / "dist.txt").write_text(text)
    with pytest.raises(ValueError, match=r"0\.4x.* \(perspective node\).*0\.5x\^2 \+ 0\.5x\^3"):
        DegreeDistribution.read(path)
    with warnings.catch_warnings(action="error"):
        nodes = DegreeDistribution.read(path, perspective="node")
        assert list(nodes.probabilities.values()) == [0.4, 0.6]
        edges = DegreeDistribution.read(path, perspective="edge")
    assert dict(edges.probabilities) == pytest.approx(dict(EDGES.probabilities))


@pytest.mark.parametrize(
    "text",
    [
        '{"0": 0, "1": 0, "2": 0.5, "16": 0.5}',
        '{\n  "2": 0.5,\n  "16": 0.5\n}\n',
        "Lambda = {2: 0.5, 16: 0.5}",
        "```\n0.5x^2 + 0.5x^16\n```",
        "```latex\n\\Lambda(x) = 0.5x^2\n  + 0.5x^{16}\n```\n",
        "```csv\ndegree,probability\n0,0\n2,0.5\n16,0.5\n```",
        "| degree | Lambda |\n|:--|--:|\n| 2 | 0.5 |\n| 16 | 0.5 |",
    ],
)
def test_json_and_markdown_read_with_no_warning(tmp_path, text):
    (tmp_path / "dist.md").write_text(text)
    with warnings.catch_warnings(action="error"):
        assert DegreeDistribution.read(tmp_path / "dist.md") == HALVES
        assert "degree" in text or DegreeDistribution.parse(text) == HALVES


def test_a_mapping_may_come_straight_from_json():
    assert DegreeDistribution(json.loads('{"0": 0, "2": 0.5, "3": 0.5}')) == EDGES


def test_a_vector_needs_its_first_degree():
    assert DegreeDistribution.from_coefficients([0, 0, 0.5, 0.5], first_degree=0) == EDGES
    assert DegreeDistribution.from_coefficients(np.array([[0, 0.5, 0.5]]), first_degree=1) == EDGES
    with pytest.raises(ValueError, match="degree=0"):
        DegreeDistribution.from_coefficients([0.5, 0.5], first_degree=0)


@pytest.mark.parametrize(
    "ask",
    [
        lambda _: DegreeDistribution([0, 0.5, 0.5]),
        lambda _: DegreeDistribution.parse("[0 0.5 0.5]"),
        lambda _: DegreeDistribution.parse("Lambda = np.array([0, 0.5, 0.5])"),
        lambda _: irsa.threshold(np.array([0, 0.5, 0.5]), PAPER),
        lambda _: irsa.simulate((0, 0.5, 0.5), PAPER, [1]),
        DegreeDistribution.read,
    ],
)
def test_a_bare_vector_gets_both_readings(tmp_path, ask):
    (tmp_path / "vector.txt").write_text("0\n0.5\n0.5\n")
    with pytest.raises(
        (TypeError, ValueError), match=r"0\.5x \+ 0\.5x\^2, .*0\.5x\^2 \+ 0\.5x\^3;"
    ):
        ask(tmp_path / "vector.txt")


@pytest.mark.parametrize(
    "pairs",
    [
        lambda: zip([2, 16], [0.5, 0.5], strict=True),
        lambda: [(2, 0.5), (16, 0.5)],
        lambda: {2: 0.5, 16: 0.5}.items(),
        lambda: np.array([[2, 0.5], [16, 0.5]]),
    ],
)
def test_pairs_get_advice_that_works(pairs):
    with pytest.raises(TypeError, match=r"dict\(zip\(degrees, shares\)\)") as caught:
        DegreeDistribution(pairs())
    advice = str(caught.value).rpartition("give ")[2]
    names = {"degrees": [2, 16], "shares": [0.5, 0.5], "pairs": pairs()}
    for line in advice.split(" or "):
        assert eval(line, vars(irsa) | names) == HALVES


def test_one_pair_is_told_from_a_row_of_two_probabilities():
    with pytest.raises(TypeError, match="no mapping"):
        DegreeDistribution([(3, 1)])
    with pytest.raises(TypeError, match="bare list"):
        DegreeDistribution([(0.5, 0.5)])
