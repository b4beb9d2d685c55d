from cellsonde.cli import main

main()
