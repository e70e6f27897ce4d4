"""The methods for voters who may abstain. Each solves one quota, with independent votes."""
