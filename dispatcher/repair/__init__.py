"""What becomes of a plan after a delay, a cancellation, a breakdown or a closure?"""
