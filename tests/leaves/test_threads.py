import threading

import pytest

import fastspn as spn
from fastspn.threads import Turns, in_parallel, share, thread_count, using_threads


def test_the_choice_of_threads_is_inherited_and_restored():
    before = thread_count()
    with using_threads(7), using_threads(None):
        assert thread_count() == 7
    assert thread_count() == before


@pytest.mark.parametrize("threads", [0, -1, 1.5, "2"])
def test_bad_thread_counts(threads):
    with pytest.raises(spn.ModelError, match="threads must be"), using_threads(threads):
        pass


def test_parts_run_at_the_same_time_and_answer_in_order():
    meeting = threading.Barrier(4, timeout=60)

    def work(part):
        meeting.wait()
        return share(5, 15, part, 4)

    assert in_parallel(work, 4) == [(5, 7), (7, 10), (10, 12), (12, 15)]


def test_an_error_waits_for_the_other_parts():
    failing, ended = threading.Event(), []

    def work(part):
        if part == 0:
            failing.set()
            raise ValueError("first")
        failing.wait()
        ended.append(part)

    with pytest.raises(ValueError, match="first"):
        in_parallel(work, 3)
    assert sorted(ended) == [1, 2]


def test_jobs_finish_in_order_and_the_earliest_error_wins():
    turns, finished = Turns(), []

    def work(part):
        for job in range(part, 30, 3):
            with turns.ticket(job):
                if job >= 20:
                    raise ValueError(f"job {job}")
                turns.wait(job)
                finished.append(job)

    with pytest.raises(ValueError, match="job 20"):
        turns.run(work, 3)
    assert finished == list(range(20))
