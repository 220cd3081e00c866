"""Turns the parameters of a device into its rates: the only place that knows physics."""
