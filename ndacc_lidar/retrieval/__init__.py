"""The steps of the measurement model; ``chain`` lists them in order."""
