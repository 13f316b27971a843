"""What a charger knows about tags by itself: its local list and its cache."""

from simulators.chargers.configuration import Configuration
from simulators.chargers.profiles import parse_time
from simulators.chargers.quirks import Payload


class Tags:
    def __init__(self, configuration: Configuration) -> None:
        self.list_version = 0
        self.cache: dict[str, Payload] = {}
        self._listed: dict[str, Payload] = {}
        self._configuration = configuration

    def remember(self, tag: str, info: Payload) -> None:
        if self._configuration.is_on("AuthorizationCacheEnabled"):
            self.cache[tag.casefold()] = info

    def update_list(self, request: Payload) -> str:
        """The status that answers SendLocalList."""
        if request["updateType"] == "Full":
            self._listed = {}
        elif request["listVersion"] <= self.list_version:
            return "VersionMismatch"
        for entry in request.get("localAuthorizationList", ()):
            if "idTagInfo" in entry:
                self._listed[entry["idTag"].casefold()] = entry["idTagInfo"]
            else:
                self._listed.pop(entry["idTag"].casefold(), None)
        self.list_version = request["listVersion"] if self._listed else 0
        return "Accepted"

    def allows(self, tag: str, clock_s: float, *, is_online: bool) -> bool:
        """Whether the tag may start without asking the server."""
        is_on = self._configuration.is_on
        info = self._listed.get(tag.casefold()) if is_on("LocalAuthListEnabled") else None
        if info is None and is_on("AuthorizationCacheEnabled"):
            info = self.cache.get(tag.casefold())
        if info is None:
            return not is_online and is_on("AllowOfflineTxForUnknownId")
        has_expired = "expiryDate" in info and parse_time(info["expiryDate"]) <= clock_s
        is_valid = info["status"] == "Accepted" and not has_expired
        return is_valid and is_on("LocalPreAuthorize" if is_online else "LocalAuthorizeOffline")
