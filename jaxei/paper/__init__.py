"""Ferreira and Ferreira's *Estimating the extremal index through local dependence*, redone.

The paper's Table 2 and DAX table do not follow from its definitions. With `as_published=True`,
two departures inferred from its numbers are applied; nothing else in jaxei uses them.
"""

from jaxei.paper._figures import figures
from jaxei.paper._study import dax_table, models, simulation_study, simulation_table

__all__ = ["dax_table", "figures", "models", "simulation_study", "simulation_table"]
