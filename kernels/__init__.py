"""Arrays in, arrays out: pivot counts, the theorem and the Gamma fit."""
