"""The data folder: versions of each fund as Parquet tables, and the account of their inputs."""
