-- Bookers and operators may say how far a party walks.
GRANT INSERT (max_walk_m) ON taxi.requests, taxi.quotes, taxi.standing_orders TO taxi_booker, taxi_operator;
GRANT UPDATE (max_walk_m) ON taxi.standing_orders TO taxi_booker, taxi_operator;
GRANT SELECT (max_walk_m) ON taxi.quotes TO taxi_viewer;
