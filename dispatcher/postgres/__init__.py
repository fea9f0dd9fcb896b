"""How is PostgreSQL started, reached, set up and upgraded?"""
