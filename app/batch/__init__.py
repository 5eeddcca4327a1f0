"""Many netting sets at once. Much of a small solve is Python holding the GIL, so more cores take more processes."""

# Up to this many items are priced where they arrive, with the cache that single requests use.
FEW_ITEMS = 32
