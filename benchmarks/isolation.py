"""Keeps one measurement's heap and peak memory out of the next."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context


def in_fresh_process(function, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()
