-- Dispatchers pack past legs and prune them. Locking a row needs UPDATE on some column.
GRANT INSERT, UPDATE, DELETE ON taxi_internal.packs, taxi_internal.pruned_distances TO taxi_dispatcher;
GRANT UPDATE (id), DELETE ON taxi_internal.old_arcs TO taxi_dispatcher;
