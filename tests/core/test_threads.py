import itertools
import subprocess
import sys
import threading
import time

import pytest

from cosim.core.threads import as_finished, cores, meanwhile, thread_budget, thread_map

INTERRUPT_EVERYWHERE = """
import itertools, sys, time
from cosim.core.threads import thread_budget, thread_map

def interrupt_at(moment):
    events = itertools.count()
    def profile(frame, event, _):
        if event in ("call", "c_return") and next(events) == moment:  # where Python looks for signals
            raise KeyboardInterrupt
    sys.setprofile(profile)

with thread_budget(2):
    for moment in range(500):
        try:
            interrupt_at(moment)
            thread_map(time.sleep, [0.002] * 4)
            sys.setprofile(None)
        except (KeyboardInterrupt, RuntimeError):  # the second is how Thread.start can pass it on
            print("interrupted")
        else:
            print("finished")
"""


def test_ctrl_c_at_any_moment_lets_the_process_end():
    done = subprocess.run([sys.executable, "-c", INTERRUPT_EVERYWHERE], capture_output=True, text=True, timeout=60)
    outcomes = done.stdout.split()
    assert (done.returncode, outcomes[0], outcomes[-1]) == (0, "interrupted", "finished"), done.stderr


def test_results_keep_their_order_and_nested_work_gets_one_thread():
    with thread_budget(3):
        assert thread_map(lambda item: (item, cores()), range(50)) == [(item, 1) for item in range(50)]


def test_the_error_is_the_first_in_order_and_later_items_are_left():
    second_failed, begun = threading.Event(), []

    def work(item):
        begun.append(item)
        if item == 0:
            assert second_failed.wait(60)
        second_failed.set()
        raise ValueError(item)

    with thread_budget(2), pytest.raises(ValueError, match="0"):
        thread_map(work, range(100))
    assert sorted(begun) == [0, 1]


def test_only_a_few_items_are_taken_ahead():
    items = itertools.count()
    assert all(result == -item for item, result in itertools.islice(as_finished(int.__neg__, items, 2), 10))
    assert next(items) <= 10 + 2 * 2


@pytest.mark.parametrize("threads", [1, 2])
def test_work_done_meanwhile_is_whole_at_the_end_and_its_error_is_raised(threads):
    with thread_budget(threads):
        with meanwhile(2 * n for n in range(3)) as results:
            pass
        assert results == [0, 2, 4]
        with pytest.raises(ZeroDivisionError), meanwhile(1 / n for n in range(3)):
            pass


def test_an_interrupt_stops_the_work_done_meanwhile_and_waits_for_the_item_in_hand():
    begun, log = threading.Event(), []

    def endless():
        while True:
            log.append("begun")
            begun.set()
            time.sleep(0.01)
            log.append("ended")
            yield

    with pytest.raises(KeyboardInterrupt), thread_budget(2), meanwhile(endless()):
        assert begun.wait(60)
        raise KeyboardInterrupt
    stopped = list(log)
    time.sleep(0.05)
    assert log == stopped and log[-1] == "ended"
