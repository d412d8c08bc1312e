"""Each derived matrix equals the one that the paper prints."""

import dataclasses

import pytest
import sympy as sp
from sympy import BlockMatrix, Identity, ZeroMatrix, exp

from intersample.derive import MODEL, DerivationError, derivation
from intersample.derive import symbols as s
from intersample.derive.symbols import P1, P2, QF, QJ, A, C, F, H, L, X, Y, Z, delta, eta, mu

DERIVED = derivation()
EYE = Identity(s.n_z)


def He(matrix):
    return matrix + matrix.T


def symmetric(upper, corner, lower):
    return BlockMatrix([[upper, corner], [corner.T, lower]])


def assert_equal(derived, printed):
    """Compare with SymPy's own expansion, for general sizes, and not the package's normal form."""
    if isinstance(printed, BlockMatrix):
        for ours, theirs in zip(derived.blocks, printed.blocks, strict=True):
            assert_equal(ours, theirs)
        return
    difference = (derived - printed).doit().expand().doit()
    difference = difference.xreplace({x.T: x for x in (P1, P2, QF, QJ)}).doit().expand().doit()
    assert difference.is_ZeroMatrix, difference


def test_the_comparison_can_fail():
    with pytest.raises(AssertionError):
        assert_equal(P1 * A, A.T * P1)


def test_error_matrices():
    flow = BlockMatrix([[A - L * C, L], [C * A - C * L * C - H * C, C * L + H]])
    zeros = [ZeroMatrix(s.n_y, s.n_z), ZeroMatrix(s.n_y, s.n_y)]
    assert_equal(DERIVED.error.F, flow)
    assert_equal(DERIVED.error.G, BlockMatrix([[EYE - F * C, ZeroMatrix(s.n_z, s.n_y)], zeros]))


def test_M():
    corner = P1 * L + mu * (C * A - C * L * C - H * C).T * P2
    lower = mu * He(P2 * (C * L + H)) - delta * P2
    assert_equal(DERIVED.conditions.M, symmetric(He(P1 * (A - L * C)) + delta * P1, corner, lower))


def test_range_of_mu():
    first, last = DERIVED.conditions.ends
    assert first == {mu: eta, s.mu_tilde: 1}
    assert sp.expand(last[mu] - ((1 + eta) * exp(delta * s.T2) - 1)) == 0
    assert last[s.mu_tilde] == exp(delta * s.T2)


def test_jump_condition_and_its_schur_form():
    J, conditions = EYE - F * C, DERIVED.conditions
    assert_equal(conditions.jump, exp(-delta * s.T1) * J.T * P1 * J - P1 + QJ)
    printed = symmetric(-P1 + QJ, P1 - C.T * F.T * P1, -exp(delta * s.T1) * P1)
    assert_equal(conditions.jump_schur, printed)


def test_design_inequalities():
    synthesis = DERIVED.synthesis
    upper = He(P1 * A - Y * C) + delta * P1 + s.mu_tilde * QF
    assert_equal(
        synthesis.R, symmetric(upper, Y + mu * (P2 * C * A - X * C).T, mu * He(X) - delta * P2)
    )
    assert_equal(synthesis.jump, symmetric(-P1 + QJ, P1 - C.T * Z.T, -exp(delta * s.T1) * P1))
    for bound, K, gamma in zip(synthesis.gain_bounds, (Y, Z), (s.gamma1, s.gamma2), strict=True):
        assert_equal(bound, symmetric(P1, K, gamma * Identity(s.n_y)))


def test_gain_formulas():
    printed = {L: P1.I * Y, H: P2.I * X - C * P1.I * Y, F: P1.I * Z}
    for gain, formula in printed.items():
        assert_equal(DERIVED.synthesis.gains[gain], formula)


def test_sampled_coordinates():
    sampled, J = DERIVED.sampled, EYE - F * C
    assert_equal(sampled.N, BlockMatrix([[A, -L], [ZeroMatrix(s.n_y, s.n_z), H]]))
    assert_equal(sampled.reset, BlockMatrix([[J], [C * J]]))
    assert_equal(sampled.sensor, BlockMatrix([[-F], [Identity(s.n_y) - C * F]]))


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"estimate_flow": L * s.theta}, "driven by the plant's own signals"),
        ({"theta_jump": s.y - C * s.zhat - s.D * s.u}, "theta_tilde to zero"),
        ({"V1": (1 + s.tau) * s.e.T * P1 * s.e}, "monotone|affine"),
    ],
)
def test_a_model_that_the_proof_does_not_cover_is_refused(change, complaint):
    with pytest.raises(DerivationError, match=complaint):
        _ = derivation(dataclasses.replace(MODEL, **change)).conditions
