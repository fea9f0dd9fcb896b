-- Operators ask for an optimisation, and withdraw it by deleting its row. Dispatchers do the work.
GRANT SELECT ON taxi.optimisations TO taxi_viewer, taxi_operator, taxi_dispatcher;
GRANT INSERT (from_time, until_time, seconds, exact, dry_run), DELETE ON taxi.optimisations TO taxi_operator;
GRANT UPDATE ON taxi.optimisations TO taxi_dispatcher;
