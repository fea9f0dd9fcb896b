-- The desk's lists cover everybody's rides, so bookers and drivers may not read them.
GRANT SELECT ON taxi.ride_list, taxi.attention TO taxi_viewer, taxi_operator, taxi_dispatcher;
GRANT EXECUTE ON FUNCTION taxi.find_rides(text) TO taxi_viewer, taxi_operator, taxi_dispatcher;

-- Operators answer the callers whose quotes are refused.
GRANT EXECUTE ON FUNCTION taxi.explain_refusal(bigint), taxi.record_refusal(bigint) TO taxi_operator;
