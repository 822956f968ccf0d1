"""A sweep has one world, so it cannot both train an agent on recorded cases and score it fairly."""

from collections.abc import Sequence

from hv_gym.base.errors import InputError, notify
from hv_gym.base.text import counted, listing
from hv_gym.sweeps.folder import SweepFolder
from hv_gym.sweeps.jobs import Job

_ADVICE = (
    "Train on other rows, with agent = train(problem, world=training_cases, ...), and give the "
    "sweep that agent or its folder as a policy"
)


def jobs_to_run(jobs: Sequence[Job], folder: SweepFolder) -> list[Job]:
    """Return the jobs that `folder` lacks, except any that would train on the cases it scores.

    Release 1.1.0 ran such jobs. A folder that it began keeps the rows that it has, with a notice.

    Raises:
        InputError: If such a job's policy is new to the folder.
    """
    leaking_jobs = [job for job in jobs if job.trains_on_scored_cases]
    names = list(dict.fromkeys(job.policy_name for job in leaking_jobs))
    new_names = [name for name in names if name not in folder.stored_policies]
    if new_names:
        raise InputError(
            f"this sweep would train {listing(new_names)} on the same cases that score it, so the "
            f"scores would be too good. {_ADVICE}"
        )

    missing_jobs = folder.missing_jobs
    fair_jobs = [job for job in missing_jobs if not job.trains_on_scored_cases]
    skipped_count = len(missing_jobs) - len(fair_jobs)
    stored_count = len(leaking_jobs) - skipped_count
    if stored_count > 0:
        notify(
            f"the stored runs of {listing(names)} were scored on their training rows, so their "
            f"scores are likely to be better than on new individuals. {_ADVICE}"
        )
    if skipped_count > 0:
        notify(
            f"the sweep leaves out {counted(skipped_count, 'run')} of {listing(names)}, which "
            f"would be scored on their training rows. {_ADVICE}"
        )
    return fair_jobs
