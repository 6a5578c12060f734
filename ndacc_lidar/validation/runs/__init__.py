"""Running each method on data sets: its matches, its blocks, and what its result rests on."""
