-- Searching on replicas.

-- name: graph
-- Two databases that give the same answer have the same arcs and the same traffic.
SELECT concat(speeds_version, '/', (SELECT sum(hashint8extended(version, 0)) FROM taxi_internal.traffic_writes)),
    set_config('plan_cache_mode', 'force_generic_plan', true),
    set_config('work_mem', '64MB', true)
FROM taxi_internal.network;
