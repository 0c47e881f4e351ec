"""Measuring candidates in other processes: our own, an executor's or a Dask cluster's."""
