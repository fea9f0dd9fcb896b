-- Road searches on replicas.

-- name: prepare_search
-- Two databases that return the same stamp have the same arcs and the same traffic.
SELECT stamp,
    set_config('plan_cache_mode', 'force_generic_plan', true),
    set_config('work_mem', '64MB', true)
FROM taxi_internal.graph_stamp;
