"""The symbols of the derivation, named as in the paper."""

from sympy import MatrixSymbol, Symbol, symbols

n_z, n_y, n_u = symbols("n_z n_y n_u", integer=True, positive=True)

A = MatrixSymbol("A", n_z, n_z)
B = MatrixSymbol("B", n_z, n_u)
C = MatrixSymbol("C", n_y, n_z)
D = MatrixSymbol("D", n_y, n_u)

L = MatrixSymbol("L", n_z, n_y)
F = MatrixSymbol("F", n_z, n_y)
H = MatrixSymbol("H", n_y, n_y)

P1 = MatrixSymbol("P1", n_z, n_z)
P2 = MatrixSymbol("P2", n_y, n_y)
QF = MatrixSymbol("QF", n_z, n_z)
QJ = MatrixSymbol("QJ", n_z, n_z)
# A Lyapunov matrix P and a covariance S of e, their rates, and their values after a sample.
P, dP, P_next = (MatrixSymbol(name, n_z, n_z) for name in ("P", "dP", "P_next"))
S, dS, S_next = (MatrixSymbol(name, n_z, n_z) for name in ("S", "dS", "S_next"))
# The intensity of w, and the covariance of v.
W = MatrixSymbol("W", n_z, n_z)
V = MatrixSymbol("V", n_y, n_y)
SYMMETRIC = frozenset({P1, P2, QF, QJ, P, dP, P_next, S, dS, S_next, W, V})

X = MatrixSymbol("X", n_y, n_y)
Y = MatrixSymbol("Y", n_z, n_y)
Z = MatrixSymbol("Z", n_z, n_y)

z = MatrixSymbol("z", n_z, 1)
zhat = MatrixSymbol("zhat", n_z, 1)
theta = MatrixSymbol("theta", n_y, 1)
y = MatrixSymbol("y", n_y, 1)
u = MatrixSymbol("u", n_u, 1)
w = MatrixSymbol("w", n_z, 1)
v = MatrixSymbol("v", n_y, 1)
e = MatrixSymbol("e", n_z, 1)
theta_tilde = MatrixSymbol("theta_tilde", n_y, 1)

tau = Symbol("tau", nonnegative=True)
T1, T2, delta, eta = symbols("T1 T2 delta eta", positive=True)
mu, mu_tilde, gamma1, gamma2 = symbols("mu mu_tilde gamma1 gamma2", positive=True)
T, r, c, b, mean, burst = symbols("T r c b mean burst", nonnegative=True)

# For bounded disturbances: the state x = (e, theta), a bound Sx on x x', and what acts on x.
n_x = Symbol("n_x", integer=True, positive=True)
x = MatrixSymbol("x", n_x, 1)
N, Sx = MatrixSymbol("N", n_x, n_x), MatrixSymbol("S_x", n_x, n_x)
R, Bw = MatrixSymbol("R", n_x, n_z), MatrixSymbol("B_w", n_x, n_z)
Rv = MatrixSymbol("R_v", n_x, n_y)
# The sums of the multipliers of the entries of w, and of those of v.
alpha, beta = symbols("alpha beta", positive=True)
# What they add to each mode of the flow, and their factor on what a sample carries over.
shift, growth = symbols("shift growth", positive=True)
