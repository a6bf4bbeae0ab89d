"""Programs for the engine: their descriptors, their integer model, and their place in memory."""
