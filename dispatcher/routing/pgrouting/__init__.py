"""The `Router` that searches with pgRouting."""
