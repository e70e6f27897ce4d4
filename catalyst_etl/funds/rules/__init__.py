"""What is known about each fund: its rules, its name and its published exports."""
