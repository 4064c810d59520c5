"""Runs sbm under MPI: pass `partition=Partition(comm)` where a domain is made.

Importing this package in a job of several ranks makes an uncaught exception end the whole job, and
limits BLAS to one thread unless the environment says otherwise.
"""

from ._job import prepare_job
from ._partition import Partition

__all__ = ["Partition"]

prepare_job()
