from quintstore.cli import main

main()
