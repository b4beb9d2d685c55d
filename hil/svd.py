"""The vendors' register descriptions, from the pyocd wheel, which is installed only for them."""

import zipfile
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from xml.etree import ElementTree


@cache
def load(chip):
    """({PERIPHERAL_REGISTER: address}, {.._FIELD: (offset, width)}, {interrupt: number})"""
    folder = Path(find_spec("pyocd").submodule_search_locations[0])
    with zipfile.ZipFile(folder / "debug/svd/svd_data.zip") as archive:
        root = ElementTree.fromstring(archive.read(f"{chip}.svd"))
    peripherals = {p.findtext("name"): p for p in root.iter("peripheral")}
    registers, fields = {}, {}
    for name, peripheral in peripherals.items():
        base = int(peripheral.findtext("baseAddress"), 0)
        for register in peripherals.get(peripheral.get("derivedFrom"), peripheral).iter("register"):
            own = f"{name}_{register.findtext('name').removesuffix('[%s]')}"
            registers[own] = base + int(register.findtext("addressOffset"), 0)
            for field in register.iter("field"):
                low = int(field.findtext("bitOffset") or field.findtext("lsb"))
                width = int(field.findtext("bitWidth") or int(field.findtext("msb")) - low + 1)
                fields[f"{own}_{field.findtext('name')}"] = low, width
    interrupts = {
        i.findtext("name").removesuffix("_IRQ"): int(i.findtext("value"))
        for i in root.iter("interrupt")
    }
    return registers, fields, interrupts
