"""One module per file format: bytes to and from the data types, with no physics."""
