"""Workers that keep ending. They are real ones in this process, and end when a test says so."""

import threading
from collections import defaultdict

import dask
import pytest
from dask import delayed
from distributed import Client, LocalCluster, Status, Worker
from running import until

import predprey_dask as pp
from predprey_dask._service.local_workers import PatientLocalCluster
from predprey_dask._sweep import runners
from predprey_dask._sweep.columns import ColumnSolver
from predprey_dask._sweep.stalls import MAX_TURNOVERS

LIFETIME = "worker-lifetime-reached"
MANY_TURNOVERS = 2 * MAX_TURNOVERS
gates = defaultdict(threading.Event)


def pass_gate(name):
    """A task that finishes only once the test has opened its gate."""
    gates[name].wait()


def gated(name):
    return delayed(pass_gate)(name, dask_key_name=f"gate-{name}")


class Workers:
    """A scheduler with a client and a runner, which looks at the workers after every change."""

    def __init__(self, cluster, client):
        self.cluster = cluster
        self.scheduler = cluster.scheduler
        self.client = client
        self.runner = runners.Cluster(client)
        self.started = []

    def add(self):
        async def start():
            address = self.cluster.scheduler_address
            return await Worker(address, nthreads=1, dashboard_address="127.0.0.1:0")

        worker = self.cluster.sync(start)
        self.started.append(worker)
        self.runner.threads()
        return worker

    def end(self, worker, reason=LIFETIME):
        """Let a worker hand its results to the others and close, as it does at its lifetime."""
        self.client.retire_workers([worker.address], close_workers=False, remove=False)
        self.cluster.sync(worker.close, executor_wait=False, reason=reason)
        until(lambda: worker.address not in self.scheduler.workers)
        self.runner.threads()

    def submit(self, graph):
        [future] = self.runner.submit([graph])
        until(lambda: graph.key in self.scheduler.tasks)
        return future

    def turn_over(self, times, reason=LIFETIME):
        for _ in range(times):
            self.end(self.add(), reason)


@pytest.fixture
def workers(monkeypatch):
    monkeypatch.setattr(runners, "_WORKER_LISTING_SECONDS", -1)
    gates.clear()
    options = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=0, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        cluster.scheduler.allowed_failures = 1000  # as if every worker had left in good order
        made = Workers(cluster, client)
        yield made
        for gate in list(gates.values()):
            gate.set()
        for worker in made.started:
            cluster.sync(worker.close, executor_wait=False)


@pytest.mark.parametrize(
    ("reason", "words"), [(LIFETIME, "longer lifetime"), ("signal-15", r"close \(signal-15\)")]
)
def test_workers_that_finish_nothing_are_given_up_with_their_reason(workers, reason, words):
    _future = workers.submit(gated("never"))
    workers.turn_over(MAX_TURNOVERS - 1, reason)
    with pytest.raises(pp.PredPreyError, match=f"keep ending with nothing finished.*{words}"):
        workers.turn_over(1, reason)


def test_results_that_are_lost_with_each_worker_are_no_progress(workers):
    gates["quick"].set()
    _future = workers.submit(delayed(list)([gated("quick"), delayed(pass_gate)("never")]))
    with pytest.raises(pp.PredPreyError, match="nothing finished"):
        workers.turn_over(MANY_TURNOVERS)


@pytest.mark.long
def test_a_result_now_and_then_keeps_a_computation_going(workers):
    futures = [workers.submit(gated(number)) for number in range(3)]
    for number in (0, 1):
        workers.turn_over(MAX_TURNOVERS - 2)
        worker = workers.add()
        gates[number].set()
        futures[number].result(60)
        workers.runner.threads()
        futures[number].release()
        workers.end(worker)
    assert not futures[2].done()


def test_one_graph_may_outlast_many_workers_that_hand_their_results_on(workers):
    chain = None
    for number in range(MANY_TURNOVERS):
        chain = delayed(lambda _, name: pass_gate(name))(chain, number, dask_key_name=f"n{number}")
    future = workers.submit(chain)
    worker = workers.add()
    for number in range(MANY_TURNOVERS - 1):
        gates[number].set()
        until(lambda key=f"n{number}": workers.scheduler.tasks[key].state == "memory")
        successor = workers.add()
        workers.end(worker)
        worker = successor
    gates[MANY_TURNOVERS - 1].set()
    assert future.result(60) is None


def test_a_worker_that_stays_at_a_long_task_is_waited_for(workers):
    workers.add()
    future = workers.submit(gated("long"))
    workers.turn_over(MANY_TURNOVERS)
    gates["long"].set()
    assert future.result(60) is None


def test_a_worker_that_is_paused_for_good_does_not_hide_a_stall(workers):
    paused = workers.add()
    paused.memory_manager.memory_pause_fraction = False  # or it would find that it can go on
    paused.loop.add_callback(setattr, paused, "status", Status.paused)
    until(lambda: not workers.scheduler.running)
    _future = workers.submit(gated("never"))
    with pytest.raises(pp.PredPreyError, match="nothing finished"):
        workers.turn_over(MANY_TURNOVERS)


def test_many_workers_that_end_together_are_one_turnover(workers):
    future = workers.submit(gated("later"))
    for worker in [workers.add() for _ in range(MAX_TURNOVERS + 1)]:
        workers.end(worker)
    gates["later"].set()
    workers.add()
    assert future.result(60) is None


def test_a_block_of_points_is_tried_again_when_dask_blames_it_for_lost_workers(workers):
    workers.scheduler.allowed_failures = 0
    with ColumnSolver(1, client=workers.client) as solver:
        worker = workers.add()
        [future] = solver._runner.submit([gated("blamed")])
        until(lambda: worker.state.executing)
        workers.end(worker)
        until(lambda: future.status == "error")
        gates["blamed"].set()
        workers.add()
        assert solver._wait_for(future) is None


def test_a_local_cluster_keeps_a_worker_that_is_away_to_restart():
    options = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.deploy.lost-worker-timeout": "0s"}),
        PatientLocalCluster(n_workers=1, processes=False, **options) as cluster,
    ):
        until(lambda: cluster.scheduler_info["workers"])
        cluster.sync(cluster.workers[0].close)
        until(lambda: not cluster.scheduler_info["workers"])
        cluster.sync(cluster.scheduler_comm.identity)  # Dask's look would be due before the answer.
        assert list(cluster.workers) == [0]


def test_time_behind_another_clients_work_or_with_no_work_does_not_count(workers):
    workers.turn_over(MAX_TURNOVERS)
    with Client(workers.cluster, set_as_default=False) as other:
        theirs = other.compute(gated("theirs"))
        until(lambda: theirs.key in workers.scheduler.tasks)
        ours = workers.submit(gated("ours"))
        workers.turn_over(MAX_TURNOVERS + 1)
        gates["theirs"].set()
        gates["ours"].set()
        workers.add()
        assert ours.result(60) is None
