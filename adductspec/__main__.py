from adductspec.cli import main

main()
