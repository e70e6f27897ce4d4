"""The proof in "Swimming with Whales" that no weighted quota rule is perfectly balanced.

Start from equal stakes, and raise one past 2^(n-1) times the others. Either that voter becomes a
dictator, or another voter still swings, and so has at least 2^(1-n) of the whale's power on less
than 2^(1-n) of its stake. Power is out of proportion both ways, whatever the weights and quota.
"""

import whalepower as wp

N = 5
EQUAL = [1] * N
SKEWED = [2 ** (N - 1) + 1] + [1] * (N - 1)

print(f"With stakes {SKEWED}, a small holder has {1 / SKEWED[0]:.4f} of the whale's stake.")
print(f"Any swing at all gives them {2 ** (1 - N)} of its power or more.\n")
print("exponent  quota  equal stakes  skewed stakes")
for exponent in (1, 0.5, 0):
    for quota in (0.6, 0.9):
        equal = wp.banzhaf(EQUAL, quota, exponent=exponent).banzhaf.values[0]
        whale, small = wp.banzhaf(SKEWED, quota, exponent=exponent).banzhaf.values[0, :2]
        start = "balanced" if equal.min() == equal.max() else "unbalanced"
        end = f"{small / whale:.4f} of the whale's power" if small else "the whale dictates"
        print(f"{exponent:<8}  {quota:<5}  {start:<12}  {end}")
