"""The statistics that methods share, written once for NumPy and JAX.

Time is the first axis, so one number per series broadcasts against it. Each statistic is computed
when first asked for, which lets all methods and thresholds share one sort.
"""
