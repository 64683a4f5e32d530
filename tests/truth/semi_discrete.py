"""Exact solutions of M w' + S w = b(t), by the modes of the pencil. No step is taken."""

import numpy as np
from scipy import linalg

import fracfem_cli as ff


def modes(mesh, s, V=0):
    """λ, and the columns Q with QᵀMQ = I."""
    M = ff.mass_matrix(mesh)
    mu, Q = linalg.eigh(M, ff.stiffness_matrix(mesh, s) + ff.mass_matrix(mesh, weight=V) + 30 * M)
    return 1 / mu - 30, Q / np.sqrt(mu), M


def inner(mesh, state):
    return state.values[mesh.inner] if isinstance(mesh, ff.BoxMesh) else state.values[1:-1]


def driven(mesh, s, loads, until, breaks=(), panels=200):
    """w(until) from w(0) = 0, by Gauss's rule between the `breaks`, graded toward the end."""
    rates, Q, _ = modes(mesh, s)
    edges = [*np.linspace(0, until, panels + 1), *breaks, *(until * (1 - 0.5 ** np.arange(1, 45)))]
    edges = np.unique(np.clip(edges, 0, until))
    nodes, weights = np.polynomial.legendre.leggauss(5)
    times = (edges[:-1, None] + np.diff(edges)[:, None] * (1 + nodes) / 2).ravel()
    sizes = np.outer(np.diff(edges), weights / 2).ravel()
    coefficients = np.array([loads(t) for t in times]) @ Q
    return Q @ (sizes @ (np.exp(-np.outer(until - times, rates)) * coefficients))


def hat_integrals(nodes, x):
    """∫ φ_j from the left end up to each x, as [..., inner node j]."""
    h, x = np.diff(nodes), np.asarray(x)[..., None]
    share = np.clip((x - nodes[:-1]) / h, 0, 1)
    return (h * share**2 / 2)[..., :-1] + (h * (share - share**2 / 2))[..., 1:]


def box_loads(nodes, low, high):
    return hat_integrals(nodes, high) - hat_integrals(nodes, low)


def disc_loads(nodes, centre, radius, count=400):
    """On the square with these nodes on both axes. Exact along x."""
    angles = np.pi * ((np.arange(count) + 0.5) / count - 0.5)
    y, half = centre[1] + radius * np.sin(angles), radius * np.cos(angles)
    along_y = np.array([np.interp(y, nodes, row) for row in np.eye(len(nodes))[1:-1]])
    chords = box_loads(nodes, centre[0] - half, centre[0] + half)
    return (chords.T @ (along_y * half * np.pi / count).T).ravel()
