"""Run the tests over a table: the ranked target, strata, blocks, threads and Dask."""
