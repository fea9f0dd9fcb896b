"""Which commands and flags are there, and what do they print?"""
