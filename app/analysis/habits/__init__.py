"""How real voters vote: who turns out, how they lean, and who votes together."""
