"""What do trip files and fleet files hold?"""
