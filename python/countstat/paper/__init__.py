"""Recomputes the tables and figures of Gu and Gaspard, arXiv:2004.13622.

Every number here comes from the package's public functions, as in a user's own program.
"""

from countstat.paper._reproduce import Reproduction, reproduce

__all__ = ["Reproduction", "reproduce"]
