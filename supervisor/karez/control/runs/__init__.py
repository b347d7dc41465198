"""From a start to a finished dose: the queue (`book`), the open set (`rotation`), and what really
ran (`ledger`).
"""
