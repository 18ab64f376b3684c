"""Reads a scenario's `alerts` and `console`."""

import re
from urllib.parse import urlsplit

from sensor_tasking.model.alert_settings import AlertSettings, BrokerSettings
from sensor_tasking.parsing import schema
from sensor_tasking.parsing.schema import REQUIRED, Option, number, positive, several
from sensor_tasking.parsing.yaml_document import Entry


def _webhook(entry: Entry) -> str:
    """Its text is never repeated in a message, as it may be a secret."""
    text = entry.text()
    try:
        parts = urlsplit(text)
        is_address = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_address = False
    if not (is_address and re.fullmatch(r"[!-~]+", text)):
        cure = "Write it like https://example.org/hook, with any other character percent-encoded."
        entry.fail("this is not an http or https address", cure)
    return text


def _host(entry: Entry) -> str:
    if not re.fullmatch(r"[\w.-]+|[\da-fA-F]*:[\da-fA-F:.]*:[\da-fA-F.]*", entry.text(), re.ASCII):
        entry.fail("this is not a host's name or address", "Give it with no scheme and no port.")
    return entry.text().lower()


def _prefix(entry: Entry) -> str:
    if not re.fullmatch(r"[\w-]+(/[\w-]+)*", entry.text(), re.ASCII):
        entry.fail(
            "this cannot begin an MQTT topic", "Use letters, digits, _, - and inner slashes."
        )
    return entry.text()


MQTT = (
    Option("host", _host, REQUIRED, "The broker's name or address."),
    Option("port", schema.whole(1, 65535), None, "The default is 1883, or 8883 with `tls`."),
    Option("username", Entry.text, None, "The name to log in with."),
    Option("password_env", Entry.text, None, "The environment variable that holds the password."),
    Option("password_file", Entry.path_only, None, "A file that holds the password instead."),
    Option("tls", schema.flag, False, "Use TLS, and check the broker's certificate."),
    Option("ca_file", Entry.path_only, None, "The certificates to trust, if not the system's."),
    Option(
        "prefix",
        _prefix,
        BrokerSettings.prefix,
        "What every topic begins with. Give each deployment on one broker its own.",
    ),
    Option("discovery", schema.flag, True, "Announce each site to Home Assistant."),
    Option("discovery_prefix", _prefix, BrokerSettings.discovery_prefix, "Home Assistant's."),
    Option(
        "arming_switch",
        schema.flag,
        False,
        "Let whoever may publish on the broker arm and disarm all the sites of a watch.",
    ),
)


def _broker(entry: Entry) -> BrokerSettings:
    keys = schema.read_options(entry, MQTT, "mqtt")
    passwords = [key for key in ("password_env", "password_file") if keys[key]]
    if len(passwords) > 1 or (passwords and not keys["username"]):
        cure = "Give 'username', and either 'password_env' or 'password_file'."
        entry.fail("the login is not whole", cure)
    if keys["ca_file"] and not keys["tls"]:
        entry.fail("'ca_file' has no use without TLS", "Add 'tls: true'.")
    keys["port"] = keys["port"] or (8883 if keys["tls"] else 1883)
    return BrokerSettings(**keys)


ALERTS = (
    Option("webhook", _webhook, None, "An address to POST each alert to. It may hold a login."),
    Option("mqtt", _broker, None, "A broker to publish each alert on, with the keys below."),
    Option(
        "clear_after",
        number(0, 1e6),
        AlertSettings.clear_after,
        'An episode ends once its site has been "clear" for this long with no alarm.',
        "s",
    ),
    Option(
        "patience",
        number(0, 1e6),
        AlertSettings.patience,
        "How long a site must stay stale, or a sensor lost, before an alert says so.",
        "s",
    ),
    Option("picture_days", positive(), AlertSettings.picture_days, "Older pictures are deleted."),
    Option(
        "picture_megabytes",
        positive(),
        AlertSettings.picture_megabytes,
        "The most that all pictures may take. The oldest go first.",
    ),
    Option(
        "every_decision",
        schema.flag,
        False,
        "Keep a picture of every decision, and not only of those that begin or end an episode. "
        "When room is short, these are deleted before the others.",
    ),
)
CONSOLE = (
    Option(
        "hosts",
        several(_host),
        (),
        "The names by which browsers reach the console, other than its address and `localhost`.",
    ),
)


def read_alerts(entry: Entry | None, has_watch: bool) -> AlertSettings:
    settings = AlertSettings(**schema.read_section(entry, ALERTS))
    if entry and settings.mqtt and settings.mqtt.arming_switch and not has_watch:
        entry.fail("only a standing watch can be armed", "Add 'watch', or remove 'arming_switch'.")
    return settings


def read_console_hosts(entry: Entry | None) -> tuple[str, ...]:
    return tuple(schema.read_section(entry, CONSOLE)["hosts"])
