"""Benchmarks, each on a private PostgreSQL of its own. Run them with `scripts/bench`."""
