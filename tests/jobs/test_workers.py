"""Typed tasks in worker processes, with no video in them."""

import pickle
import sys
from pathlib import Path

import psutil
import pytest
import tasks
from peers import eventually, running
from tasks import Obey

from streamenh import InputError, __version__
from streamenh.jobs.workers.pool import open_pool, result_of
from streamenh.jobs.workers.processes import run_task
from streamenh.jobs.workers.task import WorkerCrashed, WorkerError


@pytest.fixture
def told(tmp_path, monkeypatch):
    def task(order):
        (tmp_path / order).write_text(order)
        return Obey(tmp_path / order)

    monkeypatch.setenv("PYTHONPATH", str(Path(tasks.__file__).parent))
    return task


def test_results_and_errors_keep_their_types_and_one_process_serves_them_all(told, tmp_path):
    with open_pool(1) as pool:
        first, refused, broken, last = (pool.submit(told(order)) for order in ("2", "refuse", "0", "4"))
        assert (result_of(first), result_of(last)) == (0.5, 0.25)
        with pytest.raises(InputError, match=r"^a\.mp4: is refused$"):
            result_of(refused)
        with pytest.raises(WorkerError, match=r"^ZeroDivisionError: division by zero$"):
            result_of(broken)
    (process,) = {int(file.read_text()) for file in tmp_path.iterdir()}
    assert not psutil.pid_exists(process)


def test_a_crash_fails_one_task_which_is_cleared_up_after(told, tmp_path):
    with open_pool(2) as pool:
        crashed, *others = (pool.submit(told(order)) for order in ("crash", "1", "2", "4"))
        assert [result_of(each) for each in others] == [1, 0.5, 0.25]
        with pytest.raises(WorkerCrashed, match="Segmentation fault"):
            result_of(crashed)
    assert not (tmp_path / "crash").exists()


def test_a_worker_without_the_files_or_with_another_version_says_so(told):
    with open_pool(1) as pool, pytest.raises(WorkerError, match="cannot see /no/such; workers need the same storage"):
        result_of(pool.submit(Obey(Path("/no/such"))))
    with pytest.raises(WorkerError, match=rf"has streamenh {__version__}, and the batch needs 0\.1"):
        run_task(pickle.dumps(told("1")), "0.1", "")


def test_a_killed_parent_leaves_no_worker(told):
    task = told("hang")
    program = f"""
import pickle
from streamenh.jobs.workers.pool import open_pool
with open_pool(1) as pool:
    pool.submit(pickle.loads({pickle.dumps(task)})).result()
"""
    with running(sys.executable, "-c", program) as parent:
        worker = psutil.Process(int(eventually(lambda: task.file.read_text().removeprefix("hang"))))
        parent.kill()
        assert eventually(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)
