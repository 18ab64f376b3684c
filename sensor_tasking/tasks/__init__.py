"""The kinds of mission. Each is a module here, or a folder with a `task` module, and is found by that."""

import importlib
import pkgutil
from functools import cache

from sensor_tasking.model.scenario import Scenario
from sensor_tasking.tasks.base import ConcurrentTask, Task
from sensor_tasking.tasks.combined import CombinedTask


@cache
def known_tasks() -> dict[str, type[Task]]:
    """Every task, by its name."""
    found = {}
    for _, name, is_folder in pkgutil.iter_modules(__path__):
        module = importlib.import_module(f"{__name__}.{name}" + ".task" * is_folder)
        for value in vars(module).values():
            if isinstance(value, type) and issubclass(value, Task) and "name" in vars(value):
                found[value.name] = value
    return dict(sorted(found.items()))


@cache
def concurrent_tasks() -> list[type[ConcurrentTask]]:
    """By their ranks."""
    found = (task for task in known_tasks().values() if issubclass(task, ConcurrentTask))
    return sorted(found, key=lambda task: task.rank)


def task_of(scenario: Scenario) -> Task:
    main = known_tasks()[scenario.task](scenario)
    others = [
        task(scenario) for task in concurrent_tasks() if task.name in scenario.concurrent_tasks
    ]
    return CombinedTask(main, others) if others else main
