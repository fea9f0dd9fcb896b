"""How can the fleet serve more riders than insertion alone does?"""
