"""The made-up service, callers and drivers of `pgtaxi demo --live`, which keep to the real clock."""
