"""Keeps the file from which the broker's logins are made."""

from karez.farm.model import Farm
from karez.nodes.mosquitto import logins_of
from karez.store.folder import replace_file, unusable
from karez.store.secrets import Secrets


def publish_logins(farm: Farm, secrets: Secrets) -> None:
    if not (farm.broker and farm.broker.node_logins):
        return
    logins = logins_of(farm, secrets.node_keys(farm), secrets.own_broker_password())
    path, text = secrets.logins_path, logins.model_dump_json(indent=2) + "\n"
    try:
        if not path.exists() or path.read_text(errors="replace") != text:
            replace_file(path, text)
    except OSError as error:
        raise unusable(path, error) from None
