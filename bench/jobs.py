"""fastpair's side of each race."""

import os
from dataclasses import replace
from typing import Any

import peers
from harness import Job


def ours(n: int, draws: int, kd: int = 4, km: int = 4, call: str = "test", **options: Any) -> Job:
    """The public call, from the raw arrays on."""
    peers.workload(n, kd, km)
    options = {"draws": draws, "rng": 1, "workers": 1, **options}
    return Job(lambda: getattr(peers.experiment(n, kd, km), call)(**options), draws)


def on_kernel(name: str, job: Job) -> Job:
    def call() -> None:
        before, os.environ["FASTPAIR_ISA"] = os.environ.get("FASTPAIR_ISA", ""), name
        job.call()
        os.environ["FASTPAIR_ISA"] = before

    return replace(job, call=call)


def versus_numpy(n: int, kd: int = 4, km: int = 4) -> tuple[Job, Job]:
    draws = 2048 * max(1, round(5e5 / (n + 200) / ((kd + 1) * (km + 1) + 10)))
    return ours(n, 8 * draws, kd, km), peers.numpy_test(n, kd, km, draws)
