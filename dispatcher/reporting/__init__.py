"""How did the service go, and was every promise kept?"""
