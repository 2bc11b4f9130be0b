from imcblocks.cli import main

main()
