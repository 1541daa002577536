"""Files, containers, the time axis, missing values and segments, ending in one `Record`."""
