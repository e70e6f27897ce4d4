"""Chooses a method for each job, refines to a tolerance, and says what that will cost."""
