name: cellsonde
build:
  cmake: zephyr
  kconfig: zephyr/Kconfig
