"""Where a broker is, and how to log in to it."""

import ssl
from typing import Self

from pydantic import Field, model_validator

from controller.errors import InputError
from drivers.files.user_toml import FilePath, Host
from drivers.secrets import WithPassword


class BrokerSettings(WithPassword):
    host: Host
    port: int | None = Field(None, ge=1, le=65535)
    tls: bool = False
    ca_file: FilePath | None = None
    cert_file: FilePath | None = None
    key_file: FilePath | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        passwords = self.passwords_given
        if passwords > 1 or (passwords and self.username is None):
            raise ValueError(
                "an MQTT login is a username with one of password, password_env or password_file."
            )
        if not self.tls and (self.ca_file or self.cert_file or self.key_file):
            raise ValueError("MQTT certificates are used only with tls = true.")
        if self.key_file and not self.cert_file:
            raise ValueError("an MQTT key_file needs its cert_file.")
        return self

    @property
    def address(self) -> tuple[str, int]:
        return self.host, self.port or (8883 if self.tls else 1883)

    def tls_context(self) -> ssl.SSLContext | None:
        if not self.tls:
            return None
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
            if self.cert_file:
                context.load_cert_chain(self.cert_file, self.key_file, password="")
        except OSError as error:
            files = ", ".join(filter(None, (self.ca_file, self.cert_file, self.key_file)))
            raise InputError(f"cannot load the MQTT certificates ({files}): {error}.") from None
        return context
