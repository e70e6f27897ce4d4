"""The three values of every question: an electorate, a rule and a model of the voters.

`vote` applies a rule to an electorate, and `solve` hands that to the kernels. `parameters` declares
what a user may choose, and `variables` what a result holds. Nothing here imports Polars or xarray,
so that workers and small calls stay light.
"""
