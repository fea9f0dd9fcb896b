"""How would a fleet fare on a day of real or made-up demand?"""
