"""Return levels: generalised Pareto fits to cluster peaks, or to all exceedances."""
