"""The paper's model of stakes as Gamma draws: its theorem, and its fit to real stakes."""
