"""How are plans, requests and events read from PostgreSQL and written to it?"""
