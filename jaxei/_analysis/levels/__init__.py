"""Return levels: `door` is what users call, and `survey` the pass over the data behind it."""
