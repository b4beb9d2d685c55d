"""The quantities that a device can give to a model, by the names that model files use."""

from collections.abc import Sequence

import numpy as np

from cellsonde._abi import lib
from cellsonde._errors import InputError
from cellsonde._types import Ints, Words
from cellsonde.profile import Feature, FrontEnd, Profile

_KINDS = {
    "r_ohm": lib.SONDE_FEATURE_R,
    "k_ohm_per_sqrt_s": lib.SONDE_FEATURE_K,
    "z_re_ohm": lib.SONDE_FEATURE_Z_RE,
    "z_im_ohm": lib.SONDE_FEATURE_Z_IM,
    "odd_rms_v": lib.SONDE_FEATURE_ODD_RMS,
    "even_rms_v": lib.SONDE_FEATURE_EVEN_RMS,
    "rest_voltage_v": lib.SONDE_FEATURE_REST_VOLTAGE,
    "temperature_c": lib.SONDE_FEATURE_TEMPERATURE,
}


def feature_unit(name: str, front_end: FrontEnd) -> tuple[float, float]:
    """(size, zero): the feature in SI units is the device's number * size + zero."""
    if name == "temperature_c":
        return 1e-3, 0.0
    if "_ohm" in name:
        return front_end.volt_per_count / front_end.ampere_per_count, 0.0
    return front_end.volt_per_count, front_end.voltage_offset_v if name == "rest_voltage_v" else 0.0


def feature_table(features: Sequence[Feature], profile: Profile, excited: Ints) -> Words:
    """The sonde_feature of each. Refuses one that the profile does not measure."""
    rows = []
    for feature in features:
        if feature.name not in _KINDS:
            raise InputError(f"soh.model needs {feature.name}; a device gives {', '.join(_KINDS)}")
        line = 0
        if feature.name.startswith("z_"):
            wanted = (feature.frequency_hz or 0) / profile.multisine.resolution_hz
            nearest = int(excited[np.abs(excited - wanted).argmin()])
            if abs(nearest - wanted) > 0.005 * wanted:
                raise InputError(
                    f"soh.model needs {feature.name} at {feature.frequency_hz} Hz, "
                    "where the multisine has no excited line"
                )
            line = nearest - 1
        rows.append((_KINDS[feature.name], line))
    return np.array(rows, np.int32)
