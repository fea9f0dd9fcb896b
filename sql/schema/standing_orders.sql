-- Standing orders, and the rides that they book.

ALTER TABLE taxi.standing_orders ALTER booked_by SET DEFAULT taxi_internal.login_of(current_user);
