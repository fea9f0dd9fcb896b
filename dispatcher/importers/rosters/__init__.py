"""Which shifts and breaks does a roster hold?"""
