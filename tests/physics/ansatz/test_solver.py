import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from support.pair_physics import PI, family, gauss, terms, totals

from gammapair import InputError
from gammapair.physics import ansatz
from gammapair.physics.ansatz.terms import parse

ANGLES = np.random.default_rng(1).uniform([-1, 0, -1, 0], [1, 2 * PI, 1, 2 * PI], (400, 4)).T
PHI1, PHI2 = ANGLES[1], ANGLES[3]
OWN_TERMS = {
    "sin 2ϕ₁ sin 2ϕ₂": lambda a, b: np.sin(2 * a) * np.sin(2 * b),
    "cos(phi2-phi1)": lambda a, b: np.cos(b - a),
    "sin(2*phi1)": lambda a, b: np.sin(2 * a) + 0 * b,
    "sin 2phi2": lambda a, b: np.sin(2 * b) + 0 * a,
    "cos 4(φ₂ − φ₁)": lambda a, b: np.cos(4 * (b - a)),
    "sin(2phi2 - 2phi1)": lambda a, b: np.sin(2 * (b - a)),
}
MINIMAL_TERMS = [
    lambda a, b: 1 + 0 * a + 0 * b,
    lambda a, b: np.cos(2 * a) + 0 * b,
    lambda a, b: np.cos(2 * b) + 0 * a,
    lambda a, b: np.cos(2 * (b - a)),
]


def value_of(series, phi1=PHI1, phi2=PHI2):
    waves = (complex(c) * np.exp(1j * (m * phi1 + n * phi2)) for (m, n), c in series.items())
    return sum(waves, 0 * phi1)


def test_the_minimal_ansatz_gives_the_general_solution():
    solution = ansatz.solve()
    assert solution.free == ("B_FF", "B_GG")
    assert len(solution.coefficients) == 16
    for energy in (510.99895, 800):
        ours = solution.density(B_FF=0.3, B_GG=-0.7, energy_kev=energy)(*ANGLES)
        assert ours == pytest.approx(family(0.3, -0.7, (energy, energy))(*ANGLES), abs=1e-13)
    assert not solution.expression.atoms(sympy.Float)


def test_the_extended_ansatz_leaves_the_nine_coefficients_that_the_paper_names():
    nine = ("B_FF", "B_GG", "B_FG", "B_GF", "X_FF", "X_GG", "X_FG", "Y_FF", "Y_GG")
    assert ansatz.solve("extended").free == nine


@pytest.mark.parametrize("given_terms", ["extended", [*ansatz.MINIMAL, *OWN_TERMS]])
def test_any_member_meets_the_linear_conditions_by_quadrature(given_terms):
    solution = ansatz.solve(given_terms)
    values = np.random.default_rng(2).normal(size=len(solution.free))
    verdict = ansatz.check(solution.density(**dict(zip(solution.free, values, strict=True))))
    assert [condition.passed for condition in verdict] == [True, True, True, False]


def test_no_solution_is_lost():
    """The same conditions, as a numerical matrix, have a null space of the same size."""
    x1, phi1, x2, phi2 = ANGLES
    turn, (nodes, weights) = np.arange(16)[:, None] * PI / 8, gauss(-1, 1, 40)
    columns = []
    for term in [*MINIMAL_TERMS, *OWN_TERMS.values()]:
        for i, j in np.ndindex(2, 2):
            polar = terms(x1)[i] * terms(x2)[j]
            sides = [term(phi1 - turn, phi2 - turn + side) for side in (PI / 2, -PI / 2)]
            marginal = terms(x1)[i] * (weights @ terms(nodes)[j]) * term(phi1, turn).mean(axis=0)
            swapped = polar * term(phi1, phi2) - terms(x2)[i] * terms(x1)[j] * term(phi2, phi1)
            columns.append([*(polar * np.mean(sides, axis=(0, 1))), *marginal, *swapped])
    free = len(columns) - np.linalg.matrix_rank(np.array(columns), tol=1e-9)
    assert len(ansatz.solve([*ansatz.MINIMAL, *OWN_TERMS]).free) == free


def test_terms_may_come_in_any_order_and_basis():
    phi1, phi2 = sympy.symbols("phi1 phi2")
    solution = ansatz.solve(["cos(phi2)^2", sympy.cos(2 * phi2 - 2 * phi1), "cos 2phi1", 1])
    assert list(solution.terms) == ["T1", "D", "B", "A"]
    assert len(solution.free) == 2
    norm = solution.coefficients["D_GG"].subs(sympy.Symbol("F_total", real=True), totals()[0])
    assert float(norm) == pytest.approx((2 * PI * totals()[0]) ** -2)


@pytest.mark.parametrize(
    ("given_terms", "reason"),
    [
        (["1", "cos 2phi1", "cos 2phi2"], "No combination of these terms averages to Pryce-Ward"),
        (["1", "cos 2(phi2-phi1)"], "Klein-Nishina marginal"),
        (["1", "cos 2phi1", "cos 2(phi2-phi1)"], "symmetric"),
        ([*ansatz.MINIMAL, "sin(phi1)^2"], r"'sin\(phi1\)\^2' is zero or a combination"),
        (["0"], "is zero"),
        ([], "list of 1 to"),
        (5, "list of 1 to"),
        ("minimall", "Did you mean 'minimal'"),
    ],
)
def test_an_ansatz_that_cannot_work_is_refused_with_the_reason(given_terms, reason):
    with pytest.raises(InputError, match=reason):
        ansatz.solve(given_terms)


def test_only_free_coefficients_can_be_set():
    with pytest.raises(InputError, match="Unknown free coefficient 'C_FF'"):
        ansatz.solve().density(C_FF=1)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        *((text, term(PHI1, PHI2)) for text, term in OWN_TERMS.items()),
        ("COS(2*PHI_1)/4 - 0.1", np.cos(2 * PHI1) / 4 - 0.1),
        ("-3 cos(-phi1*2)·sin(phi2)**2", -3 * np.cos(2 * PHI1) * np.sin(PHI2) ** 2),
        ("(1+cos phi1)(1-sin(-3*phi2))", (1 + np.cos(PHI1)) * (1 + np.sin(3 * PHI2))),
        ("cos(phi1)^2 sin(phi2)", np.cos(PHI1) ** 2 * np.sin(PHI2)),
    ],
)
def test_terms_are_read_as_physicists_write_them(text, expected):
    assert value_of(parse(text)) == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize(
    "text",
    [
        "", "phi1", "cos(phi1/2)", "cos(phi3)", "cos(1)", "cos(phi1*phi2)", "tan(phi1)", "1/0",
        "1/cos(phi1)", "cos(phi1)**-1", "cos(99*phi1)", "9**9**9", "((9**16)**16)**16", "1e999",
        "cos²(phi1)", "cos(phi1", "cos(phi1) # sin(phi2)", "1j", "'a'", "-" * 299 + "x",
        "1+" * 200 + "1", "cos.__class__", "1\0", "cos 2phi2 - phi1", "cos 2(phi2-phi1)^2",
        "cos 2phi1/2", "cos phi1*2",
    ],
)  # fmt: skip
def test_other_text_is_refused(text):
    with pytest.raises(InputError, match="Cannot read the term"):
        parse(text)


def test_text_is_never_run(tmp_path):
    with pytest.raises(InputError):
        ansatz.solve([f"open({str(tmp_path / 'ran')!r}, 'w')"])
    assert not list(tmp_path.iterdir())


@given(st.lists(st.tuples(st.sampled_from(["cos", "sin"]), *[st.integers(-4, 4)] * 2), max_size=3))
def test_products_of_harmonics_keep_their_value(factors):
    text = "*".join(["2", *(f"{name}({m}*phi1+{n}*phi2)" for name, m, n in factors)])
    expected = 2 * np.prod([getattr(np, f)(m * PHI1 + n * PHI2) for f, m, n in factors], axis=0)
    assert value_of(parse(text)) == pytest.approx(expected, abs=1e-13)
