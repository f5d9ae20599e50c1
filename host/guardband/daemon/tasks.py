"""The background tasks of a complete site. A new task is added to this list."""

from guardband.background import BackgroundTask


def standard_tasks() -> list[BackgroundTask]:
    # Imported here, because they take a second to load and a headless demo runs none of them.
    from guardband.alarms.evaluator import AlarmTask
    from guardband.daemon.retention import Retention
    from guardband.integrations.home_assistant import HomeAssistant
    from guardband.integrations.notifications import Notifier
    from guardband.tuning.task import TuningTask
    from guardband.web.server import Dashboard

    return [TuningTask(), Retention(), Notifier(), AlarmTask(), HomeAssistant(), Dashboard()]
