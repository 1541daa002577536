"""Checks of a record. Each `find_` function takes one, and yields a warning for what it finds.

`Record.check` runs each at most once. Those that need no threshold are gathered in `checks`.
"""
