"""The analyst's door: host code that checks its input, works in float64 and explains itself."""
