"""From a start to a finished dose: the run book, the rotation and the ledger."""
