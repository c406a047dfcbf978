"""On a cluster, let a failed job cost its batch nothing else.

Snakemake treats a group as one job. It stops at the first member that fails, deletes the outputs
of all, and retries all. `--keep-incomplete` is no remedy: a retry still redoes every member, and
the outdated output of a member that never started would be recorded as new.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import snakemake.workflow
from snakemake.jobs import GroupJob
from snakemake.scheduling.job_scheduler import JobScheduler


def keep_finished_jobs() -> None:
    """Call from the Snakefile, which the Snakemake inside each submission reads too."""
    snakemake.workflow.JobScheduler = _Scheduler


class _Scheduler(JobScheduler):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        if self.workflow.remote_exec:  # --keep-going is not passed on to a submission
            self.keepgoing = True

    def run(self, jobs: Iterable[Any], executor: Any = None) -> None:
        for job in jobs:
            if job.is_group():  # so that a file which exists afterwards was made by this attempt
                for member in job:
                    for path in _products(member):
                        path.unlink(missing_ok=True)
        super().run(jobs, executor)

    def _handle_error(self, job: Any, postprocess_job: bool = True) -> None:
        # A job's files appear whole or not at all, and a job that fails has them removed.
        members = job.jobs if job.is_group() and postprocess_job else ()
        finished = {member for member in members if all(map(Path.exists, _products(member)))}
        if not finished:
            super()._handle_error(job, postprocess_job)
            return
        self.running.remove(job)
        self.workflow.dag._running.discard(job)
        self._free_resources(job)
        self._tofinish.append(self._running_part(job, finished))
        self._finish_jobs()
        if unfinished := job.jobs - finished:
            super()._handle_error(self._running_part(job, unfinished))

    def _running_part(self, group: Any, members: Iterable[Any]) -> Any:
        part = GroupJob(group.groupid, frozenset(members), group.global_resources)
        part.finalize()
        part.attempt = group.attempt
        self.running.add(part)
        self.workflow.dag.register_running({part})
        self.update_available_resources([part])
        return part


def _products(job: Any) -> list[Path]:
    return [Path(file) for file in job.products(include_logfiles=False)]
