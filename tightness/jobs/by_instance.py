"""The jobs that serve both kinds of instance. This is the one place that tells the two apart.

An instance with like slots goes to the job itself. One with resources goes to its twin in
`tightness.jobs.resources`, which takes the same arguments. Every other job calls `check_instance`,
which refuses resources.
"""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

from simulate.instances.instance import Instance
from simulate.instances.resource_instance import ResourceInstance
from tightness.jobs import evaluate
from tightness.jobs import live_rule as live
from tightness.jobs.compare import job as comparing

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def _serving_resources_too(
    job: Callable[Concatenate[Instance, _Arguments], _Result],
) -> Callable[Concatenate[Instance | ResourceInstance, _Arguments], _Result]:
    @wraps(job)
    def either(instance: Instance | ResourceInstance, *arguments: Any, **keywords: Any) -> Any:
        if not isinstance(instance, ResourceInstance):
            return job(instance, *arguments, **keywords)
        from tightness.jobs.resources import jobs  # loads HiGHS, which slots seldom need

        given = inspect.signature(job).bind(instance, *arguments, **keywords)
        given.apply_defaults()
        return getattr(jobs, job.__name__)(**given.arguments)

    either.__module__ = __name__  # so that pickle finds it
    return either


compare = _serving_resources_too(comparing.compare)
expected_value = _serving_resources_too(evaluate.expected_value)
live_rule = _serving_resources_too(live.live_rule)
monte_carlo = _serving_resources_too(evaluate.monte_carlo)
