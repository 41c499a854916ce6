from flrpy.cli import main

main()
