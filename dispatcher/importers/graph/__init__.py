"""How do imported roads become the routing graph?"""
