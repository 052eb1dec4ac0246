"""Looks into a state directory's seed."""

import sqlite3
from contextlib import closing

from drivers.state.database import FILE_NAME


def seeded_w(state_dir):
    """By the start of each minute."""
    with closing(sqlite3.connect(state_dir / FILE_NAME)) as database:
        return dict(database.execute("SELECT start_s, net_w FROM seed"))
