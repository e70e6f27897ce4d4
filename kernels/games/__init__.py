"""What every method works on: checked inputs, exact weights, and the tables of results."""
