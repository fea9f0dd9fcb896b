-- Who may read and write the roster. sql/roles/shift_policies.sql says which rows.

GRANT SELECT ON taxi.shifts, taxi.breaks, taxi.planned_breaks TO taxi_viewer, taxi_driver, taxi_operator, taxi_dispatcher;
GRANT INSERT, UPDATE, DELETE ON taxi.shifts, taxi.breaks TO taxi_operator;
GRANT USAGE ON SEQUENCE taxi.shifts_id_seq, taxi.breaks_id_seq TO taxi_operator;
GRANT INSERT, UPDATE ON taxi_internal.breaks_taken TO taxi_dispatcher;

-- The views and policies that bookers and drivers reach call these.
GRANT EXECUTE ON FUNCTION taxi_internal.drives_shift, taxi_internal.is_at_the_wheel, taxi_internal.may_serve
TO taxi_booker, taxi_driver;
