"""The road searches, all of them by pgRouting."""
