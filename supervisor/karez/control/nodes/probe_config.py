"""Moved to `config`."""

from karez.control.nodes.config import probe_config

__all__ = ["probe_config"]
