-- Operators hand out drivers' keys, and take them back.
GRANT SELECT ON taxi.driver_keys TO taxi_operator;
GRANT EXECUTE ON FUNCTION taxi.create_driver_key(text, bigint), taxi.revoke_driver_key(text) TO taxi_operator;
