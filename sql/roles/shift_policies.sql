-- A driver sees only their own shifts, and the breaks in them.

DROP POLICY IF EXISTS all_shifts ON taxi.shifts;
CREATE POLICY all_shifts ON taxi.shifts TO taxi_viewer, taxi_operator, taxi_dispatcher USING (true);

DROP POLICY IF EXISTS own_shifts ON taxi.shifts;
CREATE POLICY own_shifts ON taxi.shifts FOR SELECT TO taxi_driver USING (taxi_internal.drives_shift(current_user, id));

DROP POLICY IF EXISTS all_breaks ON taxi.breaks;
CREATE POLICY all_breaks ON taxi.breaks TO taxi_viewer, taxi_operator, taxi_dispatcher USING (true);

DROP POLICY IF EXISTS own_breaks ON taxi.breaks;
CREATE POLICY own_breaks ON taxi.breaks FOR SELECT TO taxi_driver
USING (taxi_internal.drives_shift(current_user, shift_id));
