"""Plans, limits, insertion and objectives: pure functions, no database, no clock.

Every time is whole milliseconds, instants counted from 1970, so sums are exact.
"""
