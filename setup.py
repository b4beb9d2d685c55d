"""The two build steps that pyproject.toml cannot state: the binding, and the C sources."""

from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithSources(build_py):
    """Puts the C in the wheel, so that an installed package can build images."""

    def run(self) -> None:
        super().run()
        for folder in ("c_kernels", "firmware"):
            self.copy_tree(folder, str(Path(self.build_lib, "cellsonde", "_sources", folder)))


setup(cffi_modules=["pyhost/binding.py:builder"], cmdclass={"build_py": BuildWithSources})
