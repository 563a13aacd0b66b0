from fastspn.cli import main

main()
