"""A password or token, from the site file, the environment or a file of its own."""

import os
import re
from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from controller.errors import InputError
from controller.toml_table import TomlTable
from drivers.files.user_toml import FilePath

_LONGEST = 65_536


def read_secret(key: str, value: str | None, variable: str | None, path: str | None) -> str | None:
    """The arguments are the settings `key`, `key_env` and `key_file`."""
    if variable is not None:
        if variable not in os.environ:
            raise InputError(f"the environment variable that {key}_env names is not set.")
        return os.environ[variable]
    if path is not None:
        try:
            with Path(path).open(encoding="utf-8-sig") as file:
                text = file.read(_LONGEST + 1)
        except (OSError, UnicodeDecodeError) as error:
            cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
            raise InputError(f"cannot read {key}_file {path}: {cause}.") from None
        if len(text) > _LONGEST:
            raise InputError(f"{key}_file {path} is over the limit of {_LONGEST:,} characters.")
        return text.rstrip("\r\n")
    return value


class WithPassword(TomlTable):
    username: str | None = None
    password: str | None = Field(None, repr=False)
    password_env: str | None = None
    password_file: FilePath | None = None

    @property
    def passwords_given(self) -> int:
        return 3 - [self.password, self.password_env, self.password_file].count(None)

    def secret(self) -> str | None:
        return read_secret("password", self.password, self.password_env, self.password_file)


class WithToken(TomlTable):
    token: str | None = Field(None, repr=False)
    token_env: str | None = None
    token_file: FilePath | None = None

    @model_validator(mode="after")
    def _has_one_token_at_most(self) -> Self:
        if [self.token, self.token_env, self.token_file].count(None) < 2:
            raise ValueError("give only one of token, token_env and token_file.")
        return self

    @property
    def has_token(self) -> bool:
        return (self.token, self.token_env, self.token_file) != (None, None, None)

    def read_token(self) -> str | None:
        token = read_secret("token", self.token, self.token_env, self.token_file)
        if token is None:
            return None
        token = token.strip()
        if not re.fullmatch(r"[!-~]+", token):
            raise InputError("a token cannot be empty, or hold spaces or letters beyond ASCII.")
        return token
