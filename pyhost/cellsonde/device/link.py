"""Requests and replies over a byte stream: framing, sequence numbers, retries, the handshake."""

import secrets
import time
import zlib
from typing import Any

import numpy as np
from cobs import cobs

from cellsonde._abi import check, dtype_of, lib
from cellsonde._errors import DeviceError
from cellsonde._types import Words
from cellsonde.device.transports import Transport

_HEADER = dtype_of("sonde_header")
_POLL_S = 0.05
_HELLO_WAITS_S = (0.1,) * 10 + (0.5,) * 12
_REPLY_WAITS_S = (1.0, 1.0, 1.0, 2.0, 2.0, 4.0, 4.0)


def frame(request: int, sequence: int, payload: bytes, status: int = 0) -> bytes:
    body = np.array((request, status, sequence), _HEADER).tobytes() + payload
    return b"\0" + bytes(cobs.encode(body + zlib.crc32(body).to_bytes(4, "little"))) + b"\0"


def unframe(chunk: bytes) -> tuple[int, int, int, Words] | None:
    """Request, status, sequence and payload of the bytes between two zeros, if they are sound."""
    try:
        body = cobs.decode(chunk)
    except cobs.DecodeError:
        return None
    if len(body) < 8 or len(body) % 4 or zlib.crc32(body[:-4]).to_bytes(4, "little") != body[-4:]:
        return None
    request, status, sequence = np.frombuffer(body, _HEADER, 1)[0].item()
    return request, status, sequence, np.frombuffer(body[_HEADER.itemsize : -4], "<i4")


def words(*values: int) -> bytes:
    return np.array(values, np.int64).astype("<u4").tobytes()


def struct(name: str, **fields: int) -> bytes:
    layout = dtype_of(name)
    return np.array(tuple(fields[field] for field in layout.names or ()), layout).tobytes()


class Link:
    """`patience` scales every wait for a reply."""

    def __init__(self, transport: Transport, patience: float = 1.0) -> None:
        self.transport, self._patience, self._unread = transport, patience, b""
        self._sequence = secrets.randbits(16)

    def hello(self) -> Any:
        """Starts a session, and returns the device's sonde_identity."""
        nonce = secrets.randbits(31)
        greeting = struct("sonde_hello", protocol=lib.SONDE_PROTOCOL_VERSION, nonce=nonce)
        status, payload = self._exchange(lib.SONDE_REQUEST_HELLO, greeting, _HELLO_WAITS_S, nonce)
        if payload[0] != lib.SONDE_PROTOCOL_VERSION:
            raise DeviceError(
                f"the device speaks protocol {payload[0]}, and this host speaks "
                f"{lib.SONDE_PROTOCOL_VERSION}; flash it again"
            )
        check(status)
        return np.frombuffer(payload, dtype_of("sonde_identity"), 1)[0]

    def call(self, request: int, payload: bytes = b"") -> tuple[int, Words]:
        """Returns SONDE_OK or SONDE_READY, and the reply's payload."""
        status, reply = self._exchange(request, payload, _REPLY_WAITS_S)
        if status == lib.SONDE_REFUSED_SEQUENCE:
            raise DeviceError("the device was reset, or another program has taken it")
        return check(status), reply

    def pause(self, seconds: float) -> None:
        """Waits between two polls. Whatever arrives meanwhile is stale."""
        self.transport.read(seconds)

    def _exchange(
        self, request: int, payload: bytes, waits_s: tuple[float, ...], nonce: int | None = None
    ) -> tuple[int, Words]:
        self._sequence = (self._sequence + 1) % 2**16
        message = frame(request, self._sequence, payload)
        for wait_s in waits_s:
            self.transport.write(message)
            deadline = time.monotonic() + wait_s * self._patience
            while True:
                *chunks, tail = (self._unread + self.transport.read(_POLL_S)).split(b"\0")
                self._unread = tail[-2 * lib.SONDE_MAX_PAYLOAD :]
                for answer, status, sequence, reply in filter(None, map(unframe, chunks)):
                    is_ours = nonce is None or reply[1:2].tolist() == [nonce]
                    if (answer, sequence) == (
                        request | lib.SONDE_REPLY,
                        self._sequence,
                    ) and is_ours:
                        return status, reply
                if time.monotonic() > deadline:
                    break
        raise DeviceError(
            f"no answer from the device in {sum(waits_s) * self._patience:.0f} s"
            + ("; is the cellsonde firmware on it?" if nonce is not None else "")
        )
