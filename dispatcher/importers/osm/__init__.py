"""What does an OpenStreetMap file say about the roads that a taxi may use?"""
