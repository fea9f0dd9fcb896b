"""What happens in one dispatch cycle, and in which order?"""
