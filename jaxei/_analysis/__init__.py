"""The analyst's questions about θ, a file for each."""

from jaxei._analysis import old_pickles

old_pickles.register()
