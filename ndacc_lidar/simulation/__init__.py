"""The forward model, and the sampling checks of the budget."""
