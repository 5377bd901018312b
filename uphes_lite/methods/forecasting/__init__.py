"""Price forecasts as methods: our forecasters, the kinds of their errors, and PyEPO's model."""
