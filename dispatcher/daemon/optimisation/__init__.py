"""Plans the bookings of a period again beside any daemons, for `pgtaxi optimise` and `taxi.optimisations`."""
