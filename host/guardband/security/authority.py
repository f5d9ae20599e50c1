"""The site's own certificate authority, and the certificate that it signs for the broker.

Everything is P-256 with SHA-256, which boards verify quickly and in little memory.
"""

import ipaddress
import re
import secrets
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from guardband.errors import UserError
from guardband.security import files

AUTHORITY_FILE = "authority.crt"
AUTHORITY_KEY_FILE = "authority.key"
BROKER_FILE = "broker.pem"  # certificate and key together, so a renewal replaces both at once

AUTHORITY_LIFETIME = timedelta(days=50 * 365)  # a new authority means flashing every node
BROKER_LIFETIME = timedelta(days=10 * 365)
EXPIRY_WARNING = timedelta(days=180)
# A node learns the time only through TLS. Until then its clock may show the day it was flashed.
_VALID_FROM = datetime(2020, 1, 1, tzinfo=UTC)
_HOST_NAME = re.compile(r"(?!-)[a-z0-9_-]{1,63}(\.(?!-)[a-z0-9_-]{1,63})*", re.I | re.A)
_PEM = serialization.Encoding.PEM


class CertificateInfo(NamedTuple):
    names: list[str]
    expires: datetime


def check_name(name: str) -> str:
    """A host name or a numeric address by which the broker can be reached."""
    if address := ip_address(name):
        is_usable = not address.is_unspecified and "%" not in name
    else:
        is_usable = bool(_HOST_NAME.fullmatch(name)) and len(name) <= 253
        is_usable &= not name.rpartition(".")[2].isdigit()  # a mistyped address
    if not is_usable:
        raise UserError(
            f'"{name[:80]}" is not an address that a node can connect to: give only a host name '
            "or an IP address, such as plant-pc.lan or 192.168.1.10"
        )
    return name


def create(folder: Path, now: datetime) -> None:
    key = ec.generate_private_key(ec.SECP256R1())
    name = _subject(f"Guardband site authority {secrets.token_hex(4)}")
    certificate = (
        _builder(name, name, key, now + AUTHORITY_LIFETIME, is_authority=True)
        .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
        .sign(key, hashes.SHA256())
    )
    files.write(folder / AUTHORITY_KEY_FILE, _key_bytes(key))
    files.write(folder / AUTHORITY_FILE, certificate.public_bytes(_PEM))


def make_broker_certificate(folder: Path, names: Iterable[str], now: datetime) -> None:
    """It has a new key. Nodes trust the authority, so they need no change."""
    authority, signer = _load_authority(folder)
    key = ec.generate_private_key(ec.SECP256R1())
    names = list(dict.fromkeys(map(check_name, names)))
    # mbedTLS before 3.5 looks for a numeric address among the DNS names, so it is listed there too.
    aliases: list[x509.GeneralName] = [x509.DNSName(name) for name in names]
    aliases += [x509.IPAddress(address) for address in map(ip_address, names) if address]
    expires = min(now + BROKER_LIFETIME, authority.not_valid_after_utc)
    signer_id = x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key())
    certificate = (
        _builder(_subject("Guardband broker"), authority.subject, key, expires, is_authority=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(x509.ExtendedKeyUsage([x509.OID_SERVER_AUTH]), critical=False)
        .add_extension(x509.SubjectAlternativeName(aliases), critical=False)
        .add_extension(signer_id, critical=False)
        .sign(signer, hashes.SHA256())
    )
    files.write(folder / BROKER_FILE, certificate.public_bytes(_PEM) + _key_bytes(key))


def broker_certificate(folder: Path) -> CertificateInfo | None:
    if not (folder / BROKER_FILE).exists():
        return None
    try:
        certificate = x509.load_pem_x509_certificate((folder / BROKER_FILE).read_bytes())
        aliases = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName)
    except (ValueError, x509.ExtensionNotFound):
        raise UserError(
            f"{folder / BROKER_FILE} is damaged: remove it, and run `guardband access renew`"
        ) from None
    names = aliases.value.get_values_for_type(x509.DNSName)
    return CertificateInfo(names, certificate.not_valid_after_utc)


def _load_authority(folder: Path) -> tuple[x509.Certificate, ec.EllipticCurvePrivateKey]:
    with suppress(FileNotFoundError, ValueError, TypeError, UnsupportedAlgorithm):
        certificate = x509.load_pem_x509_certificate((folder / AUTHORITY_FILE).read_bytes())
        key = serialization.load_pem_private_key((folder / AUTHORITY_KEY_FILE).read_bytes(), None)
        matches = key.public_key() == certificate.public_key()
        if matches and isinstance(key, ec.EllipticCurvePrivateKey):
            return certificate, key
    raise UserError(
        f"{folder} lacks a matching {AUTHORITY_FILE} and {AUTHORITY_KEY_FILE}: put back your copies"
    )


def _builder(
    subject: x509.Name,
    issuer: x509.Name,
    key: ec.EllipticCurvePrivateKey,
    expires: datetime,
    *,
    is_authority: bool,
) -> x509.CertificateBuilder:
    usage = x509.KeyUsage(
        digital_signature=not is_authority,
        key_cert_sign=is_authority,
        crl_sign=is_authority,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )
    public, serial = key.public_key(), x509.random_serial_number()
    return (
        x509.CertificateBuilder(issuer, subject, public, serial, _VALID_FROM, expires)
        .add_extension(usage, critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(public), critical=False)
    )


def _subject(common_name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, common_name)])


def _key_bytes(key: ec.EllipticCurvePrivateKey) -> bytes:
    return key.private_bytes(_PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())


def ip_address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None
