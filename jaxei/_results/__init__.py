"""What functions hand back besides numbers: statuses, warnings, and the base of all results."""
