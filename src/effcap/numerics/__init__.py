"""Piecewise polynomials, quadrature and root finding: nothing here knows about radios."""
