"""The design problems as a user would type them into cvxpy: the peers, which prove nothing."""

import math
import warnings

import cvxpy as cp
import numpy as np
import scipy.integrate
import scipy.linalg


def coefficients(T1, T2, delta, eta, alpha1=1, alpha2=1):
    growth = np.exp(delta * T2)
    return delta, eta, (1 + eta) * growth - 1, growth, np.exp(delta * T1), alpha1, alpha2


def paper_program(A, C, delta, mu1, mu2, growth, shrink, alpha1, alpha2):
    p, n = C.shape
    P1, P2 = cp.Variable((n, n), symmetric=True), cp.Variable((p, p), symmetric=True)
    X, Y, Z, gamma = cp.Variable((p, p)), cp.Variable((n, p)), cp.Variable((n, p)), cp.Variable(2)
    constraints = [P2 >> 0]
    for mu, scale in ((mu1, 1), (mu2, growth)):
        half, corner = P1 @ A - Y @ C, Y + mu * (P2 @ C @ A - X @ C).T
        top = half + half.T + delta * P1 + scale * np.eye(n)
        constraints.append(cp.bmat([[top, corner], [corner.T, mu * (X + X.T) - delta * P2]]) << 0)
    corner = P1 - C.T @ Z.T
    constraints.append(cp.bmat([[0.01 * np.eye(n) - P1, corner], [corner.T, -shrink * P1]]) << 0)
    constraints += [
        cp.bmat([[P1, K], [K.T, gamma[i] * np.eye(p)]]) >> 0 for i, K in enumerate((Y, Z))
    ]
    return cp.Problem(
        cp.Minimize(cp.trace(P1) + alpha1 * gamma[0] + alpha2 * gamma[1]), constraints
    )


def solved(problem, **options):
    """Return the objective that Clarabel gives on one thread, or infinity."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return problem.solve(cp.CLARABEL, max_threads=1, **options)
    except cp.SolverError:
        return math.inf


def rebuilding_loop(plant, points):
    """The plain loop: build each problem, and solve it once."""
    return [solved(paper_program(plant.A, plant.C, *coefficients(*point))) for point in points]


def parameter_loop(plant, points):
    parameters = [cp.Parameter() for _ in range(7)]
    problem, values = paper_program(plant.A, plant.C, *parameters), []
    for point in points:
        for parameter, value in zip(parameters, coefficients(*point), strict=True):
            parameter.value = value
        values.append(solved(problem, enforce_dpp=True))
    return values


def gridded_flows(A, T1, T2):
    """Return the flow and the Gramian of the cost at 15 intervals."""

    def integrand(s):
        return (flow := scipy.linalg.expm(A * s)).T @ flow

    return [
        (scipy.linalg.expm(A * T), scipy.integrate.quad_vec(integrand, 0, T, epsrel=1e-6)[0])
        for T in np.linspace(T1, T2, 15)
    ]


def jump_cost(C, flows):
    """Solve the convex problem of an observer that only jumps, on the grid of these `flows`."""
    p, n = C.shape
    P, S = cp.Variable((n, n), symmetric=True), cp.Variable((n, n), symmetric=True)
    corner = S - cp.Variable((n, p)) @ C
    constraints = [cp.bmat([[P - 0.01 * np.eye(n), corner.T], [corner, S]]) >> 0]
    constraints += [flow.T @ P @ flow + gramian << S for flow, gramian in flows]
    return solved(cp.Problem(cp.Minimize(cp.trace(P)), constraints))
