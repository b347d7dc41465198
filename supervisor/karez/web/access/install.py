"""The former home of this name."""

from karez.web.access.guard import install_access as install_access
