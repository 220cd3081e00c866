"""Overlapping a loop's NumPy work with its calls to the threaded core."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Problem = TypeVar("Problem")
Answer = TypeVar("Answer")


def run_pipeline(
    items: Sequence[Item],
    prepare: Callable[[Item], Problem],
    solve: Callable[[Problem], Answer],
    store: Callable[[Item, Answer], None],
    threads: int,
) -> None:
    """Calls `store(item, solve(prepare(item)))` for each item.

    With several threads, a helper prepares the next item and stores the last one while this one is
    solved. `solve` stays on the calling thread, where Ctrl-C reaches it.
    """
    if threads == 1 or len(items) < 2:
        for item in items:
            store(item, solve(prepare(item)))
        return
    with ThreadPoolExecutor(1) as helper:
        prepared, stored = helper.submit(prepare, items[0]), None
        for following, item in enumerate(items, 1):
            problem = prepared.result()
            if following < len(items):
                prepared = helper.submit(prepare, items[following])
            answer = solve(problem)
            if stored:
                stored.result()
            stored = helper.submit(store, item, answer)
        if stored:
            stored.result()
