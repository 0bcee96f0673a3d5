"""A standard normal variable as eight classes with known shares: the nodes and weights of Gauss–Hermite quadrature."""

from numpy.polynomial.hermite_e import hermegauss

NODES, _WEIGHTS = hermegauss(8)
NODE_SHARES = _WEIGHTS / _WEIGHTS.sum()
