"""How does `pgtaxi run` keep cycles going, through outages and faults?"""
