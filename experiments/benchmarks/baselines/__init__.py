"""The paper's grid without JAX. Each `grid` gives (models, replicates, methods, quantiles)."""

QUANTILES = (0.95, 0.975, 0.99)
KS = (3, 3, 3, 3, 4, 5)
BURN_IN = 200
