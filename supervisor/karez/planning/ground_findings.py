"""The zones whose crop and soil decide their water."""

from karez.planning.jobs import auto_zones as auto_zones
