"""Examples 1 and 2 of "Swimming with Whales" (arXiv 2605.19264)."""

import whalepower as wp

stakes = [10, 90, 100, 200, 600]
print("Example 1: stakes", stakes, "at quota 0.5")
for rule, exponent in (("Linear", 1), ("Penrose", 0.5)):
    game = wp.banzhaf(stakes, 0.5, exponent=exponent)
    print(f"  {rule} weights give Banzhaf indices", game.banzhaf.values[0].tolist())
split = wp.split_wallet(stakes, 0.5, wallets=2, exponent=0.5)
before, after = split.banzhaf_before.item(), split.banzhaf_after.item()
print(f"  Under Penrose weights, two wallets take the whale from {before} to {after}")
before, after = split.normalized_before.item(), split.normalized_after.item()
print(f"  As a share of all power, that is from {before:.3f} to {after:.3f}")

profiles = [
    [0.32, 0.32, 0.31, 0.04, 0.01],
    [0.20, 0.20, 0.44, 0.01, 0.15],
    [0.02, 0.24, 0.38, 0.09, 0.27],
    [0.08, 0.05, 0.17, 0.48, 0.22],
    [0.24, 0.04, 0.35, 0.24, 0.13],
]
games = wp.banzhaf(profiles, 0.5)
within = wp.within_vector_variance(games, power="raw").variance_mean.item()
# wp.banzhaf keeps the voters' order, so voter 0 is the paper's agent 1 here.
single = wp.single_agent_variance(games, power="raw", voter=0).variance_mean.item()
print("Example 2: five profiles at quota 0.5, from the shares as printed")
print(f"  Within-vector variance {within:.3f} (the paper has 0.54)")
print(f"  Single-agent variance {single:.3f} (the paper has 0.36)")
