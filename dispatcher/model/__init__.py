"""What is a plan, and when is it admissible?

Every time is in whole milliseconds, and instants count from 1970, so that sums are exact.
"""
