"""The paper's MDP as a convex program over flows F_t(i, j) = ρ_t(i) P_t(i, j), written without
reference to how solve_lsmdp works."""

import cvxpy as cp
import numpy as np
from scipy.sparse import coo_array


def convex_program(defaults, utility, initial, gamma):
    """Returns the problem, and the expressions of ρ_1 to ρ_T."""
    states, rho, cost, constraints, path = len(initial), initial, 0, [], []
    for default, reward in zip(defaults, utility, strict=True):
        arcs = coo_array(default)
        number = np.arange(arcs.nnz)
        leaves = coo_array((np.ones(arcs.nnz), (arcs.row, number)), (states, arcs.nnz)).tocsr()
        enters = coo_array((np.ones(arcs.nnz), (arcs.col, number)), (states, arcs.nnz)).tocsr()
        flow = cp.Variable(arcs.nnz)
        weights = np.broadcast_to(gamma, (states, states))[arcs.row, arcs.col]
        cost += weights @ cp.rel_entr(flow, cp.multiply(arcs.data, leaves.T @ rho))
        constraints.append(leaves @ flow == rho)
        rho = cp.Variable(states)
        constraints.append(enters @ flow == rho)
        cost -= reward @ rho
        path.append(rho)
    return cp.Problem(cp.Minimize(cost), constraints), path
