"""The former home of this name."""

from karez.reports.sources import SIMULATED_FILE as SIMULATED_FILE
