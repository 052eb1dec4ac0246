"""A certificate for a server on loopback."""

import hashlib
import shutil
import ssl
import subprocess

import pytest


def self_signed(folder):
    """The server's context, and the certificate's SHA-256."""
    if not shutil.which("openssl"):
        pytest.skip("needs openssl")
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
    command += " -subj /CN=test -keyout key -out certificate"
    subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(folder / "certificate", folder / "key")
    pin = hashlib.sha256(ssl.PEM_cert_to_DER_cert((folder / "certificate").read_text()))
    return context, pin
