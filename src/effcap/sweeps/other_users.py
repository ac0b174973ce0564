"""The users who share the band with the one that a sweep varies."""

from typing import Any

from effcap.solvers.users.user import checked_users
from effcap.support.source import Named


class OtherUsers(Named):
    """One value of the axis `others`."""

    def __init__(self, users: Any) -> None:
        self.users = checked_users(users)
        self._name = "; ".join(user.name for user in self.users)
