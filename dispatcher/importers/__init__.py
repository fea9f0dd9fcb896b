"""How do users' maps and files get into the database?"""
