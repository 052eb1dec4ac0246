"""The [http] part of a profile. docs/http-profiles.md describes every key."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, JsonValue, model_validator

from controller.toml_table import TomlTable
from drivers.profiles.message_schema import ModeMessage, ModeMessages
from drivers.profiles.mqtt_schema import OneOrMore, Scale
from drivers.profiles.placeholders import placeholders_in

SAVED = "saved."


def _on_the_device(address: str) -> str:
    plain = address.isascii() and address.isprintable() and " " not in address
    if not (plain and address.startswith("/")):
        raise ValueError('give what follows the host, such as "/api/status", without spaces.')
    return address


UrlPath = Annotated[str, AfterValidator(_on_the_device)]
HeaderName = Annotated[str, Field(pattern=r"^[A-Za-z0-9-]+$")]
HeaderValue = Annotated[str, Field(pattern=r"^[ -~]*$")]


class HttpLogin(TomlTable):
    kind: Literal["bearer", "header", "basic", "digest"]
    header: HeaderName | None = None
    username: str | None = None
    optional: bool = False

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        if (self.kind == "header") != (self.header is not None):
            raise ValueError('[http.login] has a header if, and only if, its kind is "header".')
        if self.by_token and self.username:
            raise ValueError("[http.login] has a username only with a password.")
        return self

    @property
    def by_token(self) -> bool:
        return self.kind in ("bearer", "header")

    @property
    def secret_name(self) -> str:
        return "token" if self.by_token else "password"


class JsonSource(TomlTable):
    path: str
    get: UrlPath | None = None
    scale: Scale = 1.0


JsonSources = Annotated[list[JsonSource], OneOrMore]


class JsonPhase(TomlTable):
    current_a: JsonSources
    power_w: JsonSources = Field(default_factory=list)


class HttpMessage(ModeMessage):
    to: UrlPath
    method: Literal["POST", "PUT"] = "POST"
    body: JsonValue = None
    scale: Scale = 1.0

    @property
    def placeholders(self) -> set[str]:
        return set(placeholders_in([self.to, self.body]))


class HttpSetting(TomlTable):
    """One that `take` changes, and `release` restores."""

    get: UrlPath
    path: str
    ours: str | int
    usual: str | int


class HttpControl(ModeMessages[HttpMessage]):
    settings: dict[str, HttpSetting] = Field(default_factory=dict)

    @property
    def _saved_names(self) -> Sequence[str]:
        return [SAVED + name for name in self.settings]


class HttpApi(TomlTable):
    port: int | None = Field(None, ge=1, le=65535)
    tls: bool = False
    timeout_s: float = Field(2.0, ge=0.05, le=10)
    headers: dict[HeaderName, HeaderValue] = Field(default_factory=dict)
    login: HttpLogin | None = None
    hints: dict[Annotated[str, Field(pattern=r"^[45]\d\d$")], str] = Field(default_factory=dict)
    """What the owner should do, by the status with which the device refuses."""

    get: UrlPath | None = None
    grid_w: JsonSources = Field(default_factory=list)
    battery_w: JsonSources = Field(default_factory=list)
    soc_percent: JsonSources = Field(default_factory=list)
    pv_w: JsonSources = Field(default_factory=list)
    phases: list[JsonPhase] = Field(default_factory=list, max_length=3)

    telegram: UrlPath | None = None
    report_s: float = Field(1.0, gt=0, le=3600)

    control: HttpControl | None = None
    read_only: str | None = Field(None, min_length=1)
    """Why an inverter is never commanded."""

    @model_validator(mode="after")
    def _says_where_to_read(self) -> Self:
        sources = [*self.grid_w, *self.battery_w, *self.soc_percent, *self.pv_w]
        sources += [each for phase in self.phases for each in (*phase.current_a, *phase.power_w)]
        if self.control and self.read_only:
            raise ValueError("[http.control] has no meaning beside read_only.")
        if self.telegram and sources:
            raise ValueError("[http] reads a telegram or JSON values, not both.")
        if not (self.get or all(source.get for source in sources)):
            raise ValueError("[http] get is missing: the address that the values are read from.")
        return self
