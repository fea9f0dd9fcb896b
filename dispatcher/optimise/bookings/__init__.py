"""Planning the bookings of a period again, all together."""
