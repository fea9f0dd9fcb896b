"""How is a table read from a file as people save it?"""
