import io
import logging
from contextlib import ExitStack
from itertools import pairwise

import pytest

from guardband.alarms import actions
from guardband.config.connections import NotifyConfig
from guardband.daemon.runner import Daemon
from guardband.domain.tolerance import Tolerance
from guardband.domain.user_text import By
from guardband.errors import UserError
from guardband.integrations.apprise_client import Notification, send
from guardband.integrations.notifications import NotificationSender, Notifier, target_statuses
from guardband.store import Store, Unavailable, notifications, tolerances
from tests.support.brokers import Mosquitto
from tests.support.dashboard import PumpPlant, pump_site
from tests.support.inboxes import SECRET, Mailbox, Webhook
from tests.support.needs import free_port
from tests.support.waiting import until

NODES = {"pump": {"channels": {"heat": {}}}}


class NotifyingPlant(PumpPlant):
    """The test drives its sender, without a daemon."""

    def __init__(self, folder, store, url, tables=(), **target):
        site = pump_site(folder, notify={"crew": {"url": url, **target}}, **dict(tables))
        super().__init__(site, store)
        with store.write() as connection:
            notifications.enrol(connection, site.notify)
        self.sender = NotificationSender("crew", store)
        self.start()

    def run(self, seconds, step_s=5):
        for _ in range(seconds // step_s):
            self.sender.attempt(self.site, self.now_ms)
            self.wait(step_s)

    def notify(self, **verdicts):
        self.report("fan")
        self.report(value=7.5, **verdicts)
        alarms = self.evaluate()
        self.run(40)
        return alarms


@pytest.fixture
def log(caplog):
    """All that reaches the root logger, at any level."""
    caplog.set_level(logging.DEBUG)
    handler = logging.StreamHandler(io.StringIO())
    logging.root.addHandler(handler)
    yield handler.stream
    logging.root.removeHandler(handler)


def quick_notifier():
    notifier = Notifier()
    notifier.period_s = 0.02
    return notifier


def propose(plant):
    tolerance = Tolerance(nominal=1.0, high={"main": 7.0, "preventive": 5.5})
    draft = tolerances.Draft(
        **{"class_name": "bearing", "kind": "learned", "state": "proposed", "reason": "cheaper"},
        **{"tolerance": tolerance, "author": "optimiser", "at_ms": plant.now_ms},
    )
    with tolerances.writing(plant.store) as connection:
        return tolerances.add(connection, draft)


def test_an_alarm_is_sent_once_and_again_when_it_gets_worse(tmp_path, store, hook):
    plant = NotifyingPlant(tmp_path, store, hook.url)
    plant.notify(vibration="preventive")
    plant.notify()
    plant.notify(vibration="main")
    assert [(each["title"], each["type"]) for each in hook.accepted] == [
        ("Service call: Feed pump (Mill)", "warning"),
        ("Main alarm: Feed pump (Mill)", "failure"),
    ]
    assert hook.accepted[0]["message"] == (
        "Service call, Feed pump: vibration calls for service, at 7.5 mm/s (2023-11-14 22:13)."
    )


@pytest.mark.parametrize(
    "cleared, titles", [(False, ["Main"]), (True, ["Main", "Cleared", "Main"])]
)
def test_a_flapping_channel_is_not_repeated(tmp_path, file_store, hook, cleared, titles):
    plant = NotifyingPlant(tmp_path, file_store, hook.url, cleared=cleared)
    for verdict in ["main", "ok"] * 10:
        plant.notify(vibration=verdict)
        plant.run(60, step_s=30)
    assert [each["title"].split()[0] for each in hook.accepted] == titles
    assert ("comes and goes" in hook.accepted[-1]["message"]) == cleared


def test_a_target_is_sent_only_its_subjects(tmp_path, file_store, hook):
    plant = NotifyingPlant(tmp_path, file_store, hook.url, on="main")
    propose(plant)
    plant.notify(vibration="preventive", heat="fault")
    assert hook.requests == 0
    plant.notify(vibration="main")
    assert [each["title"] for each in hook.accepted] == ["Main alarm: Feed pump (Mill)"]


def test_a_shelved_alarm_is_sent_when_it_comes_back(tmp_path, file_store, hook):
    plant = NotifyingPlant(tmp_path, file_store, hook.url)
    plant.report(vibration="preventive")
    actions.shelve(file_store, [plant.evaluate()[0].id], By("Ada", plant.now_ms), 60)
    plant.run(70)
    assert hook.requests == 0
    plant.notify()
    assert len(hook.accepted) == 1


def test_only_a_proposal_that_still_waits_is_sent(tmp_path, store, hook):
    plant = NotifyingPlant(tmp_path, store, hook.url)
    propose(plant)
    waiting = propose(plant)
    plant.run(120)
    [message] = hook.accepted
    assert message["title"] == "Proposal: bearing (Mill)"
    assert message["message"].endswith(f"awaits approval as change {waiting.id}: 5.5 mm/s.")


def test_a_plant_that_falls_silent_makes_few_messages(tmp_path, file_store, hook):
    nodes = {f"n{number}": {"channels": {"heat": {}}} for number in range(200)}
    plant = NotifyingPlant(tmp_path, file_store, hook.url, {"nodes": nodes, "assets": {}})
    for _ in range(50):  # they were last heard over 200 s, and so fall silent one by one
        plant.evaluate()
        plant.run(5)
    plant.run(400, step_s=20)
    counts = [int(each["title"].split()[0]) for each in hook.accepted]
    assert sum(counts) == 200
    assert len(counts) <= 4
    assert hook.accepted[-1]["message"].splitlines()[20].startswith(f"And {counts[-1] - 20} more")


def test_a_main_alarm_does_not_wait_for_the_end_of_a_flood(tmp_path, file_store, hook):
    plant = NotifyingPlant(tmp_path, file_store, hook.url)
    with file_store.write() as connection:
        in_a_flood = notifications.Progress("crew", 0, tried_ms=plant.now_ms, pause_ms=300_000)
        notifications.put(connection, in_a_flood)
    plant.notify(heat="preventive")
    assert hook.requests == 0
    plant.notify(vibration="main")
    assert [each["title"] for each in hook.accepted] == ["1 main alarm, 1 service call (Mill)"]


def test_retries_back_off_and_outlast_a_restart(tmp_path, file_store, hook, log):
    hook.status = 503
    plant = NotifyingPlant(tmp_path, file_store, hook.url)
    plant.report(vibration="main")
    plant.evaluate()
    tried_s = []
    for second in range(0, 1000, 5):
        plant.run(5)
        tried_s += [second] * (hook.requests - len(tried_s))
    assert [b - a for a, b in pairwise(tried_s)] == [10, 20, 40, 80, 160, 300, 300]
    [status] = target_statuses(plant.site, file_store)
    assert (status.waiting, status.error) == (1, "it answered with HTTP status 503")
    assert log.getvalue().count("Cannot notify crew") == 1

    hook.status = 200
    with Store.open(file_store.url) as reopened:
        plant.sender = NotificationSender("crew", reopened)
        plant.run(900, step_s=60)
    assert len(hook.accepted) == 1
    assert target_statuses(plant.site, file_store)[0].error is None
    assert SECRET not in log.getvalue() + repr(plant.site) + plant.site.model_dump_json()
    assert not any(
        SECRET.encode() in each.read_bytes() for each in tmp_path.glob("*.db*") if each.is_file()
    )


def test_a_database_fault_after_sending_does_not_send_again(tmp_path, file_store, hook):
    plant = NotifyingPlant(tmp_path, file_store, hook.url)
    plant.report(vibration="main")
    plant.evaluate()
    with Store.open(file_store.url, timeout_s=0.01) as short_timeout:
        plant.sender = NotificationSender("crew", short_timeout)
        with file_store.write(), pytest.raises(Unavailable):
            plant.run(60)
        plant.run(120)
    assert len(hook.accepted) == 1


def advance_until(plant, condition):
    return until(lambda: plant.wait(1) or condition())


def test_a_target_that_hangs_delays_no_other(tmp_path, hook):
    with Webhook() as stuck:
        stuck.responsive.clear()
        urls = {"a": stuck.url, "b": f"json://127.0.0.1:{free_port()}/", "c": "?", "d": hook.url}
        plant = PumpPlant(pump_site(tmp_path, notify={k: {"url": url} for k, url in urls.items()}))
        with Daemon(plant.site, tasks=[quick_notifier()], clock=lambda: plant.now_ms) as daemon:
            plant.use(daemon.store)
            for count, channel in enumerate(("vibration", "heat"), 1):
                plant.start().report(**{channel: "main"})
                plant.evaluate()
                advance_until(
                    plant, lambda count=count: stuck.requests and len(hook.accepted) >= count
                )
            assert (stuck.requests, stuck.accepted) == (1, [])
            stuck.responsive.set()


def test_two_daemons_send_it_once(tmp_path, postgres_url, hook):
    hook.responsive.clear()
    with Mosquitto(tmp_path) as broker, ExitStack() as stack:
        tables = {"broker": broker.table | {"share_group": "g"}, "notify": {"c": {"url": hook.url}}}
        plant = PumpPlant(pump_site(tmp_path, postgres_url, **tables))
        for _ in range(2):
            daemon = Daemon(plant.site, tasks=[quick_notifier()], clock=lambda: plant.now_ms)
            plant.use(stack.enter_context(daemon).store)
        plant.start().report(vibration="main")
        plant.evaluate()
        advance_until(plant, lambda: hook.requests)
        other = NotificationSender("c", plant.store)
        for later_s in (0, 60, 120):  # while the first message is still on its way
            other.attempt(plant.site, plant.now_ms + 1000 * later_s)
        hook.responsive.set()
        until(lambda: target_statuses(plant.site, plant.store)[0].sent)
        other.attempt(plant.site, plant.now_ms + 600_000)
    assert hook.requests == 1


def test_a_daemon_with_other_targets_loses_no_notification(tmp_path, postgres_url, hook):
    with Store.open(postgres_url) as store, Mosquitto(tmp_path) as broker:
        plant = NotifyingPlant(tmp_path, store, hook.url)
        plant.report(vibration="main")
        plant.evaluate()
        other = pump_site(tmp_path, postgres_url, broker=broker.table | {"share_group": "g"})
        with Daemon(other, tasks=[Notifier()]):
            plant.run(10)
        [status] = target_statuses(plant.site, store)
        with store.write() as connection:  # progress that is saved late
            notifications.put(connection, notifications.Progress("crew", 0))
        assert target_statuses(plant.site, store) == [status]
    assert (status.sent, len(hook.accepted)) == (1, 1)


def test_names_stay_text_in_mail(tmp_path, file_store):
    title = "Süd <b>1</b> =?utf-8?q?=0A?=\r\nBcc: other@example.com\r\n.\r\n"
    with Mailbox() as mailbox:
        tables = {"assets": {"pump": {"title": title}, "fan": {}}}
        NotifyingPlant(tmp_path, file_store, mailbox.url, tables).notify(vibration="main")
    [mail] = mailbox.accepted
    assert mailbox.recipients == ["crew@example.com"]
    assert (mail["Bcc"], mail.get_content_type()) == (None, "text/plain")
    assert mail["Subject"].startswith("Main alarm: Süd <b>1</b> = ?utf-8?q?=0A?= Bcc: other@")
    assert "Süd <b>1</b>" in mail.get_content()


@pytest.mark.parametrize("scheme, field", [("json", "message"), ("mmost", "text")])
def test_names_stay_text_in_chat(hook, scheme, field):
    name = "@all <!here> <@U1> [a](b) *x* _y_ `z` ~s~ ||t|| &lt; #ops \x1b[2J\u202e R&D oil_temp"
    send(NotifyConfig(url=f"{scheme}://{hook.address}/token"), Notification(name, [name]))
    for text in (hook.accepted[0][field], hook.accepted[0].get("title", "R&D oil_temp")):
        assert "R&D oil_temp" in text
        assert not set(text.replace("R&D oil_temp", "")) & set("@<>[]*_`~|&#\x1b\u202e")


def test_the_test_command_tries_each_target(cli, site_file, tmp_path, hook, monkeypatch):
    (tmp_path / "url.txt").write_text(hook.url + "\r\n", encoding="utf-16")
    monkeypatch.setenv("CHAT_URL", hook.url)
    with Mailbox() as mailbox, Webhook(403) as refusing:
        notify = {
            "file": {"url_file": "url.txt"},
            "env": {"url_env": "CHAT_URL"},
            "mail": {"url": mailbox.url},
            "refusing": {"url": refusing.url},
            "away": {"url": f"json://me:{SECRET}@127.0.0.1:{free_port()}/{SECRET}"},
            "unknown": {"url": f"{SECRET}://{SECRET}"},
            "unset": {"url_env": "GUARDBAND_NO_SUCH_URL"},
            "lost": {"url_file": "lost.txt"},
        }
        site_file(nodes=NODES, notify=notify)
        result = cli("notify", "test")
    results = dict(line.split(": ", 1) for line in result.out.splitlines())
    assert (result.code, len(hook.accepted), len(mailbox.accepted)) == (1, 2, 1)
    assert results["file"] == results["env"] == results["mail"] == "sent"
    causes = ("status 403", "connection", "does not understand", "not set", "lost.txt")
    for name, cause in zip(list(notify)[3:], causes, strict=True):
        assert cause in results[name]
    assert SECRET not in result.out + result.err
    assert cli("notify", "test", "env", "--json").json == {
        "targets": [{"name": "env", "error": None}]
    }
    assert 'did you mean "mail"' in cli("notify", "test", "mial").err
    assert [each["name"] for each in cli("notify", "status", "--json").json["targets"]] == [*notify]
    assert "never" in cli("notify", "status").out


@pytest.mark.parametrize(
    "target, key",
    [
        ({}, "url"),
        ({"url": SECRET, "url_env": "URL"}, "url_env"),
        ({"url_env": f"json://host/{SECRET}"}, "url_env"),
        ({"url_file": f"json://host/{SECRET}"}, "url_file"),
        ({"url": [SECRET]}, "url"),
        ({"url": SECRET, "on": ["urgent"]}, "on[1]"),
        ({"url": SECRET, "on": []}, "on"),
    ],
)
def test_a_wrong_target_is_refused_without_its_secret(tmp_path, target, key):
    with pytest.raises(UserError) as refusal:
        pump_site(tmp_path, notify={"crew": target})
    assert refusal.value.field == f"notify.crew.{key}"
    assert SECRET not in str(refusal.value)
