"""How long does a drive take, and by which roads?"""
