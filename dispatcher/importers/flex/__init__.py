"""Which zones and services does a GTFS-Flex feed describe?"""
