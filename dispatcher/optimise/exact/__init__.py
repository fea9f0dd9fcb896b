"""Proves the least cost of a small problem of the solver's, with a mixed-integer programme that HiGHS solves."""
