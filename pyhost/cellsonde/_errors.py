"""The ways in which a call fails."""


class InputError(ValueError):
    """A file, profile or argument cannot be used. The message names the cause."""


class DeviceError(RuntimeError):
    """A device, or a tool that it needs, is missing or has failed."""


class KernelError(DeviceError):
    """A kernel or the firmware returned an error status."""

    def __init__(self, status: int, name: str = "") -> None:
        super().__init__(f"the firmware answered {name or status}")
        self.status = status
